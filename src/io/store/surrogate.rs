//! A surrogate in a group: that of an adaptive round, or that of a plan.

use super::datasets::{attribute, list, scalar, values};
use crate::inference::surrogate::Surrogate;
use hdf5::Group;

pub fn write(group: &Group, surrogate: &Surrogate) -> hdf5::Result<()> {
    macro_rules! lists {
        ($($name:ident),*) => { $(list(group, stringify!($name), &surrogate.$name)?;)* };
    }
    lists!(basis, examples, centres, scales, weights);
    attribute(group, "unlearnt", surrogate.new_examples)
}

pub fn read(group: &Group) -> hdf5::Result<Surrogate> {
    Ok(Surrogate {
        basis: values(group, "basis")?,
        examples: values(group, "examples")?,
        centres: values(group, "centres")?,
        scales: values(group, "scales")?,
        weights: values(group, "weights")?,
        new_examples: scalar(group, "unlearnt")?,
    })
}
