//! Copying a block with rows and columns exchanged.

/// Sets `target[c * target_stride + r]` to `source[r * source_stride + c]`.
#[inline(always)]
pub(crate) fn transpose<T: Copy>(
    source: &[T],
    source_stride: usize,
    target: &mut [T],
    target_stride: usize,
    [rows, columns]: [usize; 2],
) {
    // Square tiles, so that whole cache lines are used on both sides.
    const TILE: usize = 8;
    let (tiled_rows, tiled_columns) = (rows - rows % TILE, columns - columns % TILE);
    for r in (0..tiled_rows).step_by(TILE) {
        for c in (0..tiled_columns).step_by(TILE) {
            let mut tile = [[source[0]; TILE]; TILE];
            for (i, row) in tile.iter_mut().enumerate() {
                row.copy_from_slice(&source[(r + i) * source_stride + c..][..TILE]);
            }
            for j in 0..TILE {
                for (value, row) in
                    target[(c + j) * target_stride + r..][..TILE].iter_mut().zip(&tile)
                {
                    *value = row[j];
                }
            }
        }
    }
    for r in 0..rows {
        for c in if r < tiled_rows { tiled_columns } else { 0 }..columns {
            target[c * target_stride + r] = source[r * source_stride + c];
        }
    }
}
