// Lines too long for workgroup memory are transformed where they lie in the spectrum.
fn take(element: u32) -> vec2f {
    return spectrum[address(element)];
}

fn put(element: u32, value: vec2f) {
    spectrum[address(element)] = value;
}

fn line_barrier() {
    storageBarrier();
}

fn load_lines(thread: u32) {}

fn store_lines(thread: u32) {}
