//! The surrogate, in the group `/surrogate`.

use super::datasets::{attribute, list, optional_scalar, scalar, values};
use crate::inference::surrogate::Surrogate;
use hdf5::File;

/// Before format 4, every surrogate had so many.
const FORMER_HIDDEN_UNITS: u64 = 128;

pub fn write(file: &File, surrogate: &Surrogate) -> hdf5::Result<()> {
    let group = file.create_group("surrogate")?;
    macro_rules! lists {
        ($($name:ident),*) => { $(list(&group, stringify!($name), &surrogate.$name)?;)* };
    }
    lists!(basis, examples, centres, scales, weights);
    attribute(&group, "hidden_units", surrogate.hidden_units as u64)?;
    attribute(&group, "least_rest", surrogate.least_rest)?;
    attribute(&group, "unlearnt", surrogate.new_examples)
}

/// In format 3, that of a frozen round stood in its plan, and the floor in that of an importance round.
pub fn read(file: &File) -> hdf5::Result<Option<Surrogate>> {
    let Ok(group) = file.group("surrogate").or_else(|_| file.group("plan/surrogate")) else {
        return Ok(None);
    };
    let least_rest =
        scalar(&group, "least_rest").or_else(|_| scalar(&*file.group("plan/importance")?, "least_rest"));
    Ok(Some(Surrogate {
        basis: values(&group, "basis")?,
        examples: values(&group, "examples")?,
        centres: values(&group, "centres")?,
        scales: values(&group, "scales")?,
        hidden_units: optional_scalar(&group, "hidden_units")?.unwrap_or(FORMER_HIDDEN_UNITS) as usize,
        weights: values(&group, "weights")?,
        new_examples: scalar(&group, "unlearnt")?,
        least_rest: least_rest.unwrap_or(f64::MIN),
    }))
}
