//! All that a run reads, as one rank sends it to the others and as a checkpoint holds it, and the model built from it.

use super::config::{ModelSpec, ModelTraits, Spec};
use super::external::External;
use super::forward;
use crate::geophysics::noise::GaussianNoise;
use crate::geophysics::prior::{self, Distribution};
use crate::geophysics::tomography::{self, Data, Tomography};
use crate::inference::BatchModel;
use crate::inference::targets::Target;
use crate::support::{Result, refuse};
use serde::{Deserialize, Serialize};

/// The model that a user's Rust program has compiled in, if this is one.
pub type Linked<'a> = Option<&'a dyn BatchModel>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Inputs {
    pub spec: Spec,
    /// Why the config got its method.
    pub method_reason: String,
    pub data: Data,
}

impl ModelTraits {
    pub(super) fn of(model: &ModelSpec, data: &Data) -> Self {
        let smooth_prior = |settings: &tomography::TomographySpec| match &settings.prior {
            prior::PriorSpec::Homogeneous(_) => Some("a homogeneous prior"),
            other => (other.distribution() == Distribution::Normal).then_some("normal latents"),
        };
        Self {
            parameters: model.parameters().len(),
            data: data.survey.times.len(),
            smooth_prior: if let ModelSpec::Tomography(settings) = model {
                smooth_prior(settings)
            } else {
                None
            },
            is_stored: false,
        }
    }
}

impl Inputs {
    /// The share of a Gaussian field's variance that its modes keep.
    pub fn variance_kept(&self) -> Option<f64> {
        let prior::PriorSpec::Gaussian(field) = &self.spec.tomography()?.prior else { return None };
        Some(field.variance_kept(&self.data.weights.modes))
    }

    /// `None` for a model that computes its own likelihood.
    pub fn noise(&self) -> Option<GaussianNoise> {
        let settings = self.spec.model.noise().filter(|_| !self.data.survey.times.is_empty())?;
        Some(GaussianNoise::new(settings, &self.data.survey, self.spec.time_unit()))
    }

    pub fn tomography(&self) -> Result<Option<Tomography>> {
        self.spec.tomography().map(|settings| Tomography::new(settings, &self.data)).transpose()
    }

    /// Beside this `sigma`, or else the one that is expected.
    pub fn forward(&self, sigma: Option<f64>) -> Option<forward::Choice> {
        let settings = self.spec.tomography()?;
        let measured = self.data.solver_error.and_then(|error| {
            let sigma = sigma.or_else(|| settings.noise.expected_sigma(&self.data.survey))?;
            Some(forward::Measured { error, sigma })
        });
        Some(forward::Choice { settings: settings.forward, measured })
    }

    /// Whether the run is still finding the evidence of its logs alone, which comes before the picks.
    pub fn is_on_logs_alone(&self) -> bool {
        self.spec.tomography().is_some_and(tomography::TomographySpec::heeds_logs)
            && self.data.evidence_of_logs.is_none()
    }
}

/// A model that is ready to be evaluated.
pub enum Problem<'a> {
    Tomography(Box<Tomography>),
    Other(Box<dyn BatchModel>),
    Linked(&'a dyn BatchModel),
}

impl<'a> Problem<'a> {
    pub fn build(inputs: &Inputs, linked: Linked<'a>) -> Result<Self> {
        Ok(match (inputs.spec.model.clone(), linked) {
            (ModelSpec::Linked { parameters, .. }, Some(model)) if model.priors() == parameters => {
                Self::Linked(model)
            }
            (ModelSpec::Linked { .. }, None) => {
                refuse!("this run's model is compiled into another program; resume it with that one")
            }
            (_, Some(_)) => {
                refuse!("this run has another model than the one in this program; resume it with its own")
            }
            (ModelSpec::Tomography(settings), None) => {
                Self::Tomography(Box::new(Tomography::new(&settings, &inputs.data)?))
            }
            (ModelSpec::Target(settings), None) => Self::Other(Box::new(Target::new(settings))),
            (ModelSpec::External { program, parameters, .. }, None) => {
                program.program()?;
                Self::Other(Box::new(External { settings: program, parameters, noise: inputs.noise() }))
            }
        })
    }

    pub fn model(&self) -> &dyn BatchModel {
        match self {
            Self::Tomography(model) => &model.inversion,
            Self::Other(model) => &**model,
            Self::Linked(model) => *model,
        }
    }

    pub fn tomography(&self) -> Option<&Tomography> {
        if let Self::Tomography(model) = self { Some(model) } else { None }
    }
}
