//! Invariance: exact draws of a target are still draws of it after any number of steps.

use super::guided::{Guide, GuidedMoves};
use super::mutation::{Metropolis, Mutation, MutationSpec};
use super::*;
use crate::inference::kernel::{Kernel, Stage, Transition};
use crate::inference::path::Tempering;
use crate::inference::populations::{Populations, groups};
use crate::inference::surrogate::Surrogate;
use crate::inference::tuning::Tuning;
use crate::inference::{Ensemble, Model, ModelError, Progress, Role, stage};
use crate::support::simd::VectorPath;

const PARTICLES: usize = 4000;

/// One parameter of each family. At the alpha that it holds, the target is an exponential of rate 3 on (0, 1), a normal of mean 1,
/// and an exponential of rate 2 on (0, 1) in the logarithm.
struct Skewed([Parameter; 3], f64);

impl Skewed {
    fn new(alpha: f64) -> Self {
        let noise = Parameter { role: Role::Noise, ..Parameter::log_uniform("c", 1.0, std::f64::consts::E) };
        Self([Parameter::uniform("a", 0.0, 1.0), Parameter::normal("b", 0.0, 1.0), noise], alpha)
    }
}

impl Model for Skewed {
    type Workspace = ();

    fn parameters(&self) -> &[Parameter] {
        &self.0
    }

    fn workspace(&self) {}

    fn log_likelihood(&self, x: &[f64], (): &mut ()) -> Result<f64, ModelError> {
        Ok((-3.0 * x[0] + x[1] - 2.0 * x[2].ln()) / self.1)
    }
}

fn exact_draws(model: &Skewed, seed: u64) -> Vec<Particle> {
    let mut stream = Stream::for_test(seed);
    let mut draw = |eve| {
        let [a, c] = [3.0f64, 2.0].map(|rate| -(stream.uniform() * (-rate).exp_m1()).ln_1p() / rate);
        let point = vec![a, 1.0 + stream.normal(), c.exp()];
        let log_likelihood = model.log_likelihood(&point, &mut ()).unwrap();
        Particle { point, log_likelihood, log_weight: -(PARTICLES as f64).ln(), eve, chain: None }
    };
    (0..PARTICLES as u64).map(&mut draw).collect()
}

/// The largest Kolmogorov-Smirnov distance of a coordinate from its exact distribution, over the distance that chance
/// exceeds once in 100,000 times (by the Dvoretzky-Kiefer-Wolfowitz inequality).
fn departure(particles: &[Particle]) -> f64 {
    let exponential = |rate: f64, x: f64| (-rate * x).exp_m1() / (-rate).exp_m1();
    let cdf = |x: &[f64]| {
        [exponential(3.0, x[0]), 0.5 * libm::erfc((1.0 - x[1]) / 2f64.sqrt()), exponential(2.0, x[2].ln())]
    };
    let distance = |axis: usize| {
        let mut shares: Vec<f64> = particles.iter().map(|particle| cdf(&particle.point)[axis]).collect();
        shares.sort_by(f64::total_cmp);
        (0..)
            .zip(shares)
            .map(|(rank, share)| (share - f64::from(rank) / PARTICLES as f64).abs())
            .fold(0.0, f64::max)
    };
    (0..3).map(distance).fold(0.0, f64::max) / (2e5f64.ln() / (2.0 * PARTICLES as f64)).sqrt()
}

/// Forgets the prior and the proposal in the acceptance ratio of the variants from this one on.
struct Broken<T>(T, usize);

impl Move for Broken<Box<dyn Move + '_>> {
    fn propose(&self, batch: &mut [Proposal]) {
        self.0.propose(batch);
        let broken = batch.iter_mut().filter(|proposal| proposal.variant >= self.1);
        broken.for_each(|proposal| proposal.log_ratio = proposal.log_ratio.and(Some(0.0)));
    }
}

