//! A straight line through five points, as a Rust model. The exact log evidence is -6.8937.
//!
//!     cargo run --release --example line -- run examples/line-rust.toml

use asmc::{Model, ModelError, Parameter};
use std::process::ExitCode;

const POINTS: [(f64, f64); 5] = [(0.0, 1.2), (1.0, 1.7), (2.0, 3.1), (3.0, 3.6), (4.0, 5.3)];
const SIGMA: f64 = 0.5;

struct Line {
    parameters: [Parameter; 2],
}

impl Model for Line {
    /// A costly model would keep its buffers here.
    type Workspace = ();

    fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    fn workspace(&self) {}

    fn log_likelihood(&self, values: &[f64], _: &mut ()) -> Result<f64, ModelError> {
        let (intercept, slope) = (values[0], values[1]);
        let constant = -(SIGMA * std::f64::consts::TAU.sqrt()).ln();
        Ok(POINTS.iter().map(|(x, y)| constant - 0.5 * ((y - intercept - slope * x) / SIGMA).powi(2)).sum())
    }
}

fn main() -> ExitCode {
    let parameters = [Parameter::normal("intercept", 0.0, 2.0), Parameter::normal("slope", 0.0, 2.0)];
    asmc::main_with(&Line { parameters })
}
