// Runs a formula at every index. `element` and its operands are generated from the formula.
@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    begin(launch, thread);
    let count = element_count();
    for (var i = launch.group.x * THREADS + thread; i < count; i += launch.groups.x * THREADS) {
        _ = element(i);
    }
}
