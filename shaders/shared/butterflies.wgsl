// In-place FFT stages over LINES interleaved lines of LENGTH complex numbers. Element
// `slot * LINES + line` is reached through `take` and `put`.
@group(0) @binding(0) var<storage, read_write> spectrum: array<vec2f>;
@group(0) @binding(1) var<storage, read> twiddles: array<vec2f>;

// Where this workgroup's lines start in the spectrum.
var<private> origin: u32;

fn address(element: u32) -> u32 {
    return origin + element / LINES * STEP + element % LINES;
}

fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conjugate(a: vec2f) -> vec2f {
    return vec2f(a.x, -a.y);
}

fn times_minus_i(a: vec2f) -> vec2f {
    return vec2f(a.y, -a.x);
}

struct Butterfly {
    first: u32,
    gap: u32,
    turn: u32,
    inverse: bool,
}

fn butterfly(task: u32, radix: u32, span: u32, inverse: bool) -> Butterfly {
    let gap = span / radix * LINES;
    let within = task % gap;
    return Butterfly(task / gap * span * LINES + within, gap, within / LINES * (LENGTH / span), inverse);
}

// A forward stage twiddles after its small transform. An inverse stage twiddles before it, and
// works on conjugates so that the same small transform serves.
fn read_leg(b: Butterfly, leg: u32) -> vec2f {
    let value = take(b.first + leg * b.gap);
    if !b.inverse {
        return value;
    }
    if leg == 0u {
        return conjugate(value);
    }
    return times(conjugate(value), twiddles[leg * b.turn]);
}

fn write_leg(b: Butterfly, leg: u32, value: vec2f) {
    var result = value;
    if b.inverse {
        result = conjugate(value);
    } else if leg > 0u {
        result = times(value, twiddles[leg * b.turn]);
    }
    put(b.first + leg * b.gap, result);
}

fn radix2(thread: u32, span: u32, inverse: bool) {
    for (var task = thread; task < LENGTH / 2u * LINES; task += THREADS) {
        let b = butterfly(task, 2u, span, inverse);
        let x0 = read_leg(b, 0u);
        let x1 = read_leg(b, 1u);
        write_leg(b, 0u, x0 + x1);
        write_leg(b, 1u, x0 - x1);
    }
}

fn radix3(thread: u32, span: u32, inverse: bool) {
    const SIN_THIRD = 0.8660254037844386;
    for (var task = thread; task < LENGTH / 3u * LINES; task += THREADS) {
        let b = butterfly(task, 3u, span, inverse);
        let x0 = read_leg(b, 0u);
        let x1 = read_leg(b, 1u);
        let x2 = read_leg(b, 2u);
        let even = x0 - 0.5 * (x1 + x2);
        let odd = SIN_THIRD * times_minus_i(x1 - x2);
        write_leg(b, 0u, x0 + x1 + x2);
        write_leg(b, 1u, even + odd);
        write_leg(b, 2u, even - odd);
    }
}

fn radix4(thread: u32, span: u32, inverse: bool) {
    for (var task = thread; task < LENGTH / 4u * LINES; task += THREADS) {
        let b = butterfly(task, 4u, span, inverse);
        let x0 = read_leg(b, 0u);
        let x1 = read_leg(b, 1u);
        let x2 = read_leg(b, 2u);
        let x3 = read_leg(b, 3u);
        let odd = times_minus_i(x1 - x3);
        write_leg(b, 0u, (x0 + x2) + (x1 + x3));
        write_leg(b, 1u, (x0 - x2) + odd);
        write_leg(b, 2u, (x0 + x2) - (x1 + x3));
        write_leg(b, 3u, (x0 - x2) - odd);
    }
}

fn radix5(thread: u32, span: u32, inverse: bool) {
    // Of one fifth and of two fifths of a turn.
    const COS = vec2f(0.30901699437494745, -0.8090169943749475);
    const SIN = vec2f(0.9510565162951535, 0.5877852522924731);
    for (var task = thread; task < LENGTH / 5u * LINES; task += THREADS) {
        let b = butterfly(task, 5u, span, inverse);
        let x0 = read_leg(b, 0u);
        let x1 = read_leg(b, 1u);
        let x2 = read_leg(b, 2u);
        let x3 = read_leg(b, 3u);
        let x4 = read_leg(b, 4u);
        let even1 = x0 + COS.x * (x1 + x4) + COS.y * (x2 + x3);
        let even2 = x0 + COS.y * (x1 + x4) + COS.x * (x2 + x3);
        let odd1 = times_minus_i(SIN.x * (x1 - x4) + SIN.y * (x2 - x3));
        let odd2 = times_minus_i(SIN.y * (x1 - x4) - SIN.x * (x2 - x3));
        write_leg(b, 0u, x0 + (x1 + x4) + (x2 + x3));
        write_leg(b, 1u, even1 + odd1);
        write_leg(b, 2u, even2 + odd2);
        write_leg(b, 3u, even2 - odd2);
        write_leg(b, 4u, even1 - odd1);
    }
}
