// The transpose of project.wgsl, as a gather: each pixel visits the rays that can touch it.
@group(0) @binding(0) var<uniform> batch: Batch;
@group(0) @binding(1) var<storage, read> rays: array<Ray>;
@group(0) @binding(2) var<storage, read> views: array<View>;
@group(0) @binding(3) var<storage, read> sinogram: array<f32>;
@group(0) @binding(4) var<storage, read_write> image: array<f32>;
@group(0) @binding(5) var<uniform> subset: Subset;

// The first and last column whose ray may pass within a pixel of (x, y).
fn footprint(view: View, x: f32, y: f32) -> vec2i {
    var column = view.offset + view.offset_x * x + view.offset_y * y;
    var reach = max(abs(view.offset_x), abs(view.offset_y));
    if !PARALLEL {
        let depth = view.depth + view.depth_x * x + view.depth_y * y;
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

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    // A square of pixels sees a short stretch of each view, which stays in cache.
    const TILES_ACROSS = (WIDTH + TILE - 1u) / TILE;
    let tile = group_index(launch);
    let x = tile % TILES_ACROSS * TILE + thread % TILE;
    let y = tile / TILES_ACROSS * TILE + thread / TILE;
    if x >= WIDTH || y >= HEIGHT {
        return;
    }
    var total = 0.0;
    let first = (subset.index + subset.count - batch.first_view % subset.count) % subset.count;
    for (var view = first; view < batch.views; view += subset.count) {
        let start = (batch.first_view + view) * COLUMNS;
        let range = footprint(views[batch.first_view + view], f32(x), f32(y));
        for (var column = range.x; column <= range.y; column++) {
            total += weight(ray_at(view, u32(column)), x, y) * sinogram[start + u32(column)];
        }
    }
    if batch.first_view > 0u {
        total += image[y * WIDTH + x];
    }
    image[y * WIDTH + x] = total;
}
