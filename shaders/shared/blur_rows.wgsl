// The rows of a blur's matrix, for the output pixels of one colour along y and one along x.
@group(0) @binding(3) var<uniform> along_y: Colour;
@group(0) @binding(4) var<uniform> along_x: Colour;
@group(0) @binding(5) var<storage, read> members: array<u32>;
@group(0) @binding(6) var<storage, read> places: array<Place>;
@group(0) @binding(7) var<storage, read> flipped_psf: array<f32>;

struct Row {
    datum: u32,
    entries: u32,
    plane: u32,
    y: i32,
    x: i32,
}

fn row_count() -> u32 {
    return PLANES * along_y.count * along_x.count;
}

fn matrix_row(number: u32) -> Row {
    let x = members[along_x.first + number % along_x.count];
    let y = members[along_y.first + number / along_x.count % along_y.count];
    let plane = number / (along_x.count * along_y.count);
    let datum = (plane * DATA_HEIGHT + y) * DATA_WIDTH + x;
    return Row(datum, PSF_HEIGHT * PSF_WIDTH, plane, i32(y), i32(x));
}

fn column_place(position: i32) -> Place {
    return places[FIRST_COLUMN_PLACE + u32(position)];
}

// Near a boundary several taps land on one pixel. The first of them carries their sum.
fn entry(row: Row, n: u32) -> Entry {
    let top = row.y + i32(n / PSF_WIDTH);
    let left = row.x + i32(n % PSF_WIDTH);
    let y = places[top];
    let x = column_place(left);
    if y.source < 0 || x.source < 0 || y.previous >= row.y || x.previous >= row.x {
        return Entry(0u, 0.0);
    }
    var weight = 0.0;
    for (var a = top; a >= 0 && a < row.y + i32(PSF_HEIGHT); a = places[a].next) {
        for (var b = left; b >= 0 && b < row.x + i32(PSF_WIDTH); b = column_place(b).next) {
            weight += flipped_psf[(a - row.y) * i32(PSF_WIDTH) + b - row.x];
        }
    }
    return Entry((row.plane * IMAGE_HEIGHT + u32(y.source)) * IMAGE_WIDTH + u32(x.source), weight);
}
