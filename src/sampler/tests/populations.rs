//! Several populations, at once and in rounds.

use super::evidence::{assert_evidence, assert_mean, target};
use super::*;
use crate::targets::Name;
use crate::testing::mean_and_sd;

fn in_eight(particles: usize, steps: usize, cess: f64) -> Settings {
    Settings { populations: 8, ..settings(particles, steps, cess) }
}

#[test]
fn populations_keep_their_own_particles_and_end_with_their_share_of_the_evidence() {
    let Run { state: State { common, particles }, .. } =
        run(&OnSquare(slope), &Settings { ess: 1.0, ..in_eight(83, 3, 0.9) }, 1);
    let blocks = Partition::even(83, 8);
    for (index, log_evidence) in common.populations.log_evidences.iter().enumerate() {
        let own = &particles[blocks.block(index)];
        assert!(own.iter().all(|particle| blocks.owner(particle.eve as usize) == index));
        let share = (log_evidence - common.log_evidence).exp() / 8.0;
        assert!((own.iter().map(Particle::weight).sum::<f64>() - share).abs() < 1e-12);
    }
}

#[test]
fn the_error_covers_where_sigma_r_does_not() {
    let (model, count) = (target(Name::Skewed, 8, 20.0), 200);
    // With three steps all populations lag behind alpha together, which no spread shows in full.
    for (steps, least) in [(10, 0.85), (3, 0.7)] {
        let runs: Vec<_> = (0..count).map(|seed| run(&model, &in_eight(160, steps, 0.98), seed)).collect();
        let covered = |error: fn(&Run) -> f64| {
            runs.iter().filter(|run| run.state.common.log_evidence.abs() < 2.0 * error(run)).count() as f64
                / count as f64
        };
        let (ours, papers) =
            (covered(|run| run.log_evidence_sd), covered(|run| run.state.common.populations.sigma_r));
        println!("with {steps} steps covered: {ours}, and by sigma_r {papers}");
        assert!(ours >= least && papers < ours - 0.1);
    }
}

#[test]
fn a_population_with_no_living_draw_is_filled_from_the_others() {
    let model = OnSquare(|x: &[f64]| if x[0] < 0.05 { -5.0 * x[1] } else { f64::NEG_INFINITY });
    let runs: Vec<_> = (0..64)
        .map(|seed| run(&model, &Settings { populations: 50, ..settings(400, 5, 0.95) }, seed))
        .collect();
    assert_evidence(&runs, (0.05 * (1.0 - (-5.0f64).exp()) / 5.0).ln(), "one draw in twenty");
}

#[test]
fn populations_in_different_modes_show_a_gap() {
    let gap = |model: &dyn Fn(u64) -> Run| {
        (0..10).map(|seed| model(seed).state.common.populations.widest_gap(2).unwrap()).collect::<Vec<_>>()
    };
    let two_peaks = OnSquare(|x: &[f64]| -2e4 * ((x[1] - 0.5).abs() - 0.25).powi(2));
    // So few particles cannot keep both peaks.
    let settings = Settings {
        proposal: Proposal::Gauss,
        scale: 0.1,
        ess: 1.0,
        populations: 30,
        ..settings(60, 20, 0.7)
    };
    assert!(
        gap(&|seed| run(&two_peaks, &settings, seed)).iter().all(|&(column, gap)| column == 1 && gap > APART)
    );
    assert!(
        gap(&|seed| run(&OnSquare(slope), &in_eight(160, 20, 0.95), seed))
            .iter()
            .all(|&(_, gap)| gap < APART)
    );
}

#[test]
fn rounds_go_on_to_the_target_error_or_the_budget() {
    let (model, log_evidence) = (target(Name::Skewed, 4, 3.0), 4.0 * (-(-3.0f64).exp()).ln_1p());
    for populations in [1, 4] {
        let settings = Settings { populations, target_error: Some(0.04), ..settings(60, 10, 0.95) };
        let runs: Vec<_> = (0..32).map(|seed| run(&model, &settings, seed)).collect();
        assert_evidence(&runs, log_evidence, "rounds");
        let spread = mean_and_sd(&runs.iter().map(|run| run.state.common.log_evidence).collect::<Vec<_>>()).1;
        // The spread of 32 values is itself known to an eighth.
        assert!(spread < 0.04 * (1.0 + 4.5 / 8.0), "{spread}");
        for Run { state, log_evidence_sd, .. } in &runs {
            assert!(
                *log_evidence_sd <= 0.04 && state.common.populations.log_evidences.len() > 2 * populations
            );
            assert!((state.particles.iter().map(Particle::weight).sum::<f64>() - 1.0).abs() < 1e-9);
        }
        let mean = |run: &Run| {
            run.state.particles.iter().map(|particle| particle.weight() * particle.latent[0]).sum()
        };
        assert_mean(
            &runs.iter().map(mean).collect::<Vec<f64>>(),
            1.0 / 3.0 - 1.0 / 3f64.exp_m1(),
            0.01,
            "mean",
        );

        let capped =
            run(&model, &Settings { target_error: Some(1e-6), max_evaluations: 50_000, ..settings }, 1);
        assert!((35_000..55_000).contains(&capped.state.common.evaluations));
    }
}

#[test]
fn a_trapped_population_holds_back_neither_alpha_nor_the_others() {
    // Tiny steps cannot cross from one side to the other, and some populations start with no particle on the good one.
    for penalty in [-1e5, -1e30] {
        let model = OnSquare(move |x: &[f64]| if x[0] < 0.5 { -5.0 * x[1] } else { penalty });
        let settings =
            Settings { populations: 40, proposal: Proposal::Gauss, scale: 1e-9, ..settings(160, 1, 0.9) };
        let runs: Vec<_> = (0..32).map(|seed| run(&model, &settings, seed)).collect();
        assert_evidence(&runs, (0.5 * (1.0 - (-5.0f64).exp()) / 5.0).ln(), "half a plateau");
        assert!(
            runs.iter().any(|run| run
                .state
                .common
                .populations
                .log_evidences
                .iter()
                .any(|&value| value < -1e4))
        );
        assert!(runs.iter().all(|run| run.records.len() < 500 && run.log_evidence_sd < 20.0));
    }
}

#[test]
fn a_round_with_no_living_draw_counts_as_no_evidence() {
    let model = OnSquare(|x: &[f64]| if x[0] < 0.05 { 0.0 } else { f64::NEG_INFINITY });
    let settings = Settings { target_error: Some(1e-6), max_evaluations: 4000, ..settings(20, 1, 0.9) };
    // A third of the rounds have none, and in the first that is an error.
    let runs: Vec<_> = (0..32).flat_map(|seed| run_on(&World::alone(), 1, &model, &settings, seed)).collect();
    assert_evidence(&runs, 0.05f64.ln(), "one draw in twenty");
    let in_reach = |particle: &Particle| particle.weight() == 0.0 || particle.latent[0] < 0.05;
    assert!(
        runs.iter().all(|run| run.state.particles.iter().all(in_reach) && run.log_evidence_sd.is_finite())
    );
}
