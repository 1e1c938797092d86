//! How well a posterior fits the picks, and how far the model's own approximation can be trusted.

use super::sections::{LARGEST, ONE, PosteriorSections, Share};
use super::{PickLikelihood, Workspace};
use crate::geophysics::noise::GaussianNoise;
use crate::geophysics::observations::predict;
use crate::geophysics::variability::varied;
use crate::inference::{Moments, Particle, Role};
use crate::support::Result;
use crate::support::linear::{add_scaled, mean};
use crate::support::random::{Purpose, Stream};

/// About this many posterior draws measure the error of the linearisation.
const DRAWS: f64 = 32.0;
/// In 3-D the next receiver down may be in another hole, so the nearest of so many is taken.
const NEIGHBOURS_SEARCHED: usize = 16;

#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    /// Each pick's posterior mean, with the variability and without the shared errors.
    pub predicted_times: Vec<f64>,
    /// The root mean square of the whitened residuals, where sigma is known.
    pub misfit: Option<f64>,
    /// Of the whitened residuals of neighbouring picks, where there is no variability to explain it.
    pub residual_correlation: Option<f64>,
    /// The root mean square by which the solver's times through image and field differ from the linearised ones.
    pub linearisation_error: Option<f64>,
}

impl PosteriorSections<'_> {
    pub fn fit(&self, share: &Share, seed: u64) -> Result<Fit> {
        let (survey, settings) = (self.survey, &self.model.settings);
        let (picks, typical) = (survey.times.len(), survey.mean_time());
        let is_bent = self.field.is_some() && !settings.forward.is_straight();
        let sums = self.sums(share, 4 + picks, |place, particle, workspace, sums| {
            let ([total, squares, drawn, errors], predicted) =
                sums.split_first_chunk_mut().expect("there are four");
            let Some(mut times) = self.times(&particle.point, workspace)? else { return Ok(()) };
            let fixed = |weight: f64, value: f64| {
                (weight * ONE * value.clamp(-LARGEST * LARGEST, LARGEST * LARGEST)) as i128
            };
            // A particle is drawn with a chance that follows its weight, and then stands for those that were not.
            let (weight, mut stream) = (particle.weight(), Stream::new(seed, Purpose::Field, 0, place));
            if is_bent && stream.uniform() < DRAWS * weight {
                let error = self.linearisation_error(particle, &times, workspace, &mut stream)?;
                *drawn += fixed(weight.max(1.0 / DRAWS), 1.0);
                *errors += fixed(weight.max(1.0 / DRAWS), error / (typical * typical));
            }
            *total += fixed(weight, 1.0);
            *squares +=
                fixed(weight, self.whitened_squares(&particle.point, &times, workspace) / picks as f64);
            if let Some((field, mean)) =
                self.field.as_ref().zip(self.mean_field(&particle.point, &times, workspace))
            {
                add_scaled(&mut times, 1.0, &field.rays.project(&mean));
            }
            predicted.iter_mut().zip(times).for_each(|(sum, time)| *sum += fixed(weight, time / typical));
            Ok(())
        })?;
        let ratio = |sum: usize, total: usize| sums[sum] as f64 / sums[total] as f64;
        let predicted_times: Vec<f64> = (4..sums.len()).map(|sum| typical * ratio(sum, 0)).collect();
        let last = self.model.inversion.parameters.len() - 1;
        let sigma =
            settings.noise.inferred().map(|_| Moments::of_parameter(share.comm, share.particles, last).mean);
        Ok(Fit {
            misfit: sigma.is_none().then(|| ratio(1, 0).sqrt()),
            residual_correlation: match &self.model.picks {
                PickLikelihood::Plain(noise) => self.residual_correlation(noise, &predicted_times, sigma),
                PickLikelihood::WithVariability(_) => None,
            },
            linearisation_error: (sums[2] > 0).then(|| typical * ratio(3, 2).sqrt()),
            predicted_times,
        })
    }

    fn whitened_squares(&self, values: &[f64], times: &[f64], workspace: &mut Workspace) -> f64 {
        let noise = self.model.inversion.values_of(Role::Noise, values);
        match &self.model.picks {
            PickLikelihood::Plain(plain) => {
                let sigma = noise.first().copied();
                2.0 * (plain.log_normaliser(sigma) - plain.log_likelihood(times, sigma)).max(0.0)
            }
            PickLikelihood::WithVariability(likelihood) => {
                likelihood.score(times, likelihood.levels(noise), &mut workspace.variability);
                workspace.variability.squares.max(0.0)
            }
        }
    }

    /// As a mean square, for one draw of a particle's field.
    fn linearisation_error(
        &self,
        particle: &Particle,
        times: &[f64],
        workspace: &mut Workspace,
        stream: &mut Stream,
    ) -> Result<f64> {
        let velocities =
            self.model.prior.velocities(&particle.point, &mut workspace.prior)?.unwrap_or_default();
        let Some((posterior, field)) =
            self.field.as_ref().zip(self.draw_field(&particle.point, times, stream))
        else {
            return Ok(0.0);
        };
        let whole: Vec<f64> =
            velocities.iter().zip(&field).map(|(&velocity, &field)| varied(velocity, field)).collect();
        let mut errors = predict(&*self.model.solver, &whole)?;
        add_scaled(&mut errors, -1.0, times);
        add_scaled(&mut errors, -1.0, &posterior.rays.project(&field));
        Ok(mean(errors.iter().map(|error| error * error)))
    }

    /// Two picks are neighbours if they have one source, and no other receiver of it lies between theirs.
    fn residual_correlation(
        &self,
        noise: &GaussianNoise,
        predicted: &[f64],
        sigma: Option<f64>,
    ) -> Option<f64> {
        let (rays, mut residuals) = (&self.survey.rays, Vec::new());
        noise.whiten(Some(predicted), sigma, &mut residuals);
        let mut order: Vec<usize> = (0..rays.len()).collect();
        order.sort_by(|&a, &b| {
            let [a, b] = [rays[a], rays[b]];
            a.source
                .key()
                .cmp(&b.source.key())
                .then(a.receiver.z.total_cmp(&b.receiver.z))
                .then(a.receiver.x.total_cmp(&b.receiver.x))
        });
        let (mut products, mut squares, mut pairs) = (0.0, 0.0, 0);
        let searched = if self.model.settings.grid.is_3d() { NEIGHBOURS_SEARCHED } else { 1 };
        for (place, &pick) in order.iter().enumerate() {
            let deeper = order[place + 1..]
                .iter()
                .take(searched)
                .filter(|&&other| rays[other].source == rays[pick].source);
            let distance = |other: &&usize| rays[**other].receiver.distance(rays[pick].receiver);
            let Some(&neighbour) = deeper.min_by(|a, b| distance(a).total_cmp(&distance(b))) else {
                continue;
            };
            let [a, b] = [pick, neighbour].map(|pick| f64::from(residuals[pick]));
            (products, squares, pairs) = (products + a * b, squares + 0.5 * (a * a + b * b), pairs + 1);
        }
        (2 * pairs >= rays.len() && squares > 0.0).then(|| products / squares)
    }
}
