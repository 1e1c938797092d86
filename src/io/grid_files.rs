//! Writes values on a grid: as a table, as a NumPy array, or for VTK.

use crate::geophysics::Grid;
use base64::Engine;
use std::fmt::Write;

/// That of a GRID file that asmc writes.
pub fn extension(grid: &Grid) -> &'static str {
    if grid.is_3d() { "npy" } else { "csv" }
}

/// A GRID file: a table in 2-D, and a NumPy array in 3-D.
pub fn to_grid_file(values: &[f64], grid: &Grid) -> Vec<u8> {
    if grid.is_3d() { to_npy(&grid.shape(), values) } else { to_csv(values, grid).into() }
}

/// In 2-D a row for each row of cells. In 3-D a row for each cell, with its centre.
pub fn to_csv(values: &[f64], grid: &Grid) -> String {
    let line = |row: &[f64]| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    if !grid.is_3d() {
        return values.chunks(grid.nx).map(line).collect();
    }
    let of_cell =
        |(cell, &value)| line(&[&grid.centre(grid.place(cell)).coordinates()[..], &[value]].concat());
    "x,y,z,value\n".to_owned() + &values.iter().enumerate().map(of_cell).collect::<String>()
}

pub fn to_npy(shape: &[usize], values: &[f64]) -> Vec<u8> {
    let lengths = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let comma = if shape.len() == 1 { "," } else { "" };
    let dict = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({lengths}{comma})}}");
    // The values begin at a multiple of 64 bytes, ten of which come before the header.
    let header = format!("{dict:0$}\n", (dict.len() + 11).next_multiple_of(64) - 11);
    let mut bytes =
        [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat();
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

/// VTK's XML image data, with an array of cell data for each name. A section is one cell thick.
pub fn to_vti(arrays: &[(String, &[f64])], grid: &Grid) -> String {
    let ([nx, ny, nz], [x, y, z], cell) = (grid.counts(), grid.origin, grid.cell);
    let extent = format!("0 {nx} 0 {ny} 0 {nz}");
    let mut text = format!(
        "<?xml version=\"1.0\"?>\n\
         <VTKFile type=\"ImageData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <ImageData WholeExtent=\"{extent}\" Origin=\"{x} {y} {z}\" Spacing=\"{cell} {cell} {cell}\">\n\
         <Piece Extent=\"{extent}\">\n<CellData Scalars=\"{}\">\n",
        arrays[0].0
    );
    for (name, values) in arrays {
        let length = (size_of_val(*values) as u64).to_le_bytes();
        let bytes: Vec<u8> =
            length.into_iter().chain(values.iter().flat_map(|value| value.to_le_bytes())).collect();
        let encoded = base64::engine::general_purpose::STANDARD.encode(bytes);
        let _ = writeln!(
            text,
            "<DataArray type=\"Float64\" Name=\"{name}\" format=\"binary\">{encoded}</DataArray>"
        );
    }
    text + "</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n"
}
