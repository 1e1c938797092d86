//! Preconditioned Crank-Nicolson moves (Cotter et al. 2013) around a Gaussian N(m, LLᵀ) that is fitted to the particles:
//! `x' = m + sqrt(1 - β²) (x - m) + β L ξ`, for a standard normal ξ.
//!
//! A proposal fitted to the particles that it moves biases the evidence, so each half of the slots moves
//! around the Gaussian of the other. Resampling keeps relatives side by side, and so in the same half.

mod fit;

use super::{Context, Kind, Move, Proposal, Source};
use crate::inference::{Parameter, Role};
use crate::support::linear::dot;
use fit::{Gaussian, band_start};

pub const KIND: Kind = Kind {
    name: "pcn",
    title: "pCN",
    first_scale: 1.0,
    learns_from: Source::Particles,
    prepare: |context| Box::new(Pcn::new(context)),
};

struct Pcn<'a> {
    /// Each parameter with its place in a particle. A noise level comes first, since the rest depend on it.
    order: Vec<(usize, &'a Parameter)>,
    /// The first slot of the second half.
    middle: usize,
    /// For each half, the Gaussian of the other.
    references: [Gaussian; 2],
    /// At one, a proposal is an independent draw.
    beta: f64,
}

impl Move for Pcn<'_> {
    fn propose(&self, batch: &mut [Proposal]) {
        batch.iter_mut().for_each(|proposal| proposal.log_ratio = Some(self.step(proposal)));
    }
}

impl<'a> Pcn<'a> {
    fn new(context: &Context<'_, 'a>) -> Self {
        let mut order: Vec<_> = context.priors.iter().enumerate().collect();
        order.sort_by_key(|(_, prior)| prior.role != Role::Noise);
        let middle = context.size / 2;
        let halves =
            context.local_slots.clone().map(|slot| usize::from(slot >= middle)).zip(context.particles);
        let [first, second] = fit::each_half(context.comm, &order, halves, context.size);
        Self { order, middle, references: [second, first], beta: context.scale }
    }

    fn step(&self, Proposal { slot, point, stream, .. }: &mut Proposal) -> f64 {
        let reference @ Gaussian { mean, factor } = &self.references[usize::from(*slot >= self.middle)];
        // What each coordinate adds to what the earlier ones predict of it, in units of its sd.
        let (innovations, widths) = (&mut Vec::with_capacity(point.len()), &mut Vec::new());
        let mut log_ratio = 0.0;
        for (index, (&(place, prior), row)) in self.order.iter().zip(factor).enumerate() {
            let unbounded = prior.to_unbounded(point[place]);
            log_ratio -= prior.log_unbounded_density(unbounded);
            innovations.push(
                (unbounded - mean[index] - dot(row, &innovations[band_start(index)..])) / row[row.len() - 1],
            );
        }
        log_ratio -= self.widths(reference, innovations[0], widths);
        let keep = (1.0 - self.beta * self.beta).sqrt();
        for (value, width) in innovations.iter_mut().zip(&*widths) {
            let old = *value / width;
            *value = keep * old + self.beta * stream.normal();
            log_ratio += 0.5 * (*value * *value - old * old);
        }
        log_ratio += self.widths(reference, innovations[0], widths);
        innovations.iter_mut().zip(&*widths).for_each(|(value, width)| *value *= width);
        for (index, (&(place, prior), row)) in self.order.iter().zip(factor).enumerate() {
            let unbounded = mean[index] + dot(row, &innovations[band_start(index)..]);
            log_ratio += prior.log_unbounded_density(unbounded);
            point[place] = prior.of_unbounded(unbounded);
        }
        log_ratio
    }

    /// Less noise narrows whatever the data inform, and moves around one Gaussian lag behind in that funnel.
    /// So each innovation's sd follows the noise level, as it would in a linear problem. `first` is the
    /// first coordinate's innovation. Returns the log of the widths' product.
    fn widths(&self, Gaussian { mean, factor }: &Gaussian, first: f64, widths: &mut Vec<f64>) -> f64 {
        widths.resize(self.order.len(), 1.0);
        let (_, level) = self.order[0];
        if level.role != Role::Noise {
            return 0.0;
        }
        let change = (level.of_unbounded(mean[0]) / level.of_unbounded(mean[0] + factor[0][0] * first))
            .clamp(0.01, 100.0);
        for ((width, row), (_, prior)) in widths.iter_mut().zip(factor).zip(&self.order) {
            if prior.role == Role::Noise {
                continue;
            }
            // The prior's share of the precision stays, and the data's goes with the noise.
            let share = (row[row.len() - 1] * row[row.len() - 1] / prior.unbounded_variance()).min(1.0);
            *width = (share + (1.0 - share) * change * change).sqrt().recip();
        }
        // The clamp keeps so many within the range of a float.
        widths.chunks(100).map(|widths| libm::log(widths.iter().product())).sum()
    }
}
