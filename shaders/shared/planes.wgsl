// How slices and the detector's rows belong together. Outside a cone, each row sees one slice.

// Where there is only one plane, the compiler sees that the other three are unused.
fn four_from(first: u32, count: u32) -> vec4u {
    return select(first + vec4u(0u, 1u, 2u, 3u), vec4u(first, 1u, 1u, 1u), count == 1u);
}

fn depth_at(view: View, place: vec2f) -> f32 {
    return view.depth + view.depth_x * place.x + view.depth_y * place.y;
}

// The heights, in slices, of these rows' rays at a depth.
fn slices_met(rows: vec4f, depth: f32) -> vec4f {
    return CENTER_SLICE + (rows - CENTER_ROW) * (depth / SCALE);
}

// The inverse of that.
fn rows_met(slices: vec4f, depth: f32) -> vec4f {
    return CENTER_ROW + (slices - CENTER_SLICE) * (SCALE / depth);
}

// How much longer these rays are than their shadow in the middle plane.
fn obliquity(rows: vec4f, column: u32) -> vec4f {
    if !CONE {
        return vec4f(1.0);
    }
    let up = rows - CENTER_ROW;
    let across = f32(column) - CENTER;
    return sqrt(1.0 + up * up / (FOCUS * FOCUS + across * across));
}
