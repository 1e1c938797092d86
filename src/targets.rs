//! Cheap likelihoods of known evidence, for trying an installation or a cluster.

use crate::error::Result;
use crate::sampler::{Marginal, Model};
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
pub struct Settings {
    pub name: Name,
    pub dimensions: usize,
    /// The skewed target's lambda.
    pub rate: f64,
}

pub struct Target {
    settings: Settings,
    prior: Vec<Marginal>,
}

impl Target {
    pub fn new(settings: Settings) -> Self {
        let marginal = match settings.name {
            Name::Normal => Marginal::StandardNormal,
            Name::EggBox => Marginal::Uniform { low: 0.0, high: 10.0 * PI },
            Name::Shells => Marginal::Uniform { low: -6.0, high: 6.0 },
            Name::Skewed => Marginal::Uniform { low: 0.0, high: 1.0 },
        };
        Self { settings, prior: vec![marginal; settings.dimensions] }
    }
}

impl Model for Target {
    type Workspace = ();

    fn prior(&self) -> &[Marginal] {
        &self.prior
    }

    fn workspace(&self) {}

    fn log_likelihood(&self, x: &[f64], (): &mut ()) -> Result<f64> {
        let squares = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
        let Settings { name, rate, .. } = self.settings;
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
