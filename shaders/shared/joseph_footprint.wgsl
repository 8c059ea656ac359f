// The transpose of project.wgsl: a pixel visits the rays that can touch it.
@group(0) @binding(5) var<storage, read> rays: array<Ray>;

// The first and last column whose ray may pass within a pixel of a place.
fn footprint(view: View, place: vec2f) -> vec2i {
    var column = view.offset + view.offset_x * place.x + view.offset_y * place.y;
    var reach = max(abs(view.offset_x), abs(view.offset_y));
    if !PARALLEL {
        let depth = depth_at(view, place);
        column /= depth;
        let normal = vec2f(view.offset_x - column * view.depth_x, view.offset_y - column * view.depth_y);
        reach = max(abs(normal.x), abs(normal.y)) / (depth - max(abs(view.depth_x), abs(view.depth_y)));
    }
    // The margin covers the rounding of the lines above.
    reach = reach * 1.001 + 1e-6 * (abs(column) + f32(COLUMNS));
    let range = clamp(vec2f(ceil(column - reach), floor(column + reach)), vec2f(0.0, -1.0), vec2f(f32(COLUMNS), f32(COLUMNS - 1u)));
    return vec2i(range);
}

fn weight(ray: Ray, x: u32, y: u32) -> f32 {
    let place = select(vec2u(y, x), vec2u(x, y), ray.length < 0.0);
    let at = crossing(ray, place.x);
    let distance = abs(f32(at.pixel - i32(place.y)) + at.fraction);
    return max(1.0 - distance, 0.0) * abs(ray.length);
}

// What the rays of one column give these slices.
fn from_column(view: u32, column: u32, slices: vec4u, depth: f32) -> vec4f {
    if !CONE {
        return data(view, column, slices);
    }
    let z = vec4f(slices);
    var rows = max(ceil(rows_met(z - 1.0, depth)), vec4f());
    var total = vec4f();
    for (var tap = 0u; tap < min(u32(2.0 * SCALE / depth) + 1u, DETECTOR_ROWS); tap++) {
        let share = max(1.0 - abs(slices_met(rows, depth) - z), vec4f());
        total += share * obliquity(rows, column) * data(view, column, vec4u(rows));
        rows += 1.0;
    }
    return total;
}

fn from_view(view: u32, seen: View, x: u32, y: u32, slices: vec4u) -> vec4f {
    let place = vec2f(f32(x), f32(y));
    let range = footprint(seen, place);
    var total = vec4f();
    for (var column = range.x; column <= range.y; column++) {
        total += weight(ray_at(view, u32(column)), x, y) * from_column(view, u32(column), slices, depth_at(seen, place));
    }
    return total;
}
