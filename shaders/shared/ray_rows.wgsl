// The rows of a projector's matrix, for evenly spaced rays of one view.
@group(0) @binding(3) var<uniform> comb: Comb;
@group(0) @binding(4) var<storage, read> rays: array<Ray>;

struct Row {
    datum: u32,
    entries: u32,
    ray: Ray,
}

fn row_count() -> u32 {
    return comb.count;
}

fn matrix_row(number: u32) -> Row {
    let column = comb.first_column + number * comb.spacing;
    let ray = ray_at(comb.view_in_batch, column);
    return Row(comb.view * COLUMNS + column, 2u * extent(ray).x, ray);
}

fn entry(row: Row, n: u32) -> Entry {
    let line = n / 2u;
    let at = crossing(row.ray, line);
    let pixel = u32(at.pixel) + n % 2u;
    if pixel >= extent(row.ray).y {
        return Entry(0u, 0.0);
    }
    let unknown = select(line * WIDTH + pixel, pixel * WIDTH + line, row.ray.length < 0.0);
    return Entry(unknown, select(1.0 - at.fraction, at.fraction, n % 2u == 1u) * abs(row.ray.length));
}
