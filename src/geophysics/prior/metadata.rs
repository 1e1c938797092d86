//! What a generator's file says about itself, as the trainer writes it.

use super::Distribution;
use crate::geophysics::network;
use crate::support::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Output {
    Facies(usize),
    Continuous,
}

/// Files from other tools state nothing.
pub struct Metadata {
    pub output: Option<Output>,
    pub distribution: Option<Distribution>,
    pub credit: Option<String>,
}

impl Metadata {
    pub fn read(onnx: &[u8]) -> Result<Self> {
        let properties = network::properties(onnx)?;
        let unknown = |key: &str| {
            Error::input(format!(
                "its metadata give {key} a value that this asmc does not know; use a newer asmc, or export it again"
            ))
        };
        let output = properties.get("asmc.facies").map(|text| match text.as_str() {
            "continuous" => Ok(Output::Continuous),
            count => count
                .parse()
                .ok()
                .filter(|&count| count >= 2)
                .map(Output::Facies)
                .ok_or_else(|| unknown("asmc.facies")),
        });
        let distribution = properties.get("asmc.latent_distribution").map(|text| {
            let known = Distribution::ALL.into_iter().find(|(name, _)| name == text);
            known.map(|(_, distribution)| distribution).ok_or_else(|| unknown("asmc.latent_distribution"))
        });
        let credit = properties
            .get("asmc.credit")
            .map(|credit| credit.chars().filter(|c| !c.is_control()).take(300).collect());
        Ok(Self {
            output: output.transpose()?,
            distribution: distribution.transpose()?,
            credit: credit.filter(|credit: &String| !credit.is_empty()),
        })
    }
}
