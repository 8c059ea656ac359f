// Adds up the workgroups' shares, whose count stands before them, into scalars on the device.
@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    let count = u32(partial_sums[0].x);
    var total = vec4f();
    for (var i = thread; i < count; i += THREADS) {
        total += partial_sums[1u + i];
    }
    total = sum_over_group(thread, total);
    if thread == 0u {
        store_sums(total);
    }
}
