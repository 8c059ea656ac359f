// Back projection as a gather: each thread takes a pixel in four slices, and asks `from_view` what
// each view gives them.
@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    let pixel = corner_of(launch) + vec2u(thread % TILE, thread / TILE);
    let slices = slices_of(launch);
    if paused != 0u || pixel.x >= WIDTH || pixel.y >= HEIGHT || !is_wanted(slices) {
        return;
    }
    var total = vec4f();
    for (var view = first_of_subset(); view < batch.views; view += subset.count) {
        total += from_view(view, views[batch.first_view + view], pixel.x, pixel.y, slices);
    }
    store(pixel, slices, total);
}
