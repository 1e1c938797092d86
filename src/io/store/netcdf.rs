//! NetCDF-4 as ArviZ reads it: HDF5 in which every axis is attached to a dimension scale.

use super::datasets::{attribute, explained, without_locks};
use crate::support::Result;
use crate::support::files::{cannot_write, sync_file};
use hdf5::types::VarLenArray;
use hdf5::{File, ObjectReference1};
use hdf5_sys::{h5a, h5p, h5s, h5t};
use std::ffi::CStr;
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
    let write = || {
        let file = without_locks().create(path)?;
        for variable in variables {
            add(&file, &variable)?;
        }
        for group in file.groups()? {
            attributes.iter().try_for_each(|&(name, value)| attribute(&group, name, value))?;
        }
        file.flush()?;
        file.close()
    };
    explained(path, write())?;
    sync_file(path).map_err(|error| cannot_write(path, error))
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
            text_attribute(&scale, c"CLASS", c"DIMENSION_SCALE")?;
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

/// The NetCDF library knows a scale only by a NUL-terminated string of fixed length, which the safe bindings
/// cannot write.
#[allow(unsafe_code)]
fn text_attribute(dataset: &hdf5::Dataset, name: &CStr, text: &CStr) -> hdf5::Result<()> {
    // SAFETY: the library's lock is held, both strings outlive the calls, the type has the text's length, and a
    // failed call's negative id only makes the later calls fail.
    let status = hdf5::sync::sync(|| unsafe {
        let (kind, space) =
            (h5t::H5Tcopy(*hdf5::globals::H5T_C_S1), h5s::H5Screate(h5s::H5S_class_t::H5S_SCALAR));
        let sized = h5t::H5Tset_size(kind, text.count_bytes() + 1);
        let attribute =
            h5a::H5Acreate2(dataset.id(), name.as_ptr(), kind, space, h5p::H5P_DEFAULT, h5p::H5P_DEFAULT);
        let written = h5a::H5Awrite(attribute, kind, text.as_ptr().cast());
        sized.min(written).min(h5a::H5Aclose(attribute)).min(h5s::H5Sclose(space)).min(h5t::H5Tclose(kind))
    });
    if status < 0 { Err("cannot mark a dimension scale".into()) } else { Ok(()) }
}
