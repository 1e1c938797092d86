//! A NumPy array of numbers, in the shape of the grid.

use crate::geophysics::Grid;
use crate::support::{Error, Result, refuse};
use ndarray::ArrayD;
use ndarray_npy::ReadNpyExt;
use ndarray_npy::npy::header::Header;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// The values in the order of the grid's cells, if the array has its shape apart from axes of length one.
pub fn parse(bytes: &[u8], grid: &Grid) -> Result<Vec<f64>> {
    let damaged = || {
        Error::input(
            "this is not a whole NumPy array of plain numbers; save it again with numpy.save(name, grid.astype(float))",
        )
    };
    // A plain array's header is short and has two brackets. With many, the library's parser would take for ever.
    let mut start = &bytes[..bytes.len().min(1024)];
    let brackets =
        start.iter().skip(10).take_while(|&&byte| byte != b'\n').filter(|byte| b"([{".contains(byte)).count();
    let found =
        (brackets <= 2).then(|| Header::from_reader(&mut start).ok()).flatten().ok_or_else(damaged)?.shape;
    let squeezed = |shape: &[usize]| shape.iter().copied().filter(|&length| length != 1).collect::<Vec<_>>();
    if squeezed(&found) != squeezed(&grid.shape()) {
        let remedy = if squeezed(&found) == grid.listed(grid.counts()) {
            "transpose it"
        } else {
            "correct it or [grid]"
        };
        let layers = grid.ny.map(|ny| format!("layers of ny = {ny} ")).unwrap_or_default();
        refuse!(
            "its shape is {found:?}, but the grid has nz = {} {layers}rows of nx = {} values; {remedy}",
            grid.nz,
            grid.nx
        );
    }
    macro_rules! first_of {
        ($($number:ty),*) => {
            None$(.or_else(|| Some(ArrayD::<$number>::read_npy(bytes).ok()?.iter().map(|&value| value as f64).collect())))*
        };
    }
    first_of!(f64, f32, i64, i32, i16, i8, u64, u32, u16, u8).ok_or_else(damaged)
}