impl Kernel for Broken<&Metropolis<'_>> {
    fn prepare<'k>(
        &'k self,
        ensemble: &Ensemble<'k>,
        particles: &[Particle],
        stage: Stage,
    ) -> Transition<'k> {
        metropolis::transition(
            Box::new(Broken(self.0.proposer(ensemble, particles, stage), self.1)),
            ensemble,
        )
    }

    fn variants(&self) -> usize {
        self.0.variants()
    }
}

fn ensemble<'a>(comm: &'a Comm, model: &'a Skewed) -> Ensemble<'a> {
    Ensemble::new(comm, model, PARTICLES, 1, 1, VectorPath::choose().unwrap(), &|| false)
}

fn assert_invariant(name: &str, model: &Skewed, kernel: &Metropolis, first_broken: usize) {
    let (comm, start) = (Comm::alone(), exact_draws(model, 1));
    let stages = vec![Stage::new(1, [model.1; 2], 4)];
    let [moved, broken] = [kernel as &dyn Kernel, &Broken(kernel, first_broken)].map(|kernel| {
        let mut ensemble = ensemble(&comm, model);
        let mut population =
            Populations::single(&ensemble, groups(&ensemble, 1), start.clone(), Progress::default());
        stage::advance(&mut ensemble, &mut population, &Tempering, kernel, &stages).unwrap();
        population.particles
    });
    println!("{name}: {:.2} of the limit, and {:.2} when broken", departure(&moved), departure(&broken));
    // Standing still would leave any target unchanged.
    assert!(
        2 * moved.iter().zip(&start).filter(|(new, old)| new.point != old.point).count() > PARTICLES,
        "{name}"
    );
    assert!(departure(&moved) < 1.0 && departure(&broken) > 1.0, "{name}");
}

fn settings(kind: &'static Kind) -> MutationSpec {
    MutationSpec { kind, steps: 0, scale: 0.7, min_acceptance: 0.0, scale_decrease: 0.0 }
}

#[test]
fn every_move_leaves_the_target_unchanged_unless_its_ratio_is_broken() {
    let (comm, model) = (Comm::alone(), Skewed::new(0.5));
    for &kind in KINDS {
        let (settings, ensemble) = (settings(kind), ensemble(&comm, &model));
        let mutation = Mutation::new(&settings, &ensemble, 0);
        assert_invariant(kind.name, &model, &Metropolis::plain(&settings, &mutation), 0);
    }
}

#[test]
fn every_move_that_a_right_or_wrong_surrogate_guides_does_so_too() {
    let (comm, model, settings, tuning) =
        (Comm::alone(), Skewed::new(0.5), settings(&gauss::KIND), Tuning::default());
    let (ensemble, others) = (ensemble(&comm, &model), exact_draws(&model, 2));
    // The surrogate learns from other draws. The second time, its output is twice too large.
    let mut surrogate = Surrogate::new(&model, &[], &tuning);
    surrogate.add_examples(
        others
            .iter()
            .flat_map(|draw| surrogate.example(&model, &draw.point, draw.log_likelihood, &[]))
            .collect(),
    );
    surrogate.forget(&model, ensemble.simd, &mut Stream::for_test(1));
    surrogate.train_for_path(&ensemble, &tuning, f64::MIN, 1).unwrap();
    let mutation = Mutation::new(&settings, &ensemble, 0);
    for name in ["guided", "misguided"] {
        let guide = Guide::new(&surrogate, &ensemble, &tuning, 4, 0);
        let positions = others[..64].iter().map(|draw| guide.target.position(&draw.point)).collect();
        let target = guide.target.at_alpha(model.1);
        let moves =
            GuidedMoves::fit(&target, (positions, vec![0.5, 1.0, 0.5]), (0.5, &Default::default()), &tuning);
        let kernel = Metropolis {
            settings: &settings,
            guide: Some(&guide),
            moves_at: Box::new(|_| (&mutation, &moves)),
        };
        assert_invariant(name, &model, &kernel, 1);
        drop(kernel);
        surrogate.scales[3] *= 2.0;
    }
}
