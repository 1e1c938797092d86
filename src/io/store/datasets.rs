//! Short ways to HDF5's datasets and attributes.

use crate::support::Result;
use crate::support::files::cannot_write;
use hdf5::types::VarLenUnicode;
use hdf5::{Group, H5Type, Location};
use std::path::Path;

/// Locks fail on some cluster file systems and block readers; no file is changed in place, so none is needed.
pub fn without_locks() -> hdf5::FileBuilder {
    let mut builder = hdf5::File::with_options();
    builder.with_fapl(|access| access.file_locking(false));
    builder
}

/// HDF5 buries the system's reason for a failure in a long trace.
pub fn cause(error: &hdf5::Error) -> String {
    let trace = error.to_string();
    match trace.split_once("error message = '").and_then(|(_, rest)| rest.split('\'').next()) {
        Some(reason) if trace.contains("unable to lock") => format!("it is locked ({reason})"),
        reason => reason.unwrap_or(&trace).to_owned(),
    }
}

pub fn explained<T>(path: &Path, outcome: hdf5::Result<T>) -> Result<T> {
    outcome.map_err(|error| cannot_write(path, cause(&error)))
}

pub fn text(value: &str) -> hdf5::Result<VarLenUnicode> {
    value.parse().map_err(|_| "text holds a NUL character".into())
}

pub fn attribute<T: H5Type>(location: &Location, name: &str, value: T) -> hdf5::Result<()> {
    location.new_attr::<T>().create(name)?.write_scalar(&value)
}

pub fn list<'a, T: H5Type + Copy>(
    group: &Group,
    name: &str,
    values: impl IntoIterator<Item = &'a T>,
) -> hdf5::Result<()> {
    let values: Vec<T> = values.into_iter().copied().collect();
    dataset(group, name, &[values.len()], values)
}

pub fn dataset<T: H5Type>(
    group: &Group,
    name: &str,
    shape: &[usize],
    values: impl IntoIterator<Item = T>,
) -> hdf5::Result<()> {
    let values: Vec<T> = values.into_iter().collect();
    let dataset = group.new_dataset::<T>().shape(shape).create(name)?;
    if values.is_empty() { Ok(()) } else { dataset.write_raw(&values) }
}

pub fn scalar<T: H5Type>(location: &Location, attribute: &str) -> hdf5::Result<T> {
    location.attr(attribute)?.read_scalar()
}

/// For an attribute that some files lack.
pub fn optional_scalar<T: H5Type>(location: &Location, attribute: &str) -> hdf5::Result<Option<T>> {
    location.attr(attribute).ok().map(|found| found.read_scalar()).transpose()
}

pub fn values<T: H5Type>(group: &Group, name: &str) -> hdf5::Result<Vec<T>> {
    let dataset = group.dataset(name)?;
    if dataset.size() == 0 { Ok(Vec::new()) } else { dataset.read_raw() }
}

/// For a dataset that some files lack.
pub fn optional_values<T: H5Type>(group: &Group, name: &str) -> hdf5::Result<Vec<T>> {
    if group.link_exists(name) { values(group, name) } else { Ok(Vec::new()) }
}
