// Lays an image on the grid and transforms one row a workgroup. The row's 2 × LENGTH real numbers
// go through a complex FFT in pairs, and the spectra of the even and odd ones are then joined.
@group(0) @binding(2) var<storage, read> mirrors: array<Mirror>;
@group(0) @binding(3) var<storage, read> places: array<Place>;
@group(0) @binding(4) var<storage, read> image: array<f32>;

// `row` counts on through the slices, and is negative for a row of zeros.
fn pixel(row: i32, position: u32) -> f32 {
    let x = places[FIRST_COLUMN_PLACE + position].source;
    if x < 0 || row < 0 {
        return 0.0;
    }
    return image[u32(row) * IMAGE_WIDTH + u32(x)];
}

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    let row = group_index(launch);
    if row >= VOLUMES * GRID_DEPTH * GRID_HEIGHT {
        return;
    }
    origin = row * PITCH;
    let plane = row / GRID_HEIGHT;
    let z = places[plane % GRID_DEPTH].source;
    let y = places[FIRST_ROW_PLACE + row % GRID_HEIGHT].source;
    let slice = i32(plane / GRID_DEPTH * IMAGE_DEPTH) + z;
    let source = select(slice * i32(IMAGE_HEIGHT) + y, -1, z < 0 || y < 0);
    for (var slot = thread; slot < LENGTH; slot += THREADS) {
        put(slot, vec2f(pixel(source, 2u * slot), pixel(source, 2u * slot + 1u)));
    }
    line_barrier();
    transform(thread);
    for (var slot = thread; slot < LENGTH; slot += THREADS) {
        let mirror = mirrors[slot];
        if slot == 0u {
            let sums = take(0u);
            put(0u, vec2f(sums.x + sums.y, 0.0));
            put(LENGTH, vec2f(sums.x - sums.y, 0.0));
        } else if slot <= mirror.slot {
            let a = take(slot);
            let b = conjugate(take(mirror.slot));
            let even = 0.5 * (a + b);
            let odd = times(vec2f(mirror.twiddle_re, mirror.twiddle_im), 0.5 * times_minus_i(a - b));
            put(slot, even + odd);
            put(mirror.slot, conjugate(even - odd));
        }
    }
    line_barrier();
    store_lines(thread);
}
