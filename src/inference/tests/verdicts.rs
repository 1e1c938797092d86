//! The verdict on made-up rounds. Each clause of it has a case that only it catches.

use super::asmc::RoundKind::{Frozen, Importance, Pilot};
use super::asmc::Verdict::{Converged, Disagreement, Drift, Unchecked, UnreliableWeights};
use super::asmc::{self, FinishedPopulation, Round, RoundKind, Verdict};
use crate::inference::tuning::Tuning;

/// With an error of 0.2, and log-likelihoods whose sd is 4.
fn round(kind: RoundKind, log_evidence: f64) -> Round {
    let population = FinishedPopulation { log_evidence, means: vec![-560.0], variances: vec![16.0] };
    Round {
        kind,
        steps: 0,
        stages: 1,
        evaluations: 1,
        log_evidence_sd: 0.2,
        sigma_r: 0.0,
        effort: 1.0,
        fading_variance: 0.0,
        pareto_k: 0.0,
        populations: vec![population; 8],
    }
}

/// After a pilot that lags, each with twice the steps.
fn verdict(later: impl IntoIterator<Item = Round>) -> Verdict {
    let all = [round(Pilot, -1.0)].into_iter().chain(later).enumerate();
    asmc::verdict(
        &Vec::from_iter(all.map(|(index, round)| Round { steps: 1 << index, ..round })),
        &Tuning::default(),
    )
}

#[test]
fn a_pilot_checks_no_round() {
    assert_eq!(
        [0, 1, 2].map(|count| verdict(vec![round(Frozen, -1.0); count])),
        [Unchecked, Unchecked, Converged]
    );
}

#[test]
fn a_rise_counts_from_one_error_and_a_fall_from_two_unless_it_is_negligible() {
    let converges = |change: f64, log_evidence_sd: f64| {
        verdict([0.0, change].map(|value| Round { log_evidence_sd, ..round(Frozen, value) })) == Converged
    };
    assert_eq!([-0.9, -0.8, 0.4, 0.45].map(|change| converges(change, 0.3)), [false, true, true, false]);
    assert_eq!([-0.3, -0.2, 0.2, 0.3].map(|change| converges(change, 0.01)), [false, true, true, false]);
}

#[test]
fn rounds_whose_particles_hardly_moved_do_not_converge_by_agreeing() {
    let with = |variances: [f64; 2]| {
        let error = |variance| asmc::error(&[0.0; 8], 0.1, 1.0, variance);
        verdict(variances.map(|variance| Round { log_evidence_sd: error(variance), ..round(Frozen, 0.0) }))
    };
    assert_eq!(with([0.2, 0.1]), Converged);
    assert!(
        [[8.0, 4.0], [8.0, 0.1]].into_iter().all(|variances| matches!(with(variances), Disagreement { .. }))
    );
}

#[test]
fn a_heavy_tail_gives_no_answer_and_checks_another_only_while_it_may_be_getting_lighter() {
    let with =
        |shapes: &[f64]| verdict(shapes.iter().map(|&pareto_k| Round { pareto_k, ..round(Importance, 0.0) }));
    assert_eq!([&[0.6, 0.69][..], &[0.9, 0.6], &[0.9, 0.8, 0.6], &[0.5, 0.8, 0.6]].map(with), [Converged; 4]);
    assert_eq!([with(&[0.9, 0.8]), with(&[0.5, 0.8])], [UnreliableWeights; 2]);
    assert_eq!([with(&[1.1, 0.0]), with(&[0.75, 0.8, 0.0])], [Unchecked; 2]);
}

#[test]
fn importance_rounds_that_agree_far_below_the_pilot_do_not_converge() {
    let with = |kind, value| verdict(vec![round(kind, value); 2]);
    assert_eq!(
        [with(Importance, -1.5), with(Importance, -2.0), with(Frozen, -2.0)],
        [Converged, UnreliableWeights, Converged]
    );
}

#[test]
fn rounds_that_agree_on_log_z_do_not_converge_while_their_log_likelihoods_rise() {
    // The populations' means lie `scatter` on either side of the round's.
    let with = |means: &[f64], scatter: f64| {
        verdict(means.iter().map(|mean| {
            let mut round = round(Frozen, 0.0);
            for (population, side) in round.populations.iter_mut().zip([-1.0, 1.0].into_iter().cycle()) {
                population.means = vec![mean + side * scatter];
            }
            round
        }))
    };
    assert_eq!(with(&[-500.0, -499.0], 1.0), Converged, "a pilot may lag");
    assert_eq!(with(&[-500.0, -496.0], 1.0), Drift(4.0), "in one doubling");
    assert_eq!(with(&[-500.0, -498.0, -496.0], 1.0), Drift(4.0), "over two");
    assert_eq!(with(&[-510.0, -498.0, -497.0, -496.0], 1.0), Converged, "once it has settled");
    assert_eq!(with(&[-500.0, -496.0], 5.0), Converged, "within its error");
}

#[test]
fn a_drift_shows_after_a_failed_importance_round_and_while_it_widens_the_log_likelihoods() {
    let round_at = |kind, mean: f64, sd: f64| {
        let population =
            FinishedPopulation { log_evidence: 0.0, means: vec![mean], variances: vec![sd * sd] };
        Round { populations: vec![population; 8], ..round(kind, 0.0) }
    };
    let after_failure = |mean| {
        let failed = Round { pareto_k: 1.1, ..round_at(Importance, mean, 4.0) };
        verdict([failed, round_at(Frozen, -498.0, 4.0), round_at(Frozen, -496.0, 4.0)])
    };
    assert_eq!([-498.0, -500.0].map(after_failure), [Converged, Drift(4.0)]);
    let from_sd = |sd| verdict([round_at(Frozen, -500.0, sd), round_at(Frozen, -497.5, 4.0)]);
    assert_eq!([4.0, 2.0].map(from_sd), [Converged, Drift(2.5)]);
}
