//! Times through uniform ground, which are in proportion to its slowness, and so need only one solve.

use crate::geophysics::Grid;
use crate::geophysics::observations::{ForwardModel, Predictor, predict};
use crate::support::Result;

pub struct UniformGround {
    times_per_slowness: Vec<f64>,
}

impl UniformGround {
    /// It stands in for the `solver`, which it calls at a typical `velocity`.
    pub fn new(solver: &dyn ForwardModel, grid: Grid, velocity: f64) -> Result<Self> {
        let times = predict(solver, &vec![velocity; grid.cells()])?;
        Ok(Self { times_per_slowness: times.iter().map(|time| time * velocity).collect() })
    }
}

impl ForwardModel for UniformGround {
    fn predictor(&self) -> Predictor<'_> {
        Box::new(|sections, times, _| {
            times.clear();
            times.extend(
                self.times_per_slowness.iter().map(|length| length * f64::from(sections[0].slowness[0])),
            );
            Ok(true)
        })
    }
}
