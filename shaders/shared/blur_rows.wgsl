// The rows of a blur's matrix, for the output pixels of one colour along each axis.
@group(0) @binding(3) var<uniform> along_z: Colour;
@group(0) @binding(4) var<uniform> along_y: Colour;
@group(0) @binding(5) var<uniform> along_x: Colour;
@group(0) @binding(6) var<storage, read> members: array<u32>;
@group(0) @binding(7) var<storage, read> places: array<Place>;
@group(0) @binding(8) var<storage, read> flipped_psf: array<f32>;

struct Row {
    datum: u32,
    entries: u32,
    volume: u32,
    z: i32,
    y: i32,
    x: i32,
}

fn row_count() -> u32 {
    return VOLUMES * along_z.count * along_y.count * along_x.count;
}

fn matrix_row(number: u32) -> Row {
    let line = number / along_x.count;
    let slice = line / along_y.count;
    let volume = slice / along_z.count;
    let x = members[along_x.first + number % along_x.count];
    let y = members[along_y.first + line % along_y.count];
    let z = members[along_z.first + slice % along_z.count];
    let datum = ((volume * DATA_DEPTH + z) * DATA_HEIGHT + y) * DATA_WIDTH + x;
    return Row(datum, PSF_DEPTH * PSF_HEIGHT * PSF_WIDTH, volume, i32(z), i32(y), i32(x));
}

fn row_place(position: i32) -> Place {
    return places[FIRST_ROW_PLACE + u32(position)];
}

fn column_place(position: i32) -> Place {
    return places[FIRST_COLUMN_PLACE + u32(position)];
}

// Near a boundary several taps land on one pixel. The first of them carries their sum.
fn entry(row: Row, n: u32) -> Entry {
    let front = row.z + i32(n / (PSF_HEIGHT * PSF_WIDTH));
    let top = row.y + i32(n / PSF_WIDTH % PSF_HEIGHT);
    let left = row.x + i32(n % PSF_WIDTH);
    let z = places[front];
    let y = row_place(top);
    let x = column_place(left);
    if z.source < 0 || y.source < 0 || x.source < 0
        || z.previous >= row.z || y.previous >= row.y || x.previous >= row.x {
        return Entry(0u, 0.0);
    }
    var weight = weight_in_slice(row, front - row.z, top, left);
    // The test spares an image this loop, which would count against the limit on loops.
    if PSF_DEPTH > 1u {
        for (var c = z.next; c >= 0 && c < row.z + i32(PSF_DEPTH); c = places[c].next) {
            weight += weight_in_slice(row, c - row.z, top, left);
        }
    }
    let slice = row.volume * IMAGE_DEPTH + u32(z.source);
    return Entry((slice * IMAGE_HEIGHT + u32(y.source)) * IMAGE_WIDTH + u32(x.source), weight);
}

fn weight_in_slice(row: Row, slice: i32, top: i32, left: i32) -> f32 {
    var weight = 0.0;
    for (var a = top; a >= 0 && a < row.y + i32(PSF_HEIGHT); a = row_place(a).next) {
        let start = (slice * i32(PSF_HEIGHT) + a - row.y) * i32(PSF_WIDTH) - row.x;
        for (var b = left; b >= 0 && b < row.x + i32(PSF_WIDTH); b = column_place(b).next) {
            weight += flipped_psf[start + b];
        }
    }
    return weight;
}
