// Inverts one row of the image a workgroup. Every position of the grid that copies a pixel is
// added back to it, as a gather: slices and rows before the transform, and columns after it.
@group(0) @binding(2) var<storage, read> mirrors: array<Mirror>;
@group(0) @binding(3) var<storage, read> places: array<Place>;
@group(0) @binding(4) var<storage, read_write> image: array<f32>;

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    let row = group_index(launch);
    if row >= VOLUMES * IMAGE_DEPTH * IMAGE_HEIGHT {
        return;
    }
    let slice = row / IMAGE_HEIGHT;
    let front = slice / IMAGE_DEPTH * GRID_DEPTH;
    let first_z = places[slice % IMAGE_DEPTH].first;
    let first_y = places[FIRST_ROW_PLACE + row % IMAGE_HEIGHT].first;
    origin = ((front + u32(first_z)) * GRID_HEIGHT + u32(first_y)) * PITCH;
    for (var slot = thread; slot < SLOTS; slot += THREADS) {
        var total = vec2f();
        for (var z = first_z; z >= 0; z = places[z].next) {
            for (var y = first_y; y >= 0; y = places[FIRST_ROW_PLACE + u32(y)].next) {
                total += spectrum[((front + u32(z)) * GRID_HEIGHT + u32(y)) * PITCH + slot];
            }
        }
        put(slot, total);
    }
    line_barrier();
    for (var slot = thread; slot < LENGTH; slot += THREADS) {
        let mirror = mirrors[slot];
        if slot == 0u {
            let mean = take(0u).x;
            let highest = take(LENGTH).x;
            put(0u, vec2f(mean + highest, mean - highest));
        } else if slot <= mirror.slot {
            let a = take(slot);
            let b = conjugate(take(mirror.slot));
            let odd = times_minus_i(times(vec2f(mirror.twiddle_re, -mirror.twiddle_im), a - b));
            put(slot, a + b - odd);
            put(mirror.slot, conjugate(a + b + odd));
        }
    }
    line_barrier();
    invert(thread);
    for (var x = thread; x < IMAGE_WIDTH; x += THREADS) {
        var total = 0.0;
        var position = places[FIRST_COLUMN_PLACE + x].first;
        while position >= 0 {
            let pair = take(u32(position) / 2u);
            total += select(pair.x, pair.y, (position & 1) == 1);
            position = places[FIRST_COLUMN_PLACE + u32(position)].next;
        }
        image[row * IMAGE_WIDTH + x] = total;
    }
}
