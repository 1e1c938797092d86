//! The weighted mean and standard deviation of the velocity grid.

use super::Tomography;
use crate::cluster::{World, exact, threads};
use crate::error::Result;
use crate::prior;
use crate::sampler::Particle;

pub struct Posterior {
    /// Rows, then columns.
    pub shape: [usize; 2],
    pub velocity_mean: Vec<f64>,
    pub velocity_sd: Vec<f64>,
    /// One grid after another.
    pub facies_probability: Vec<f64>,
}

impl Tomography {
    /// Adds up the weight of each facies in each cell, exactly, and takes the moments from those.
    pub fn posterior(&self, world: &World, particles: &mut [Particle], threads: usize) -> Result<Posterior> {
        let velocities = &self.prior.settings().velocities;
        let length = self.grid.cells() * velocities.len();
        let threads = threads.min(particles.len()).max(1);
        let mut workers: Vec<_> =
            (0..threads).map(|_| (prior::Workspace::default(), vec![0; length])).collect();
        threads::for_each_batch(&mut workers, particles, 1, |(workspace, weights), _, batch| {
            let particle = &batch[0];
            let weight = exact::to_fixed(particle.weight());
            let facies = self.prior.facies(&particle.latent, workspace)?;
            for (weights, &facies) in weights.chunks_exact_mut(velocities.len()).zip(facies) {
                weights[usize::from(facies)] += weight;
            }
            Ok(())
        })?;
        let mut weights: Vec<i128> =
            (0..length).map(|index| workers.iter().map(|(_, own)| own[index]).sum()).collect();
        exact::sum(world, &mut weights);
        let moments = weights.chunks_exact(velocities.len()).map(|weights| {
            let total = weights.iter().sum::<i128>() as f64;
            let shares = || weights.iter().map(|&weight| weight as f64 / total).zip(velocities);
            let mean: f64 = shares().map(|(share, velocity)| share * velocity).sum();
            (
                mean,
                shares()
                    .map(|(share, velocity)| share * (velocity - mean) * (velocity - mean))
                    .sum::<f64>()
                    .sqrt(),
            )
        });
        let (velocity_mean, velocity_sd) = moments.unzip();
        let share = |facies: usize| {
            weights
                .chunks_exact(velocities.len())
                .map(move |cell| cell[facies] as f64 / cell.iter().sum::<i128>() as f64)
        };
        let facies_probability = (0..velocities.len()).flat_map(share).collect();
        Ok(Posterior { shape: [self.grid.nz, self.grid.nx], velocity_mean, velocity_sd, facies_probability })
    }
}
