// Back projection as a gather: each thread takes a pixel in four slices, and asks `from_view` what
// each view gives them.
@group(0) @binding(0) var<uniform> batch: Batch;
@group(0) @binding(1) var<storage, read> views: array<View>;
@group(0) @binding(2) var<storage, read> sinogram: array<f32>;
@group(0) @binding(3) var<storage, read_write> image: array<f32>;
@group(0) @binding(4) var<uniform> subset: Subset;

fn datum(view: u32, column: u32, row: u32) -> f32 {
    if row >= DETECTOR_ROWS || column >= COLUMNS {
        return 0.0;
    }
    return sinogram[(row * VIEWS + batch.first_view + view) * COLUMNS + column];
}

fn data(view: u32, column: u32, rows: vec4u) -> vec4f {
    return vec4f(datum(view, column, rows.x), datum(view, column, rows.y), datum(view, column, rows.z), datum(view, column, rows.w));
}

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    // A square of pixels sees a short stretch of each view, which stays in cache.
    const TILES_ACROSS = (WIDTH + TILE - 1u) / TILE;
    const TILES = TILES_ACROSS * ((HEIGHT + TILE - 1u) / TILE);
    let tile = group_index(launch) % TILES;
    let x = tile % TILES_ACROSS * TILE + thread % TILE;
    let y = tile / TILES_ACROSS * TILE + thread / TILE;
    let slices = four_from(batch.first_plane + group_index(launch) / TILES * 4u, SLICES);
    if x >= WIDTH || y >= HEIGHT || slices.x >= min(batch.end_plane, SLICES) {
        return;
    }
    var total = vec4f();
    let first = (subset.index + subset.count - batch.first_view % subset.count) % subset.count;
    for (var view = first; view < batch.views; view += subset.count) {
        total += from_view(view, views[batch.first_view + view], x, y, slices);
    }
    for (var k = 0u; k < 4u; k++) {
        if slices[k] < SLICES {
            let index = (slices[k] * HEIGHT + y) * WIDTH + x;
            if batch.first_view > 0u {
                total[k] += image[index];
            }
            image[index] = total[k];
        }
    }
}
