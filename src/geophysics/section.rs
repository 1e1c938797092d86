//! The ground, as a prior draws it and as a forward model takes it.

/// Each cell's properties, in the order of the grid's cells.
#[derive(Clone, Default, PartialEq)]
pub struct Section {
    /// One over the velocity, which is what solvers add up. It is positive and finite.
    pub slowness: Vec<f32>,
    /// Empty for a continuous prior.
    pub facies: Vec<u8>,
}

pub fn slowness(velocity: f64) -> f32 {
    (1.0 / velocity) as f32
}

impl Section {
    pub fn of_velocities(velocities: &[f64]) -> Self {
        Self { slowness: velocities.iter().copied().map(slowness).collect(), facies: Vec::new() }
    }
}
