//! A model that supplies its path.

use super::evidence::{assert_evidence, assert_mean, assert_within_errors};
use super::guided::guided;
use super::*;
use crate::inference::path::Path;

/// The slope on the unit square. On the way, its path pushes the particles to the far side of the first axis.
struct Detour(Toy<fn(&[f64]) -> f64>);

impl Path for Detour {
    fn log_tilt(&self, alpha: f64, particle: &Particle, _: f64) -> f64 {
        100.0 * alpha * (1.0 - alpha) * particle.point[0]
    }
}

impl BatchModel for Detour {
    fn priors(&self) -> &[Parameter] {
        self.0.priors()
    }

    fn batch_size(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Evaluator<'_> {
        self.0.evaluator()
    }

    fn path(&self) -> &dyn Path {
        self
    }
}

#[test]
fn every_kind_of_annealing_takes_a_models_path_to_the_same_evidence() {
    let (model, exact) = (Detour(on_square(slope)), -1000f64.ln());
    let plain = Case { populations: 8, ..case(160, 10, 0.95) };
    let all = [
        runs(&model, case(200, 20, 0.97), 16),
        runs(&model, Case { method: Case::ais, ..case(2000, 30, 0.0) }, 16),
        runs(&model, plain.checked(1_000_000), 8),
        runs(&model, Case { populations: 8, ..guided(96, 2, 0.9) }.checked(300_000), 6),
    ];
    all[..2].iter().for_each(|runs| assert_evidence(runs, exact, "a detour"));
    all[2..].iter().for_each(|runs| assert_within_errors(runs, exact, 0.6));
    for runs in &all {
        // By tempering, the mean log-likelihood never falls below the prior's -35. At alpha = 1/4 it is -46 here.
        let lowest = |run: &Run| {
            last_round(&run.records).iter().map(|record| record.mean_log_likelihood).fold(0.0, f64::min)
        };
        assert!(runs.iter().all(|run| lowest(run) < -42.0));
        assert_mean(&each(runs, |run| run.mean(|x| x[0])), 0.02, 0.002, "the posterior's mean");
    }
}
