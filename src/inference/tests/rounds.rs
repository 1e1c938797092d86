//! Runs that check themselves, and the coverage of each kind of error. The skewed target has a log Z of zero.

use super::evidence::{assert_mean, target};
use super::*;
use crate::inference::targets::Name;
use crate::support::testing::mean_and_sd;

fn covers(run: &Run, sds: f64) -> bool {
    run.log_evidence().abs() < sds * run.state.log_evidence_sd
}

pub fn rounds(run: &Run) -> &asmc::Rounds {
    &run.state.asmc().unwrap().rounds
}

/// The share of the runs that two sds cover may fall short of 93% only by chance. Of 200 runs, 87% must be covered.
fn assert_coverage(runs: &[Run], what: &str) {
    let (count, covered) = (runs.len() as f64, runs.iter().filter(|run| covers(run, 2.0)).count() as f64);
    println!("{what}: two sds cover {covered} of {count}");
    assert!(covered / count > 0.93 - 3.3 * (0.93 * 0.07 / count).sqrt(), "{what}: {covered} of {count}");
}

#[test]
fn a_first_round_that_lags_is_caught_and_the_converged_answer_covers() {
    let (model, case) = (target(Name::Skewed, 8, 20.0), Case { populations: 8, ..case(128, 1, 0.98) });
    let runs = runs(&model, case.checked(10_000_000), 200);
    let (lag, sd) = mean_and_sd(&each(&runs, |run| rounds(run).all[0].log_evidence()));
    println!("the first round is at {lag:.2} with an sd of {sd:.2}");
    assert!(lag < -2.0, "the first round must lag, for this test to mean something");
    assert!(runs.iter().all(|run| rounds(run).converged
        && rounds(run).all.iter().zip(0..).all(|(round, index)| round.steps == 1 << index)));
    assert_coverage(&runs, "checked");
    assert!(runs.iter().all(|run| (run.mean(|_| 1.0) - 1.0).abs() < 1e-9 && run.draws.len() == 128));

    // With room for the pilot and two rounds, it must say so.
    let budget = 8 * rounds(&runs[0]).all[0].evaluations;
    let short = super::runs(&model, case.checked(budget as usize), 64);
    assert!(short.iter().all(|run| run.state.progress.evaluations <= budget + budget / 4));
    // A sixteenth of them may be sure and wrong.
    assert!(short.iter().filter(|run| rounds(run).converged && !covers(run, 3.0)).count() <= 4);
}

#[test]
fn a_target_error_is_not_met_by_luck() {
    for (populations, target_error) in [(1, 0.25), (2, 0.25), (8, 0.2)] {
        let case = Case { populations, ..case(64, 8, 0.95) }.in_rounds(target_error, 10_000_000);
        let runs = runs(&target(Name::Skewed, 4, 20.0), case, 200);
        assert!(
            runs.iter().all(|run| rounds(run).all.len() >= 2 && run.state.log_evidence_sd <= target_error)
        );
        assert_coverage(&runs, &format!("rounds of {populations}"));
    }
}

#[test]
fn sigma_r_of_many_small_populations_is_their_spread() {
    // It assumes that particles forget their past between resamplings, which takes many steps.
    let case = Case { populations: 16, ess: 1.0, ..case(128, 25, 0.9) };
    let runs = runs(&target(Name::Skewed, 2, 20.0), case, 200);
    let claimed = mean_and_sd(&each(&runs, |run| run.state.sigma_r.powi(2))).0.sqrt();
    let ratio = claimed / mean_and_sd(&each(&runs, |run| run.log_evidence().exp())).1;
    println!("sigma_r / spread: {ratio:.2}");
    assert!(ratio > 1.0 - 4.5 / 400f64.sqrt(), "{ratio}");
}

#[test]
fn a_poor_surrogate_gets_the_steps_with_which_the_error_covers() {
    let (model, case) = (target(Name::Skewed, 4, 20.0), guided::guided(48, 6, 0.9));
    let runs: Vec<_> = (0..200).map(|seed| guided::run_misguided(&model, case, seed)).collect();
    // One population has no spread, and sigma_r alone covers about 82%.
    assert_coverage(&runs, "a poor surrogate");
}

#[test]
fn the_check_makes_up_for_a_poor_surrogate_with_too_few_steps() {
    let (model, case) =
        (target(Name::Skewed, 4, 20.0), Case { populations: 8, ..guided::guided(48, 2, 0.9) });
    let runs =
        Vec::from_iter((0..40).map(|seed| guided::run_misguided(&model, case.checked(1_000_000), seed)));
    assert!(runs.iter().all(|run| rounds(run).converged));
    assert_coverage(&runs, "a poor surrogate, checked");
}

#[test]
fn a_run_that_is_stopped_in_a_later_round_gives_the_error_of_the_value_that_it_gives() {
    let (case, mut seen) = (Case { populations: 8, ..case(64, 2, 0.9) }.in_rounds(1e-6, 10_000), 0);
    let watch = |sampler: &mut Sampler| {
        let State { progress, log_evidence_sd, method: methods::MethodState::Asmc(asmc), .. } =
            sampler.estimate().state
        else {
            panic!()
        };
        if !asmc.rounds.all.is_empty() {
            assert_eq!(progress.log_evidence, crate::inference::evidence::log_mean(&asmc.under_way));
            // At the prior, Z is known exactly.
            assert_eq!(progress.alpha == 0.0, log_evidence_sd < 1e-9);
            seen += 1;
        }
    };
    run_with((&Comm::alone(), 1), &on_square(slope), case, 1, &|| false, watch).unwrap();
    assert!(seen > 5);
}

#[test]
fn rounds_whose_first_draws_all_miss_a_small_disc_still_find_its_evidence() {
    let (radius, case) = (0.04f64, Case { populations: 8, ..case(160, 2, 0.9) });
    let exact = (std::f64::consts::PI * radius * radius).ln();
    for zero in [f64::NEG_INFINITY, -1e300] {
        let disc =
            on_square(move |x: &[f64]| if (x[0] - 0.5).hypot(x[1] - 0.5) < radius { 0.0 } else { zero });
        let mut ratios = Vec::new();
        for seed in 0..200 {
            // Nearly half of all batches of draws hold none that lives. In the first round, that is an error.
            match run_on(&Comm::alone(), 1, &disc, case.in_rounds(1e-6, 20_000), seed) {
                Ok(outcome) => ratios.push((rounds(&outcome).all[1].log_evidence() - exact).exp()),
                Err(error) => assert!(error.to_string().contains("zero likelihood"), "{error}"),
            }
        }
        assert_mean(&ratios, 1.0, 0.05, "a disc");
    }
}
