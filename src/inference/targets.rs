//! Cheap likelihoods of known evidence, for trying an installation or a cluster.

use crate::inference::{Model, ModelError, Parameter};
use serde::Serialize;
use std::f64::consts::{PI, TAU};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Name {
    Normal,
    EggBox,
    Shells,
    Skewed,
}

const SHELL_CENTRE: f64 = 3.5;
const SHELL_RADIUS: f64 = 2.0;
const SHELL_WIDTH: f64 = 0.1;

/// The fields are the keys of `[target]`.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct TargetSpec {
    pub name: Name,
    pub dimensions: usize,
    /// The skewed target's lambda.
    pub rate: f64,
}

pub struct Target {
    settings: TargetSpec,
    parameters: Vec<Parameter>,
}

impl TargetSpec {
    pub fn parameters(&self) -> Vec<Parameter> {
        let parameter = |name| match self.name {
            Name::Normal => Parameter::normal(name, 0.0, 1.0),
            Name::EggBox => Parameter::uniform(name, 0.0, 10.0 * PI),
            Name::Shells => Parameter::uniform(name, -6.0, 6.0),
            Name::Skewed => Parameter::uniform(name, 0.0, 1.0),
        };
        (0..self.dimensions).map(|index| parameter(format!("x{index}"))).collect()
    }
}

impl Target {
    pub fn new(settings: TargetSpec) -> Self {
        Self { settings, parameters: settings.parameters() }
    }
}

impl Model for Target {
    type Workspace = ();

    fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    fn workspace(&self) {}

    fn log_likelihood(&self, x: &[f64], (): &mut ()) -> Result<f64, ModelError> {
        let squares = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
        let TargetSpec { name, rate, .. } = self.settings;
        Ok(match name {
            Name::Normal => -0.5 * (x.len() as f64 * libm::log(TAU) + squares(x)),
            Name::EggBox => libm::pow(2.0 + libm::cos(x[0] / 2.0) * libm::cos(x[1] / 2.0), 5.0),
            Name::Skewed => x.len() as f64 * libm::log(rate) - rate * x.iter().sum::<f64>(),
            Name::Shells => {
                let [a, b] = [-SHELL_CENTRE, SHELL_CENTRE].map(|centre| {
                    let radius = (squares(&[x[0] - centre]) + squares(&x[1..])).sqrt();
                    -0.5 * squares(&[(radius - SHELL_RADIUS) / SHELL_WIDTH])
                });
                a.max(b) + libm::log1p(libm::exp(-(a - b).abs())) - libm::log(SHELL_WIDTH * TAU.sqrt())
            }
        })
    }
}
