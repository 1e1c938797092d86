//! The weighted mean and standard deviation of the velocity grid, and the probabilities of its facies.

use super::sections::{LARGEST, ONE, PosteriorSections, Share};
use crate::cluster::exact;
use crate::geophysics::variability::{FieldVariances, varied};
use crate::inference::Role;
use crate::support::Result;

pub struct Posterior {
    pub velocity_mean: Vec<f64>,
    pub velocity_sd: Vec<f64>,
    /// One grid after another; empty for a continuous prior.
    pub facies_probability: Vec<f64>,
}

/// The nodes and weights of the three-point Gauss-Hermite rule.
const QUADRATURE: [(f64, f64); 3] =
    [(-1.732_050_807_568_877_2, 1.0 / 6.0), (0.0, 2.0 / 3.0), (1.732_050_807_568_877_2, 1.0 / 6.0)];

impl PosteriorSections<'_> {
    pub fn posterior(&self, share: &Share) -> Result<Posterior> {
        let (prior, cells) = (&self.model.prior, self.model.settings.grid.cells());
        let (count, facies_probability) =
            (self.model.settings.prior.facies(), self.facies_probability(share)?);
        let is_constant =
            self.field.is_none() && Role::Property.range(&self.model.inversion.parameters).is_empty();
        let moments = if count > 0 && is_constant {
            let velocities = prior.facies_velocities(&[]);
            let of_cell = |cell: usize| {
                let shares = || facies_probability[cell..].iter().step_by(cells).zip(&velocities);
                let mean: f64 = shares().map(|(share, velocity)| share * velocity).sum();
                let squares = shares().map(|(share, velocity)| share * (velocity - mean) * (velocity - mean));
                (mean, squares.sum::<f64>().sqrt())
            };
            (0..cells).map(of_cell).collect()
        } else {
            self.moments(share)?
        };
        let (velocity_mean, velocity_sd) = moments.into_iter().unzip();
        Ok(Posterior { velocity_mean, velocity_sd, facies_probability })
    }

    /// Each cell's mean and sd, from its departure from a typical velocity and the square of that.
    fn moments(&self, share: &Share) -> Result<Vec<(f64, f64)>> {
        let ([low, high], variances) = (self.model.prior.velocity_range(), self.field_variances(share));
        let typical = (low * high).sqrt();
        let sums =
            self.sums(share, 1 + 2 * self.model.settings.grid.cells(), |_, particle, workspace, sums| {
                let Some(velocities) = self.model.prior.velocities(&particle.point, &mut workspace.prior)?
                else {
                    return Ok(());
                };
                let weight = particle.weight() * ONE;
                sums[0] += weight as i128;
                let add = |[sum, squares]: &mut [i128; 2], weight: f64, velocity: f64| {
                    let departure = (velocity / typical - 1.0).min(LARGEST);
                    *sum += (weight * departure) as i128;
                    *squares += (weight * departure * departure) as i128;
                };
                let cells = sums[1..].as_chunks_mut().0.iter_mut().zip(velocities);
                let Some((variances, levels)) = variances.as_ref().zip(self.levels(&particle.point)) else {
                    cells.for_each(|(sums, velocity)| add(sums, weight, velocity));
                    return Ok(());
                };
                let times = self.times(&particle.point, workspace)?.unwrap_or_default();
                let means = self.mean_field(&particle.point, &times, workspace).unwrap_or_default();
                for ((sums, velocity), (mean, sd)) in cells.zip(means.into_iter().zip(variances.sds(levels)))
                {
                    QUADRATURE.iter().for_each(|(node, part)| {
                        add(sums, weight * part, varied(velocity, mean + node * sd))
                    });
                }
                Ok(())
            })?;
        let moments = sums[1..].as_chunks().0.iter().map(|pair: &[i128; 2]| {
            let [mean, square] = pair.map(|sum| sum as f64 / sums[0] as f64);
            (typical * (1.0 + mean), typical * (square - mean * mean).max(0.0).sqrt())
        });
        Ok(moments.collect())
    }

    /// For the levels that the particles have.
    fn field_variances(&self, Share { comm, particles, .. }: &Share) -> Option<FieldVariances> {
        let field = self.field.as_ref()?;
        let living = particles.iter().filter(|particle| particle.log_weight > f64::NEG_INFINITY);
        let levels = living.filter_map(|particle| Some((particle.weight(), self.levels(&particle.point)?)));
        let ratios = levels.clone().map(|(_, level)| level.tau / level.sigma);
        let mut ends = ratios.fold([f64::MIN; 2], |[low, high], ratio| [low.max(-ratio), high.max(ratio)]);
        comm.max(&mut ends);
        Some(field.variances(
            [-ends[0], ends[1]],
            exact::total(comm, levels.map(|(weight, level)| weight * level.sigma)),
        ))
    }

    fn facies_probability(&self, share: &Share) -> Result<Vec<f64>> {
        let (count, cells) = (self.model.settings.prior.facies(), self.model.settings.grid.cells());
        if count == 0 {
            return Ok(Vec::new());
        }
        let weights = self.sums(share, cells * count, |_, particle, workspace, weights| {
            let (weight, facies) = (
                exact::to_fixed(particle.weight()),
                self.model.prior.facies(&particle.point, &mut workspace.prior)?,
            );
            for (weights, &facies) in weights.chunks_exact_mut(count).zip(facies) {
                weights[usize::from(facies)] += weight;
            }
            Ok(())
        })?;
        let of_facies = |facies: usize| {
            weights
                .chunks_exact(count)
                .map(move |cell| cell[facies] as f64 / cell.iter().sum::<i128>() as f64)
        };
        Ok((0..count).flat_map(of_facies).collect())
    }
}
