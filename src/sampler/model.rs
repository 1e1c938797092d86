//! What the sampler needs to know of a problem.

use crate::error::Result;
use crate::random::Stream;

pub trait Model: Sync {
    /// Scratch space; each thread gets its own.
    type Workspace: Send;

    /// The priors of the parameters, which are independent.
    fn prior(&self) -> &[Marginal];

    fn workspace(&self) -> Self::Workspace;

    /// With its normalising constant. `-inf` is a legal value; NaN stops the run.
    fn log_likelihood(&self, parameters: &[f64], workspace: &mut Self::Workspace) -> Result<f64>;
}

#[derive(Clone, Copy, Debug)]
pub enum Marginal {
    Uniform { low: f64, high: f64 },
    StandardNormal,
}

impl Marginal {
    /// The unit of a proposal's step: half the range, or the standard deviation.
    pub fn spread(self) -> f64 {
        match self {
            Self::Uniform { low, high } => 0.5 * (high - low),
            Self::StandardNormal => 1.0,
        }
    }

    /// Moves `value` by `jump`, and returns the log of the prior ratio. Bounds wrap around, which keeps a
    /// symmetric proposal symmetric.
    pub fn shift(self, value: &mut f64, jump: f64) -> f64 {
        let old = *value;
        *value += jump;
        match self {
            Self::Uniform { low, high } => {
                if !(low..=high).contains(value) {
                    *value = low + (*value - low).rem_euclid(high - low);
                }
                0.0
            }
            Self::StandardNormal => 0.5 * (old * old - *value * *value),
        }
    }
}

pub fn draw(prior: &[Marginal], stream: &mut Stream) -> Vec<f64> {
    let one = |marginal: &Marginal| match *marginal {
        Marginal::Uniform { low, high } => stream.between(low, high),
        Marginal::StandardNormal => stream.normal(),
    };
    prior.iter().map(one).collect()
}
