// Runs a formula at every index, and leaves each workgroup's share of its sums.
@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    begin(launch, thread);
    let count = element_count();
    var total = vec4f();
    for (var i = launch.group.x * THREADS + thread; i < count; i += launch.groups.x * THREADS) {
        total += element(i);
    }
    total = sum_over_group(thread, total);
    if thread == 0u {
        partial_sums[1u + launch.group.x] = total;
        if launch.group.x == 0u {
            partial_sums[0].x = f32(launch.groups.x);
        }
    }
}
