//! NetCDF-4 as ArviZ reads it: HDF5 in which every axis is attached to a dimension scale.

use super::without_locks;
use super::writer::{attribute, explained};
use crate::error::Result;
use crate::files::Partial;
use hdf5::types::{FixedAscii, VarLenArray};
use hdf5::{File, ObjectReference1};
use std::path::Path;

pub struct Variable {
    pub group: &'static str,
    pub name: String,
    /// Each axis's name and length.
    pub axes: Vec<(&'static str, usize)>,
    pub values: Vec<f64>,
}

pub fn write_netcdf(
    path: &Path,
    variables: impl Iterator<Item = Variable>,
    attributes: &[(&str, f64)],
) -> Result<()> {
    let partial = Partial::beside(path);
    let write = || {
        let file = without_locks().create(&partial.0)?;
        for variable in variables {
            add(&file, &variable)?;
        }
        for group in file.groups()? {
            attributes.iter().try_for_each(|&(name, value)| attribute(&group, name, value))?;
        }
        file.flush()?;
        file.close()
    };
    explained(&partial, write())?;
    partial.rename(path)
}

fn add(file: &File, Variable { group, name, axes, values }: &Variable) -> hdf5::Result<()> {
    let group = if file.link_exists(group) { file.group(group) } else { file.create_group(group) }?;
    let mut scales = Vec::new();
    for &(axis, length) in axes {
        if !group.link_exists(axis) {
            let scale = group
                .new_dataset_builder()
                .with_data(&(0..length as i64).collect::<Vec<_>>())
                .create(axis)?;
            // Readers insist on strings of fixed length, with room for a final NUL.
            let text = |text| {
                FixedAscii::<16>::from_ascii(text).map_err(|error| hdf5::Error::from(error.to_string()))
            };
            attribute(&scale, "CLASS", text("DIMENSION_SCALE")?)?;
            attribute(&scale, "NAME", text(axis)?)?;
        }
        scales.push(VarLenArray::from_slice(&[group.reference::<ObjectReference1>(axis)?]));
    }
    let shape: Vec<usize> = axes.iter().map(|&(_, length)| length).collect();
    let dataset = group.new_dataset::<f64>().shape(shape).create(name.as_str())?;
    dataset.write_raw(values)?;
    dataset
        .new_attr::<VarLenArray<ObjectReference1>>()
        .shape([scales.len()])
        .create("DIMENSION_LIST")?
        .write_raw(&scales)
}
