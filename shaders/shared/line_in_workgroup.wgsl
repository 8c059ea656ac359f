// Lines that fit in workgroup memory.
var<workgroup> line_memory: array<vec2f, SLOTS * LINES>;

fn take(element: u32) -> vec2f {
    return line_memory[element];
}

fn put(element: u32, value: vec2f) {
    line_memory[element] = value;
}

fn line_barrier() {
    workgroupBarrier();
}

fn load_lines(thread: u32) {
    for (var element = thread; element < SLOTS * LINES; element += THREADS) {
        line_memory[element] = spectrum[address(element)];
    }
    workgroupBarrier();
}

fn store_lines(thread: u32) {
    for (var element = thread; element < SLOTS * LINES; element += THREADS) {
        spectrum[address(element)] = line_memory[element];
    }
}
