//! Several populations, at once and in rounds.

use super::evidence::{assert_evidence, assert_mean, target};
use super::*;
use crate::inference::targets::Name;
use crate::support::testing::mean_and_sd;

fn in_eight(particles: usize, steps: usize, cess: f64) -> Case {
    Case { populations: 8, ..case(particles, steps, cess) }
}

#[test]
fn populations_keep_their_own_particles_and_end_with_their_share_of_the_evidence() {
    let (run, slots) =
        (run(&on_square(slope), Case { ess: 1.0, ..in_eight(83, 3, 0.9) }, 1), Partition::even(83, 8));
    for index in 0..8 {
        let members = &run.draws[slots.part(index)];
        assert!(members.iter().all(|particle| slots.owner(particle.eve as usize) == index));
        let share = (run.state.population_log_evidences()[index] - run.log_evidence()).exp() / 8.0;
        assert!((members.iter().map(Particle::weight).sum::<f64>() - share).abs() < 1e-12);
    }
}

#[test]
fn the_error_covers_once_the_particles_mix_and_more_often_than_sigma_r_before() {
    const RUNS: f64 = 200.0;
    let coverage = |steps: usize| {
        let runs = runs(&target(Name::Skewed, 8, 20.0), in_eight(160, steps, 0.98), RUNS as u64);
        let errors: [fn(&State) -> f64; 2] = [|state| state.log_evidence_sd, |state| state.sigma_r];
        errors.map(|error| {
            runs.iter().filter(|run| run.log_evidence().abs() < 2.0 * error(&run.state)).count() as f64 / RUNS
        })
    };
    let ([mixed, mixed_by_sigma_r], [lagging, lagging_by_sigma_r]) = (coverage(30), coverage(3));
    println!(
        "K = 30: {mixed}, by sigma_r {mixed_by_sigma_r}; K = 3: {lagging}, by sigma_r {lagging_by_sigma_r}"
    );
    // Two sds cover 95.4%, and a share of the runs has the binomial error. That is greatest at a half.
    let sd_at = |share: f64| (share * (1.0 - share) / RUNS).sqrt();
    assert!(mixed > 0.954 - 3.5 * sd_at(0.954));
    assert!(lagging - lagging_by_sigma_r > 4.5 * sd_at(0.5));
}

#[test]
fn a_population_with_no_living_draw_is_filled_from_the_others() {
    let model = on_square(|x: &[f64]| if x[0] < 0.05 { -5.0 * x[1] } else { f64::NEG_INFINITY });
    let runs = runs(&model, Case { populations: 50, ..case(400, 5, 0.95) }, 64);
    assert_evidence(&runs, (0.05 * (1.0 - (-5.0f64).exp()) / 5.0).ln(), "one draw in twenty");
}

#[test]
fn populations_in_different_modes_show_a_gap() {
    let gap = |run: &Run| asmc::widest_gap(&run.state.asmc().unwrap().finished()).unwrap();
    let two_peaks = on_square(|x: &[f64]| -2e4 * ((x[1] - 0.5).abs() - 0.25).powi(2));
    // So few particles cannot keep both peaks.
    let case = Case { kind: GAUSS, scale: 0.1, ess: 1.0, populations: 30, ..case(60, 20, 0.7) };
    assert!(runs(&two_peaks, case, 10).iter().map(gap).all(|gap| gap.column == 1 && gap.width > 1.0));
    assert!(runs(&on_square(slope), in_eight(160, 20, 0.95), 10).iter().all(|run| gap(run).width < 1.0));
}

#[test]
fn rounds_go_on_to_the_target_error_or_the_budget() {
    let (model, log_evidence) = (target(Name::Skewed, 4, 3.0), 4.0 * (-(-3.0f64).exp()).ln_1p());
    for populations in [1, 4] {
        let case = Case { populations, ..case(60, 10, 0.95) };
        let runs = runs(&model, case.in_rounds(0.04, 10_000_000), 32);
        assert_evidence(&runs, log_evidence, "rounds");
        // The spread of 32 values is itself known to an eighth.
        assert!(mean_and_sd(&each(&runs, Run::log_evidence)).1 < 0.04 * (1.0 + 4.5 / 8.0));
        for run @ Run { state, .. } in &runs {
            assert!(state.log_evidence_sd <= 0.04 && state.population_log_evidences().len() > populations);
            assert!((run.mean(|_| 1.0) - 1.0).abs() < 1e-9);
        }
        assert_mean(&each(&runs, |run| run.mean(|x| x[0])), 1.0 / 3.0 - 1.0 / 3f64.exp_m1(), 0.01, "mean");

        // A round of average length still fitted before the last one, and no longer does after it.
        let Run { state, records, .. } = run(&model, case.in_rounds(1e-6, 50_000), 1);
        let (rounds, spent) =
            ((state.population_log_evidences().len() / populations) as u64, state.progress.evaluations);
        let before = spent - 60 * (1 + 10 * last_round(&records).len() as u64);
        assert!(before + before / (rounds - 1) <= 50_000 && spent + spent / rounds > 50_000);
    }
}

#[test]
fn a_trapped_population_holds_back_neither_alpha_nor_the_others() {
    // Tiny steps cannot cross from one side to the other, and some populations start with no particle on the good one.
    for penalty in [-1e5, -1e29] {
        let model = on_square(move |x: &[f64]| if x[0] < 0.5 { -5.0 * x[1] } else { penalty });
        let runs = runs(&model, Case { populations: 40, kind: GAUSS, scale: 1e-9, ..case(160, 1, 0.9) }, 32);
        assert_evidence(&runs, (0.5 * (1.0 - (-5.0f64).exp()) / 5.0).ln(), "half a plateau");
        assert!(
            runs.iter().any(|run| run.state.population_log_evidences().iter().any(|&value| value < -1e4))
        );
        // By Kantorovich's inequality, a stage at a CESS of 0.9 widens the log weights by at least 0.65. A trapped
        // population is left out once it is 20 behind, and the slope adds 5.
        assert!(runs.iter().all(|run| run.records.len() as f64 <= 2.0 + (20.0 + 5.0) / 0.65));
        // The others' log Z lie within 5 + ln 4. With the floor for stragglers that is a range of 28, and an sd is
        // about half a range at most.
        assert!(runs.iter().all(|run| run.state.log_evidence_sd < 15.0));
    }
}

#[test]
fn rounds_that_must_search_for_living_draws_stay_unbiased() {
    let model = on_square(|x: &[f64]| if x[0] < 0.05 { 0.0 } else { f64::NEG_INFINITY });
    let case = case(20, 1, 0.9).in_rounds(1e-6, 4000);
    // A third of the rounds have none, and in the first that is an error.
    let runs: Vec<_> = (0..32).flat_map(|seed| run_on(&Comm::alone(), 1, &model, case, seed)).collect();
    assert_evidence(&runs, 0.05f64.ln(), "one draw in twenty");
    let in_reach = |particle: &Particle| particle.weight() == 0.0 || particle.point[0] < 0.05;
    assert!(runs.iter().all(|run| run.draws.iter().all(in_reach) && run.state.log_evidence_sd.is_finite()));
}
