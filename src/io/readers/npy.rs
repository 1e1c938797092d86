//! A NumPy array of numbers, in the format that `numpy.lib.format` describes.

use crate::geophysics::Grid;
use crate::support::{Error, Result, refuse};
use serde::Deserialize;

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy writes 128 bytes for a plain array.
const LONGEST_HEADER: usize = 1024;

#[derive(Deserialize)]
struct Header {
    descr: String,
    fortran_order: bool,
    shape: Vec<usize>,
}

/// The header is a Python dict, which a few replacements turn into JSON. The values follow it.
fn split(bytes: &[u8]) -> Option<(Header, &[u8])> {
    let (start, length) = match *bytes.get(MAGIC.len()..)? {
        [1, _, low, high, ..] => (10, u16::from_le_bytes([low, high])),
        [2 | 3, _, low, high, 0, 0, ..] => (12, u16::from_le_bytes([low, high])),
        _ => return None,
    };
    let (header, values) = bytes[start..].split_at_checked(usize::from(length))?;
    let mut text: String = str::from_utf8(header).ok()?.split_whitespace().collect();
    let replacements =
        [("'", "\""), ("(", "["), (")", "]"), (",]", "]"), (",}", "}"), ("True", "true"), ("False", "false")];
    replacements.into_iter().for_each(|(python, json)| text = text.replace(python, json));
    (header.len() <= LONGEST_HEADER).then_some((serde_json::from_str(&text).ok()?, values))
}

/// The values in the order of the grid's cells, if the array has its shape apart from axes of length one.
pub fn parse(bytes: &[u8], grid: &Grid) -> Result<Vec<f64>> {
    let damaged = || {
        Error::input(
            "this is not a whole NumPy array of plain numbers; save it again with numpy.save(name, grid.astype(float))",
        )
    };
    let (Header { descr, fortran_order, shape: found }, bytes) = split(bytes).ok_or_else(damaged)?;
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
    let values = numbers(&descr, bytes).filter(|values| values.len() == grid.cells()).ok_or_else(damaged)?;
    let [_, ny, nz] = grid.counts();
    let by_columns = |[x, y, z]: [usize; 3]| values[(x * ny + y) * nz + z];
    Ok(if fortran_order {
        (0..grid.cells()).map(|cell| by_columns(grid.place(cell))).collect()
    } else {
        values
    })
}

/// `kind` is a byte order, a letter and a size, such as `<f8`.
fn numbers(kind: &str, bytes: &[u8]) -> Option<Vec<f64>> {
    macro_rules! read {
        ($($name:literal $number:ty),*) => {
            match kind.split_at_checked(1)? {
                $((order @ ("<" | ">"), $name) => {
                    let decode = if order == "<" { <$number>::from_le_bytes } else { <$number>::from_be_bytes };
                    let (words, rest) = bytes.as_chunks();
                    rest.is_empty().then(|| words.iter().map(|&word| decode(word) as f64).collect())
                })*
                _ => None,
            }
        };
    }
    read!("f8" f64, "f4" f32, "i8" i64, "i4" i32)
}
