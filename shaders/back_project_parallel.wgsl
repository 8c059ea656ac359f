// The transpose of project.wgsl for parallel rays of which a pixel meets two at most.
//
// The threads first find, for a view each, exactly where the corner of their tile lands. From
// there on the numbers are small, and a weight takes a few operations in floating point.
@group(0) @binding(5) var<storage, read> rays: array<Ray>;

struct Sight {
    // The column under the corner, and how that moves with x and with y; from `anchor`.
    column: vec3f,
    anchor: i32,
    // A ray's weight on a pixel that it meets squarely, and how that falls from column to column.
    weight: vec2f,
}

var<workgroup> sights: array<Sight, THREADS>;

fn sight(view: u32, corner: vec2u) -> Sight {
    let seen = views[batch.first_view + view];
    let anchor = i32(seen.offset + seen.offset_x * f32(corner.x) + seen.offset_y * f32(corner.y));
    let first = rays[2u * view];
    let step = rays[2u * view + 1u];
    let phase = first.phase + bitcast<u32>(anchor) * step.phase;
    let ray = Ray(first.start + f32(anchor) * step.start, phase, first.slope, first.length);
    let place = select(corner.yx, corner, ray.length < 0.0);
    let at = crossing(ray, place.x);
    let rates = vec2f(-f32(ray.slope) * UNIT, 1.0);
    let distance = f32(i32(place.y) - at.pixel) - at.fraction;
    let column = vec3f(distance, select(rates.yx, rates, ray.length < 0.0)) / step.start;
    return Sight(column, anchor, abs(ray.length) * vec2f(1.0, abs(step.start)));
}

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    let slices = slices_of(launch);
    if paused != 0u || !is_wanted(slices) {
        return;
    }
    let within = vec2u(thread % TILE, thread / TILE);
    let place = vec3f(1.0, vec2f(within));
    var total = vec4f();
    for (var first = first_of_subset(); first < batch.views; first += THREADS * subset.count) {
        let count = min((batch.views - first - 1u) / subset.count + 1u, THREADS);
        workgroupBarrier();
        if thread < count {
            sights[thread] = sight(first + thread * subset.count, corner_of(launch));
        }
        workgroupBarrier();
        for (var number = 0u; number < count; number++) {
            let seen = sights[number];
            let column = dot(seen.column, place);
            let before = bitcast<u32>(seen.anchor + i32(floor(column)));
            let fraction = column - floor(column);
            let weights = max(seen.weight.x - seen.weight.y * vec2f(fraction, 1.0 - fraction), vec2f());
            let view = first + number * subset.count;
            total += weights.x * data(view, before, slices) + weights.y * data(view, before + 1u, slices);
        }
    }
    store(corner_of(launch) + within, slices, total);
}
