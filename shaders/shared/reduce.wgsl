var<workgroup> terms: array<vec4f, THREADS>;

// Sums over the workgroup as a tree, which keeps rounding errors small. Thread 0 gets the sum.
fn sum_over_group(thread: u32, term: vec4f) -> vec4f {
    terms[thread] = term;
    for (var half = THREADS / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if thread < half {
            terms[thread] += terms[thread + half];
        }
    }
    return terms[thread];
}
