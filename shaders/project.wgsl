// Sums along one ray a thread. Rays that step along columns read a transposed copy of the image,
// so that neighbouring threads always read neighbouring addresses.
@group(0) @binding(0) var<uniform> batch: Batch;
@group(0) @binding(1) var<storage, read> rays: array<Ray>;
@group(0) @binding(2) var<storage, read> image: array<f32>;
@group(0) @binding(3) var<storage, read> transposed: array<f32>;
@group(0) @binding(4) var<storage, read_write> sinogram: array<f32>;
@group(0) @binding(5) var<uniform> subset: Subset;

fn sample(ray: Ray, line: u32, pixel: i32) -> f32 {
    let pixels = extent(ray).y;
    if u32(pixel) >= pixels {
        return 0.0;
    }
    if ray.length < 0.0 {
        return transposed[line * pixels + u32(pixel)];
    }
    return image[line * pixels + u32(pixel)];
}

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    let number = group_index(launch) * THREADS + thread;
    if number >= batch.views * COLUMNS || (batch.first_view + number / COLUMNS) % subset.count != subset.index {
        return;
    }
    let ray = ray_at(number / COLUMNS, number % COLUMNS);
    var total = 0.0;
    for (var line = 0u; line < extent(ray).x; line++) {
        let at = crossing(ray, line);
        let before = sample(ray, line, at.pixel);
        total += before + at.fraction * (sample(ray, line, at.pixel + 1) - before);
    }
    sinogram[batch.first_view * COLUMNS + number] = total * abs(ray.length);
}
