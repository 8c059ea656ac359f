// What the back projections share. A workgroup takes a square of pixels in four slices, which sees
// a short stretch of each view.
@group(0) @binding(0) var<uniform> batch: Batch;
@group(0) @binding(1) var<storage, read> views: array<View>;
@group(0) @binding(2) var<storage, read> sinogram: array<f32>;
@group(0) @binding(3) var<storage, read_write> image: array<f32>;
@group(0) @binding(4) var<uniform> subset: Subset;

const TILES_ACROSS = (WIDTH + TILE - 1u) / TILE;
const TILES = TILES_ACROSS * ((HEIGHT + TILE - 1u) / TILE);

fn corner_of(launch: Launch) -> vec2u {
    return vec2u(group_index(launch) % TILES_ACROSS, group_index(launch) % TILES / TILES_ACROSS) * TILE;
}

fn slices_of(launch: Launch) -> vec4u {
    return four_from(batch.first_plane + group_index(launch) / TILES * 4u, SLICES);
}

fn is_wanted(slices: vec4u) -> bool {
    return slices.x < min(batch.end_plane, SLICES);
}

// Counted from the start of the batch.
fn first_of_subset() -> u32 {
    return (subset.index + subset.count - batch.first_view % subset.count) % subset.count;
}

fn datum(view: u32, column: u32, row: u32) -> f32 {
    if row >= DETECTOR_ROWS || column >= COLUMNS {
        return 0.0;
    }
    return sinogram[(row * VIEWS + batch.first_view + view) * COLUMNS + column];
}

fn data(view: u32, column: u32, rows: vec4u) -> vec4f {
    return vec4f(datum(view, column, rows.x), datum(view, column, rows.y), datum(view, column, rows.z), datum(view, column, rows.w));
}

// Adds to what the earlier batches left.
fn store(pixel: vec2u, slices: vec4u, totals: vec4f) {
    for (var k = 0u; k < 4u; k++) {
        if pixel.x < WIDTH && pixel.y < HEIGHT && slices[k] < SLICES {
            let index = (slices[k] * HEIGHT + pixel.y) * WIDTH + pixel.x;
            var total = totals[k];
            if batch.first_view > 0u {
                total += image[index];
            }
            image[index] = total;
        }
    }
}
