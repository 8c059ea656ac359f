// Sums along one ray a thread, in four rows of the detector. Rays that step along columns read a
// transposed copy of the image, so that neighbouring threads always read neighbouring addresses.
@group(0) @binding(0) var<uniform> batch: Batch;
@group(0) @binding(1) var<storage, read> rays: array<Ray>;
@group(0) @binding(2) var<storage, read> views: array<View>;
@group(0) @binding(3) var<storage, read> image: array<f32>;
@group(0) @binding(4) var<storage, read> transposed: array<f32>;
@group(0) @binding(5) var<storage, read_write> sinogram: array<f32>;
@group(0) @binding(6) var<uniform> subset: Subset;

fn voxel(over_columns: bool, index: u32, slice: u32) -> f32 {
    if slice >= SLICES {
        return 0.0;
    }
    if over_columns {
        return transposed[slice * HEIGHT * WIDTH + index];
    }
    return image[slice * HEIGHT * WIDTH + index];
}

fn voxels(over_columns: bool, index: u32, slices: vec4u) -> vec4f {
    return vec4f(voxel(over_columns, index, slices.x), voxel(over_columns, index, slices.y), voxel(over_columns, index, slices.z), voxel(over_columns, index, slices.w));
}

fn sample(ray: Ray, view: View, line: u32, pixel: i32, rows: vec4u) -> vec4f {
    let pixels = extent(ray).y;
    if u32(pixel) >= pixels {
        return vec4f();
    }
    let over_columns = ray.length < 0.0;
    let index = line * pixels + u32(pixel);
    if !CONE {
        return voxels(over_columns, index, rows);
    }
    let place = vec2f(f32(pixel), f32(line));
    let z = slices_met(vec4f(rows), depth_at(view, select(place, place.yx, over_columns)));
    let below = vec4u(vec4i(floor(z)));
    return mix(voxels(over_columns, index, below), voxels(over_columns, index, below + 1u), z - floor(z));
}

// The first line on which a ray may be near the grid, and the line after the last.
fn lines_met(ray: Ray) -> vec2u {
    let size = vec2f(extent(ray));
    let slope = f32(ray.slope) * UNIT;
    if abs(slope) * size.x < 1.0 {
        return vec2u(0u, extent(ray).x);
    }
    let ends = (vec2f(-2.0, size.y + 1.0) - ray.start) / slope;
    return vec2u(clamp(vec2f(min(ends.x, ends.y), max(ends.x, ends.y) + 1.0), vec2f(), size.xx));
}

@compute @workgroup_size(THREADS)
fn main(launch: Launch, @builtin(local_invocation_index) thread: u32) {
    if paused != 0u {
        return;
    }
    let groups = (batch.views * COLUMNS + THREADS - 1u) / THREADS;
    let number = group_index(launch) % groups * THREADS + thread;
    let rows = four_from(batch.first_plane + group_index(launch) / groups * 4u, DETECTOR_ROWS);
    let view = batch.first_view + number / COLUMNS;
    if number >= batch.views * COLUMNS || rows.x >= min(batch.end_plane, DETECTOR_ROWS) || view % subset.count != subset.index {
        return;
    }
    let ray = ray_at(number / COLUMNS, number % COLUMNS);
    let seen = views[view];
    var total = vec4f();
    let lines = lines_met(ray);
    for (var line = lines.x; line < lines.y; line++) {
        let at = crossing(ray, line);
        let before = sample(ray, seen, line, at.pixel, rows);
        total += before + at.fraction * (sample(ray, seen, line, at.pixel + 1, rows) - before);
    }
    total *= abs(ray.length) * obliquity(vec4f(rows), number % COLUMNS);
    for (var k = 0u; k < 4u; k++) {
        if rows[k] < DETECTOR_ROWS {
            sinogram[rows[k] * VIEWS * COLUMNS + batch.first_view * COLUMNS + number] = total[k];
        }
    }
}
