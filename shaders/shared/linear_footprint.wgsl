// For filtered back projection: a voxel takes the value interpolated where it lands, over the
// square of its depth.
fn between_columns(view: u32, column: f32, rows: vec4u) -> vec4f {
    let before = u32(i32(floor(column)));
    return mix(data(view, before, rows), data(view, before + 1u, rows), column - floor(column));
}

fn from_view(view: u32, seen: View, x: u32, y: u32, slices: vec4u) -> vec4f {
    let place = vec2f(f32(x), f32(y));
    let depth = select(depth_at(seen, place), 1.0, PARALLEL);
    let column = (seen.offset + seen.offset_x * place.x + seen.offset_y * place.y) / depth;
    if !CONE {
        return between_columns(view, column, slices) / (depth * depth);
    }
    let rows = rows_met(vec4f(slices), depth);
    let below = vec4u(vec4i(floor(rows)));
    return mix(between_columns(view, column, below), between_columns(view, column, below + 1u), rows - floor(rows)) / (depth * depth);
}
