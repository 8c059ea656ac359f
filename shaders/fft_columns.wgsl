// Transforms LINES neighbouring lines along y or z, multiplies them by a response, and inverts
// them. The passes along y of a volume only transform, or only invert.
@group(0) @binding(2) var<storage, read> response: array<vec2f>;

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    let column = group_index(launch) * LINES;
    if column >= BLOCKS * STEP {
        return;
    }
    let block_start = column / STEP * LENGTH * STEP;
    origin = block_start + column % STEP;
    load_lines(thread);
    if TRANSFORM {
        transform(thread);
    }
    if TRANSFORM && INVERT {
        for (var element = thread; element < LENGTH * LINES; element += THREADS) {
            let value = take(element);
            if AUTOCORRELATE {
                put(element, vec2f(dot(value, value) * NORMALISER, 0.0));
            } else {
                let gain = response[address(element) - block_start];
                put(element, times(value, select(gain, conjugate(gain), CONJUGATE)));
            }
        }
        line_barrier();
    }
    if INVERT {
        invert(thread);
    }
    store_lines(thread);
}
