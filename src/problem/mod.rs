//! A run's whole definition: settings, data and generator, and the model built from them.

mod alignment;
mod difference;
mod inputs;
pub mod parts;
pub mod truth;

pub use inputs::Inputs;

use crate::config::ModelKind;
use crate::error::{Result, refuse};
use crate::external::External;
use crate::sampler::{self, BatchModel};
use crate::simd::VectorPath;
use crate::targets::Target;
use crate::tomography::Tomography;

/// The model that a user's Rust program has compiled in, if this is one.
pub type Linked<'a> = Option<&'a dyn BatchModel>;

pub struct Problem<'a> {
    pub seed: u64,
    pub sampler: sampler::Settings,
    pub vector_path: VectorPath,
    model: AnyModel<'a>,
}

enum AnyModel<'a> {
    Tomography(Box<Tomography>),
    Target(Target),
    External(Box<External>),
    Linked(&'a dyn BatchModel),
}

impl<'a> Problem<'a> {
    pub fn build(inputs: &Inputs, linked: Linked<'a>) -> Result<Self> {
        let config = inputs.config()?;
        let model = match (config.model_kind()?, linked) {
            (ModelKind::Linked, Some(model)) if model.priors() == config.parameters()? => {
                AnyModel::Linked(model)
            }
            (ModelKind::Linked, None) => {
                refuse!("this run's model is compiled into another program; resume it with that one")
            }
            (_, Some(_)) => {
                refuse!("this run has another model than the one in this program; resume it with its own")
            }
            (ModelKind::Tomography, None) => match inputs.tomography()? {
                Some(model) => AnyModel::Tomography(Box::new(model)),
                None => refuse!("this run's stored settings have no grid; start it again"),
            },
            (ModelKind::Target, None) => AnyModel::Target(Target::new(config.target()?)),
            (ModelKind::External, None) => AnyModel::External(Box::new(External {
                settings: config.external().and_then(|settings| settings.program().map(|_| settings))?,
                parameters: config.parameters()?,
                noise: inputs.noise()?,
            })),
        };
        Ok(Self {
            seed: config.seed()?,
            sampler: inputs.sampler()?,
            vector_path: VectorPath::choose()?,
            model,
        })
    }

    pub fn model(&self) -> &dyn BatchModel {
        match &self.model {
            AnyModel::Tomography(model) => &**model,
            AnyModel::Target(model) => model,
            AnyModel::External(model) => &**model,
            AnyModel::Linked(model) => *model,
        }
    }

    pub fn dimensions(&self) -> usize {
        self.model().priors().len()
    }

    pub fn tomography(&self) -> Option<&Tomography> {
        if let AnyModel::Tomography(model) = &self.model { Some(model) } else { None }
    }
}
