//! One velocity everywhere: the plain rival of every other prior.

use super::{Prior, Workspace, is_positive};
use crate::geophysics::{Scalar, Section, slowness};
use crate::support::Result;
use serde::Serialize;

/// The fields are keys of `[prior]`.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "homogeneous")]
pub struct HomogeneousSpec {
    pub velocity: Scalar,
}

pub struct Homogeneous {
    pub settings: HomogeneousSpec,
    pub cells: usize,
}

impl Homogeneous {
    fn velocity(&self, mut values: &[f64]) -> Option<f64> {
        let scalar = &self.settings.velocity;
        Some(scalar.take(&mut values)).filter(|&velocity| is_positive(velocity, scalar))
    }
}

impl Prior for Homogeneous {
    fn settings(&self) -> super::PriorSpec {
        super::PriorSpec::Homogeneous(self.settings.clone())
    }

    fn velocity_range(&self) -> [f64; 2] {
        self.settings.velocity.range()
    }

    fn section(&self, values: &[f64], _: &mut Workspace, section: &mut Section) -> Result<bool> {
        let Some(velocity) = self.velocity(values) else { return Ok(false) };
        section.slowness.clear();
        section.slowness.resize(self.cells, slowness(velocity));
        Ok(true)
    }

    fn velocities(&self, values: &[f64], _: &mut Workspace) -> Result<Option<Vec<f64>>> {
        Ok(self.velocity(values).map(|velocity| vec![velocity; self.cells]))
    }
}
