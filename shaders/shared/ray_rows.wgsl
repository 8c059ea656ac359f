// The rows of a projector's matrix, for evenly spaced rays of one view.
@group(0) @binding(3) var<uniform> ray_set: RaySet;
@group(0) @binding(4) var<storage, read> rays: array<Ray>;
@group(0) @binding(5) var<storage, read> views: array<View>;

// On each line a ray passes two pixels, and in a cone two slices of each.
const ENTRIES_PER_LINE = select(2u, 4u, CONE);

struct Row {
    datum: u32,
    entries: u32,
    ray: Ray,
    view: View,
    detector_row: f32,
    length: f32,
}

fn row_count() -> u32 {
    return ray_set.count * ray_set.rows;
}

fn matrix_row(number: u32) -> Row {
    let column = ray_set.first_column + number % ray_set.count * ray_set.spacing;
    let row = ray_set.first_row + number / ray_set.count * ROW_SPACING;
    let ray = ray_at(ray_set.view_in_batch, column);
    let length = abs(ray.length) * obliquity(vec4f(f32(row)), column).x;
    return Row((row * VIEWS + ray_set.view) * COLUMNS + column, ENTRIES_PER_LINE * extent(ray).x, ray, views[ray_set.view], f32(row), length);
}

fn entry(row: Row, n: u32) -> Entry {
    let line = n / ENTRIES_PER_LINE;
    let at = crossing(row.ray, line);
    let pixel = u32(at.pixel) + n % 2u;
    if pixel >= extent(row.ray).y {
        return Entry(0u, 0.0);
    }
    let place = select(vec2u(pixel, line), vec2u(line, pixel), row.ray.length < 0.0);
    let weight = select(1.0 - at.fraction, at.fraction, n % 2u == 1u) * row.length;
    if !CONE {
        return Entry(place.y * WIDTH + place.x, weight);
    }
    let z = slices_met(vec4f(row.detector_row), depth_at(row.view, vec2f(place))).x;
    let slice = floor(z) + f32(n / 2u % 2u);
    if slice < 0.0 || slice >= f32(SLICES) {
        return Entry(0u, 0.0);
    }
    return Entry((u32(slice) * HEIGHT + place.y) * WIDTH + place.x, weight * (1.0 - abs(z - slice)));
}
