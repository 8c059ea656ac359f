// Transforms LINES neighbouring columns, multiplies them by a response, and inverts them.
@group(0) @binding(2) var<storage, read> response: array<vec2f>;

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    let column = group_index(launch) * LINES;
    if column >= PLANES * PITCH {
        return;
    }
    let plane_start = column / PITCH * GRID_HEIGHT * PITCH;
    origin = plane_start + column % PITCH;
    load_lines(thread);
    transform(thread);
    for (var element = thread; element < LENGTH * LINES; element += THREADS) {
        let value = take(element);
        if AUTOCORRELATE {
            put(element, vec2f(dot(value, value) * NORMALISER, 0.0));
        } else {
            let gain = response[address(element) - plane_start];
            put(element, times(value, select(gain, conjugate(gain), CONJUGATE)));
        }
    }
    line_barrier();
    invert(thread);
    store_lines(thread);
}
