//! Preconditioned Crank-Nicolson moves around a Gaussian that is fitted to the particles.
//!
//! A proposal fitted to the particles that it moves biases the evidence, so each half of the slots moves
//! around the Gaussian of the other. Resampling keeps relatives side by side, and so in the same half.

mod fit;

use super::{Parameter, Particle};
use crate::cluster::World;
use crate::linear::dot;
use crate::random::Stream;
use fit::{Gaussian, block_start};
use std::ops::Range;

/// Fixed for a whole stage.
pub struct Pcn<'a> {
    /// Each parameter with its place in a particle. A noise level comes first, since the rest depend on it.
    order: Vec<(usize, &'a Parameter)>,
    /// The first slot of the second half.
    middle: usize,
    /// For each half, the Gaussian of the other.
    references: [Gaussian; 2],
}

#[derive(Default)]
pub struct Scratch {
    /// What each coordinate adds to what the earlier ones predict of it, in units of its sd.
    innovations: Vec<f64>,
    widths: Vec<f64>,
}

impl<'a> Pcn<'a> {
    pub fn new(
        world: &World,
        priors: &'a [Parameter],
        particles: &[Particle],
        block: Range<usize>,
        count: usize,
    ) -> Self {
        let mut order: Vec<_> = priors.iter().enumerate().collect();
        order.sort_by_key(|(_, prior)| !prior.is_noise_level);
        let middle = count / 2;
        let halves = block.map(|slot| usize::from(slot >= middle)).zip(particles);
        let [first, second] = fit::each_half(world, &order, halves, count);
        Self { order, middle, references: [second, first] }
    }

    /// Moves `point`, and returns the log of the prior ratio times the proposal ratio. A `step` of one is an
    /// independent draw.
    pub fn propose(
        &self,
        slot: usize,
        step: f64,
        point: &mut [f64],
        scratch: &mut Scratch,
        stream: &mut Stream,
    ) -> f64 {
        let reference @ Gaussian { mean, factor } = &self.references[usize::from(slot >= self.middle)];
        let Scratch { innovations, widths } = scratch;
        let mut log_ratio = 0.0;
        innovations.clear();
        for (index, (&(place, prior), row)) in self.order.iter().zip(factor).enumerate() {
            let free = prior.free(point[place]);
            log_ratio -= prior.log_free_density(free);
            innovations.push(
                (free - mean[index] - dot(row, &innovations[block_start(index)..])) / row[row.len() - 1],
            );
        }
        log_ratio -= self.widths(reference, innovations[0], widths);
        let keep = (1.0 - step * step).sqrt();
        for (value, width) in innovations.iter_mut().zip(&*widths) {
            let old = *value / width;
            *value = keep * old + step * stream.normal();
            log_ratio += 0.5 * (*value * *value - old * old);
        }
        log_ratio += self.widths(reference, innovations[0], widths);
        innovations.iter_mut().zip(&*widths).for_each(|(value, width)| *value *= width);
        for (index, (&(place, prior), row)) in self.order.iter().zip(factor).enumerate() {
            let free = mean[index] + dot(row, &innovations[block_start(index)..]);
            log_ratio += prior.log_free_density(free);
            point[place] = prior.bound(free);
        }
        log_ratio
    }

    /// Less noise narrows whatever the data inform, and moves around one Gaussian lag behind in that funnel.
    /// So each innovation's sd follows the noise level, as it would in a linear problem. `first` is the
    /// first coordinate's innovation. Returns the log of the widths' product.
    fn widths(&self, Gaussian { mean, factor }: &Gaussian, first: f64, widths: &mut Vec<f64>) -> f64 {
        widths.resize(self.order.len(), 1.0);
        let (_, level) = self.order[0];
        if !level.is_noise_level {
            return 0.0;
        }
        let change = (level.bound(mean[0]) / level.bound(mean[0] + factor[0][0] * first)).clamp(0.01, 100.0);
        for ((width, row), (_, prior)) in widths.iter_mut().zip(factor).zip(&self.order).skip(1) {
            // The prior's share of the precision stays, and the data's goes with the noise.
            let share = (row[row.len() - 1] * row[row.len() - 1] / prior.free_variance()).min(1.0);
            *width = (share + (1.0 - share) * change * change).sqrt().recip();
        }
        // The clamp keeps so many within the range of a float.
        widths.chunks(100).map(|widths| libm::log(widths.iter().product())).sum()
    }
}
