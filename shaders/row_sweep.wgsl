// One step of a row-action method, for a set of matrix rows that share no unknown.
//
// The operator supplies `Row`, `row_count`, `matrix_row` and `entry`; the method supplies
// `row_gain` and `row_update`. A workgroup takes ROWS rows, each with THREADS / ROWS threads.
@group(0) @binding(0) var<storage, read_write> unknowns: array<f32>;
@group(0) @binding(1) var<storage, read> data: array<f32>;
@group(0) @binding(2) var<uniform> relax: f32;

struct Entry {
    unknown: u32,
    weight: f32,
}

// Of each thread's entries: the product with the unknowns, the sum of squares, and the greatest.
var<workgroup> shares: array<vec3f, THREADS>;

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    const STRIDE = THREADS / ROWS;
    let number = group_index(launch) * ROWS + thread % ROWS;
    let row = matrix_row(min(number, row_count() - 1u));
    let entries = select(0u, row.entries, number < row_count());

    var share = vec3f();
    for (var n = thread / ROWS; n < entries; n += STRIDE) {
        let e = entry(row, n);
        if e.weight != 0.0 {
            share.x += e.weight * unknowns[e.unknown];
            share.y += e.weight * e.weight;
            share.z = max(share.z, e.weight);
        }
    }
    shares[thread] = share;
    workgroupBarrier();
    if thread < ROWS {
        for (var other = thread + ROWS; other < THREADS; other += ROWS) {
            share = vec3f(share.xy + shares[other].xy, max(share.z, shares[other].z));
        }
        let gain = row_gain(data[row.datum], share.x, share.y, share.z, relax);
        shares[thread].x = select(0.0, gain, share.y > FAINT_ROW);
    }
    workgroupBarrier();

    let gain = shares[thread % ROWS].x;
    for (var n = thread / ROWS; n < entries; n += STRIDE) {
        let e = entry(row, n);
        // An entry of zero may name an unknown that another row is changing.
        if e.weight != 0.0 {
            unknowns[e.unknown] = row_update(unknowns[e.unknown], e.weight, gain);
        }
    }
}
