// Joseph's weights. A ray steps along the rows of the grid, or along its columns if its length is
// negative, and shares each step between the two pixels that it passes between.
const FRACTION_MASK = (1 << FRACTION_BITS) - 1;
const UNIT = 1.0 / f32(1u << FRACTION_BITS);

// `view` counts from the start of the batch.
fn ray_at(view: u32, column: u32) -> Ray {
    if !PARALLEL {
        return rays[view * COLUMNS + column];
    }
    let first = rays[2u * view];
    let step = rays[2u * view + 1u];
    return Ray(first.start + f32(column) * step.start, first.phase + column * step.phase, first.slope, first.length);
}

struct Crossing {
    pixel: i32,
    fraction: f32,
}

// Floating point finds the pixel roughly. The position in fixed point wraps around every few
// pixels but is exact, so the weights are as good on the last line as on the first.
fn crossing(ray: Ray, line: u32) -> Crossing {
    let guess = i32(ray.start + f32(line) * (f32(ray.slope) * UNIT));
    let position = ray.phase + line * bitcast<u32>(ray.slope);
    let rest = bitcast<i32>(position - (bitcast<u32>(guess) << FRACTION_BITS));
    return Crossing(guess + (rest >> FRACTION_BITS), f32(rest & FRACTION_MASK) * UNIT);
}

// The count of lines that a ray steps over, and the count of pixels in each.
fn extent(ray: Ray) -> vec2u {
    return select(vec2u(HEIGHT, WIDTH), vec2u(WIDTH, HEIGHT), ray.length < 0.0);
}
