//! A stage of adaptive sequential Monte Carlo: Algorithm 1 of Amaya, Linde and Laloy (2021), in log space.
//! Annealed importance sampling is the same with a fixed schedule and no resampling.

use super::resampling::{self, IntegerWeights};
use super::tempering::Tempering;
use super::variance::{self, Lineage};
use super::{Interrupt, Method, Particle, Record, Sampler, State, proposal};
use crate::error::Result;
use crate::random::{Purpose, Stream};

impl Sampler<'_> {
    pub(super) fn anneal(&mut self, state: &mut State, interrupt: Interrupt) -> Result<Option<Record>> {
        let (world, settings, common) = (self.world, self.settings, &mut state.common);
        let (stage, mut particles) = (common.stage + 1, state.particles.clone());
        if stage == 1 && !self.evaluate(&mut particles, interrupt)? {
            return Ok(None);
        }

        let tempering = Tempering::new(world, &mut particles)?;
        let alpha =
            settings.scheduled_alpha(stage).unwrap_or_else(|| tempering.next_alpha(common.alpha, settings));
        let reweighting = tempering.reweight(alpha - common.alpha);
        let ess = reweighting.ess / settings.particles as f64;
        let resampled = settings.method == Method::Asmc && (ess < settings.ess || settings.ess == 1.0);
        let (mut variance, mut eve_survivors) = (0.0, common.eve_survivors);
        if resampled {
            let weights = IntegerWeights::new(world, &particles);
            variance = variance::lineage(world, &particles, &weights, settings.particles, common.resamplings)
                .variance;
            let offset = Stream::new(self.seed, Purpose::Resample, stage, 0).uniform();
            particles = resampling::resample(world, &self.walkers, particles, &weights, offset);
            eve_survivors = self.lineage(&particles, 0).survivors;
        }

        let Some(moves) = self.take_steps(&mut particles, common, alpha, settings.steps, interrupt)? else {
            return Ok(None);
        };
        common.scale = proposal::next_scale(settings, moves.scale, moves.acceptance);
        common.log_evidence += reweighting.log_evidence_gain;
        common.resamplings += u64::from(resampled);
        common.settled_variance += variance;
        common.eve_survivors = eve_survivors;
        state.particles = particles;
        Ok(Some(Record {
            log_evidence: common.log_evidence,
            cess: reweighting.cess,
            ess,
            resampled,
            mean_log_likelihood: self.mean_log_likelihood(&state.particles),
            eve_survivors,
            ..moves
        }))
    }

    fn lineage(&self, particles: &[Particle], resamplings: u64) -> Lineage {
        let weights = IntegerWeights::new(self.world, particles);
        variance::lineage(self.world, particles, &weights, self.settings.particles, resamplings)
    }

    /// The paper's sigma_r so far: the relative standard deviation of Z, and so about that of log Z.
    pub(super) fn sigma_r(&self, State { common, particles }: &State) -> f64 {
        (common.settled_variance + self.lineage(particles, common.resamplings).variance).sqrt()
    }
}
