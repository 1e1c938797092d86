//! A named parameter and its prior.

use crate::support::random::Stream;
use std::ops::Range;

/// The DREAM archive starts with ten states for each, so it grows with the square.
pub const MAX_PARAMETERS: usize = 2000;

/// One unknown of a [`Model`](crate::Model), with its prior.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub(crate) name: String,
    pub(crate) family: Family,
    /// The bounds, or the mean and the standard deviation.
    pub(crate) numbers: [f64; 2],
    pub(crate) role: Role,
}

/// A run of parameters that play one part in a model. A model lists them in this order.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Role {
    /// The many that have no meaning one by one, and all those of a user's own model.
    Latent,
    /// Named properties of the ground, such as the velocity of a facies.
    Property,
    /// Those that set the size of the errors, and have no bearing on the predictions.
    Noise,
}

impl Role {
    pub fn range(self, parameters: &[Parameter]) -> Range<usize> {
        parameters.partition_point(|parameter| parameter.role < self)
            ..parameters.partition_point(|parameter| parameter.role <= self)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Uniform,
    Normal,
    LogUniform,
}

impl Family {
    /// With their names in a config.
    pub const ALL: [(&str, Self); 3] =
        [("uniform", Self::Uniform), ("normal", Self::Normal), ("log_uniform", Self::LogUniform)];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

impl Parameter {
    /// Uniform from `low` to `high`.
    pub fn uniform(name: impl Into<String>, low: f64, high: f64) -> Self {
        Self::new(name, Family::Uniform, [low, high])
    }

    /// Normal, with standard deviation `sd`.
    pub fn normal(name: impl Into<String>, mean: f64, sd: f64) -> Self {
        Self::new(name, Family::Normal, [mean, sd])
    }

    /// Uniform in its logarithm, from `low` to `high`, both positive.
    pub fn log_uniform(name: impl Into<String>, low: f64, high: f64) -> Self {
        Self::new(name, Family::LogUniform, [low, high])
    }

    pub(crate) fn new(name: impl Into<String>, family: Family, numbers: [f64; 2]) -> Self {
        Self { name: name.into(), family, numbers, role: Role::Latent }
    }

    pub(crate) fn is_proper(&self) -> bool {
        let [a, b] = self.numbers;
        a.abs().max(b.abs()) < 1e150
            && match self.family {
                Family::Uniform => a < b,
                Family::Normal => b > 1e-150 && !a.is_nan(),
                Family::LogUniform => 0.0 < a && libm::log(a) < libm::log(b),
            }
    }

    /// A value on the axis along which proposals move: the logarithm for a log-uniform prior.
    pub(crate) fn coordinate(&self, value: f64) -> f64 {
        if self.family == Family::LogUniform { libm::log(value) } else { value }
    }

    fn value(&self, coordinate: f64) -> f64 {
        let [low, high] = self.numbers;
        if self.family == Family::LogUniform { libm::exp(coordinate).clamp(low, high) } else { coordinate }
    }

    /// In coordinates.
    pub(crate) fn bounds(&self) -> Option<[f64; 2]> {
        (self.family != Family::Normal).then(|| self.numbers.map(|bound| self.coordinate(bound)))
    }

    /// The prior's, along that axis.
    pub(crate) fn log_density(&self, value: f64) -> f64 {
        match self.bounds() {
            Some([low, high]) => -libm::log(high - low),
            None => {
                self.log_unbounded_density(self.to_unbounded(value))
                    - libm::log(self.numbers[1] * std::f64::consts::TAU.sqrt())
            }
        }
    }

    /// The unit of a proposal's step: half the range, or the standard deviation.
    pub(crate) fn spread(&self) -> f64 {
        self.bounds().map_or(self.numbers[1], |[low, high]| 0.5 * (high - low))
    }

    /// A value on its standard axis, where its prior is uniform from -1 to 1, or normal with an sd of 1.
    pub(crate) fn to_standard(&self, value: f64) -> f64 {
        (self.coordinate(value) - self.centre()) / self.spread()
    }

    /// The inverse of `to_standard`.
    pub(crate) fn of_standard(&self, standard: f64) -> f64 {
        let coordinate = self.centre() + self.spread() * standard;
        self.value(self.bounds().map_or(coordinate, |[low, high]| coordinate.clamp(low, high)))
    }

    fn centre(&self) -> f64 {
        self.bounds().map_or(self.numbers[0], |[low, high]| 0.5 * (low + high))
    }

    /// A value on an axis without bounds: its standard score, or the logit of its place between its bounds.
    pub(crate) fn to_unbounded(&self, value: f64) -> f64 {
        let Some([low, high]) = self.bounds() else { return (value - self.numbers[0]) / self.numbers[1] };
        let share = ((self.coordinate(value) - low) / (high - low)).clamp(1e-100, 1.0 - f64::EPSILON);
        libm::log(share / (1.0 - share))
    }

    /// The inverse of `to_unbounded`.
    pub(crate) fn of_unbounded(&self, unbounded: f64) -> f64 {
        let Some([low, high]) = self.bounds() else { return self.numbers[0] + self.numbers[1] * unbounded };
        self.value((low + (high - low) / (1.0 + libm::exp(-unbounded))).min(high))
    }

    /// The prior on that axis, up to a constant.
    pub(crate) fn log_unbounded_density(&self, unbounded: f64) -> f64 {
        if self.family == Family::Normal {
            -0.5 * unbounded * unbounded
        } else {
            -unbounded.abs() - 2.0 * libm::log1p(libm::exp(-unbounded.abs()))
        }
    }

    pub(crate) fn unbounded_variance(&self) -> f64 {
        if self.family == Family::Normal { 1.0 } else { std::f64::consts::PI * std::f64::consts::PI / 3.0 }
    }

    /// Moves `value` by `jump` in its coordinate, and returns the log of the prior ratio. Bounds wrap around,
    /// which keeps a symmetric proposal symmetric.
    pub(crate) fn shift(&self, value: &mut f64, jump: f64) -> f64 {
        let old = self.coordinate(*value);
        let new = old + jump;
        let Some([low, high]) = self.bounds() else {
            *value = new;
            let [old, new] = [old, new].map(|value| (value - self.numbers[0]) / self.numbers[1]);
            return 0.5 * (old * old - new * new);
        };
        *value = self.value(if (low..=high).contains(&new) {
            new
        } else {
            low + (new - low).rem_euclid(high - low)
        });
        0.0
    }
}

pub fn draw(parameters: &[Parameter], stream: &mut Stream) -> Vec<f64> {
    let one = |parameter: &Parameter| match parameter.bounds() {
        Some([low, high]) => parameter.value(stream.between(low, high)),
        None => parameter.numbers[0] + parameter.numbers[1] * stream.normal(),
    };
    parameters.iter().map(one).collect()
}
