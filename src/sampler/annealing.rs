//! A stage of adaptive sequential Monte Carlo: Algorithm 1 of Amaya, Linde and Laloy (2021), in log space.
//! Annealed importance sampling is the same with a fixed schedule and no resampling.

use super::populations::pooled;
use super::resampling::{self, IntegerWeights};
use super::tempering::Tempering;
use super::variance::{self, Lineage};
use super::{Common, Interrupt, Method, Particle, Record, Sampler, State, proposal};
use crate::error::Result;
use crate::random::{Purpose, Stream};

impl Sampler<'_> {
    pub(super) fn anneal(&mut self, state: &mut State, interrupt: Interrupt) -> Result<Option<Record>> {
        let (world, settings) = (self.world, self.settings);
        let (mut particles, common) = (self.moving(&state.particles), &mut state.common);
        let (stage, mut guidance) = (common.stage + 1, common.guidance.clone());
        if common.alpha == 0.0 {
            let is_evaluated = if settings.surrogate {
                guidance = self.evaluate_for_guidance(&mut particles, stage, interrupt)?;
                guidance.is_some()
            } else {
                self.evaluate(&mut particles, interrupt)?
            };
            if !is_evaluated {
                return Ok(None);
            }
            self.spare_barren_round(common, &mut particles);
        }

        let mut leaders = self.without_lost(common, &particles);
        let tempering = Tempering::new(world, &mut particles)?;
        let alpha = match (settings.scheduled_alpha(stage), &mut leaders) {
            (Some(alpha), _) => alpha,
            (None, Some(leaders)) => Tempering::new(world, leaders)?.next_alpha(common.alpha, settings),
            (None, None) => tempering.next_alpha(common.alpha, settings),
        };
        let reweighting = tempering.reweight(alpha - common.alpha);
        let ess = reweighting.ess / settings.particles as f64;
        // A population whose draws all have zero likelihood is filled from the others, by a resampling of all as one.
        let excesses = if settings.populations > 1 { self.level(&mut particles) } else { Some(vec![0.0]) };
        let resampled = settings.method == Method::Asmc
            && (ess < settings.ess || settings.ess == 1.0 || excesses.is_none());
        let (mut variance, mut eve_survivors) = (0.0, common.eve_survivors);
        if resampled {
            let weights = IntegerWeights::new(world, &particles);
            variance = variance::lineage(world, &particles, &weights, settings.particles, common.resamplings)
                .variance;
            let offset = Stream::new(self.seed, Purpose::Resample, stage, 0).uniform();
            particles = resampling::resample(world, &self.walkers, particles, &weights, offset);
            eve_survivors = self.lineage(&particles, 0).survivors;
        }

        let moved = match &mut guidance {
            Some(guidance) => self.take_guided_steps(&mut particles, common, guidance, alpha, interrupt)?,
            None => self.take_steps(&mut particles, common, alpha, settings.steps, interrupt)?,
        };
        let Some(moved) = moved else { return Ok(None) };
        let scale = proposal::next_scale(settings, common.scale, moved.plain_acceptance);
        let moves = self.end_stage(&particles, common, alpha, settings.steps, moved);
        (common.scale, common.guidance, common.eve_survivors) = (scale, guidance, eve_survivors);
        self.add_evidence(common, reweighting.log_evidence_gain, &excesses.unwrap_or_default());
        common.resamplings += u64::from(resampled);
        common.settled_variance += variance;
        let mut record = Record {
            log_evidence: common.log_evidence,
            cess: reweighting.cess,
            ess,
            resampled,
            mean_log_likelihood: self.mean_log_likelihood(&particles),
            eve_survivors,
            ..moves
        };
        let mut held = self.held(std::mem::take(&mut state.particles));
        if settings.pools() && alpha == 1.0 {
            self.end_round(common, &mut particles, &mut held);
        }
        let mut held = held.into_iter();
        state.particles =
            particles.into_iter().flat_map(|moved| [moved].into_iter().chain(held.next())).collect();
        if settings.pools() && common.alpha == 1.0 {
            (record.log_evidence, record.mean_log_likelihood) =
                (common.log_evidence, self.mean_log_likelihood(&state.particles));
        }
        Ok(Some(record))
    }

    /// Each walker's first slot.
    fn moving(&self, slots: &[Particle]) -> Vec<Particle> {
        slots.iter().step_by(self.settings.slots_per_walker()).cloned().collect()
    }

    /// Each walker's second slot, if it has one.
    fn held(&self, slots: Vec<Particle>) -> Vec<Particle> {
        if self.settings.target_error.is_some() {
            slots.into_iter().skip(1).step_by(2).collect()
        } else {
            Vec::new()
        }
    }

    /// Each population gains what all have gained, and its own excess.
    fn add_evidence(&self, common: &mut Common, gain: f64, excesses: &[f64]) {
        if !self.settings.pools() {
            common.log_evidence += gain;
            return;
        }
        let all = &mut common.populations.log_evidences;
        let finished = all.len() - self.settings.populations;
        for (index, log_evidence) in all[finished..].iter_mut().enumerate() {
            *log_evidence += gain + excesses.get(index).unwrap_or(&0.0);
        }
        common.log_evidence = pooled(&all[finished..]);
    }

    fn lineage(&self, particles: &[Particle], resamplings: u64) -> Lineage {
        let weights = IntegerWeights::new(self.world, particles);
        variance::lineage(self.world, particles, &weights, self.settings.particles, resamplings)
    }

    /// The square of the paper's sigma_r, for the round under way.
    pub(super) fn relative_variance(&self, common: &Common, moving: &[Particle]) -> f64 {
        common.settled_variance + self.lineage(moving, common.resamplings).variance
    }

    /// The error of log Z so far. The paper's sigma_r is the relative standard deviation of Z, and so about that of log Z.
    pub(super) fn settle_annealing(&self, State { common, particles }: &mut State) -> f64 {
        if !self.settings.pools() {
            return self.relative_variance(common, particles).sqrt();
        }
        if common.alpha < 1.0 && self.rounds(common) == 1 {
            common.populations.sigma_r = self.relative_variance(common, &self.moving(particles)).sqrt();
        }
        self.error(common)
    }
}
