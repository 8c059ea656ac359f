var<private> closed_sum: f32;

// Finishes the sum that an earlier formula left open. Every workgroup gets it, and the first stores it.
fn begin(launch: Launch, thread: u32) {
    _ = add_shares(thread);
    closed_sum = workgroupUniformLoad(&terms[0]).x;
    if thread == 0u && launch.group.x == 0u {
        open_sum = closed_sum;
    }
}
