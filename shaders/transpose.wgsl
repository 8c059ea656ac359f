// Exchanges rows and columns through workgroup memory, so that reads and writes both coalesce.
@group(0) @binding(0) var<storage, read> image: array<f32>;
@group(0) @binding(1) var<storage, read_write> transposed: array<f32>;

// The spare column keeps a column of the tile out of a single memory bank.
var<workgroup> tile: array<f32, TILE * (TILE + 1u)>;

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    const TILES_ACROSS = (WIDTH + TILE - 1u) / TILE;
    const TILES = TILES_ACROSS * ((HEIGHT + TILE - 1u) / TILE);
    let slice = group_index(launch) / TILES;
    let corner = vec2u(group_index(launch) % TILES_ACROSS, group_index(launch) % TILES / TILES_ACROSS) * TILE;
    let local = vec2u(thread % TILE, thread / TILE);
    let read = corner + local;
    if read.x < WIDTH && read.y < HEIGHT && slice < SLICES {
        tile[local.y * (TILE + 1u) + local.x] = image[(slice * HEIGHT + read.y) * WIDTH + read.x];
    }
    workgroupBarrier();
    let written = corner + local.yx;
    if written.x < WIDTH && written.y < HEIGHT && slice < SLICES {
        transposed[(slice * WIDTH + written.x) * HEIGHT + written.y] = tile[local.x * (TILE + 1u) + local.y];
    }
}
