// Adds up the workgroups' shares of some sums, whose count stands before them. Thread 0 gets the totals.
fn add_shares(thread: u32) -> vec4f {
    let count = u32(shares[0].x);
    var total = vec4f();
    for (var i = thread; i < count; i += THREADS) {
        total += shares[1u + i];
    }
    return sum_over_group(thread, total);
}
