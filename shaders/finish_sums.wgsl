// Adds up the workgroups' shares into scalars on the device.
@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    let total = add_shares(thread);
    if thread == 0u {
        store_sums(total);
    }
}
