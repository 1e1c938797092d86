//! Whether a run has converged, from its finished rounds alone.
//!
//! Each round has twice the steps of the one before. Poor mixing makes log Z too low, so log Z rises from round to round
//! until the steps suffice (after Syed, Bouchard-Côté, Chern and Doucet 2024).

use super::rounds::{Round, RoundKind, split};
use crate::inference::tuning::Tuning;
use crate::support::linear::{mean, variance};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Converged,
    /// No sound round has half the steps of the last.
    Unchecked,
    /// The last round's importance draws may have missed much of the posterior.
    UnreliableWeights,
    /// The last doubling changed log Z by more than chance, or the errors are too large to tell.
    Disagreement {
        change: f64,
        error: f64,
    },
    /// The mean log-likelihood has risen by this much.
    Drift(f64),
}

pub fn verdict(rounds: &[Round], tuning: &Tuning) -> Verdict {
    let (shorter, [later, ..]) = split(rounds) else { return Verdict::Unchecked };
    if rounds[rounds.len() - 1].pareto_k > tuning.pareto_limit || importance_has_failed(rounds, tuning) {
        return Verdict::UnreliableWeights;
    }
    // A round may agree with a pilot or a failed one just because both are too low.
    let is_sound = |round: &&Round| round.kind != RoundKind::Pilot && !importance_has_failed(shorter, tuning);
    let Some(earlier) = shorter.last().filter(is_sound) else {
        return Verdict::Unchecked;
    };
    let (change, error) = (later.log_evidence() - earlier.log_evidence(), later.log_evidence_sd);
    let chance = libm::hypot(error, earlier.log_evidence_sd.min(tuning.largest_error));
    let is_precise = error.max(earlier.log_evidence_sd / 2.0) <= tuning.largest_error;
    if !is_precise || change > chance.max(tuning.negligible_change) || is_fall(change, chance, tuning) {
        return Verdict::Disagreement { change, error };
    }
    // A failed round cannot confirm another, but it can still show a drift.
    let compared =
        shorter.iter().rev().filter(|round| round.kind != RoundKind::Pilot).take(tuning.drift_rounds);
    let rise = compared.filter_map(|round| drift(round, later, tuning)).reduce(f64::max);
    rise.map_or(Verdict::Converged, Verdict::Drift)
}

fn is_fall(change: f64, error: f64, tuning: &Tuning) -> bool {
    -change > (tuning.significant_errors * error).max(tuning.negligible_change)
}

/// Whether the last is an importance round after which the run falls back on frozen rounds for good.
///
/// A short round's tail may be heavy by chance, and the surrogate learns from each round's draws. So a heavy tail that has
/// a mean may pass, unless it is heavier than a heavy one before. And the pilot follows the true likelihood, so it may find
/// a region that the surrogate takes to be poor.
pub fn importance_has_failed(rounds: &[Round], tuning: &Tuning) -> bool {
    let ([pilot, ..], [.., before, last @ Round { kind: RoundKind::Importance, .. }]) = (rounds, rounds)
    else {
        return false;
    };
    let bearable = if before.pareto_k > tuning.pareto_limit { before.pareto_k.min(1.0) } else { 1.0 };
    let first = &split(rounds).1[0];
    let error = libm::hypot(pilot.log_evidence_sd, first.log_evidence_sd);
    last.pareto_k > bearable || is_fall(first.log_evidence() - pilot.log_evidence(), error, tuning)
}

/// The rise of the mean log-likelihood, if it counts. Where the best models are hard to reach, each round finds better ones,
/// and log Z climbs by less than its error. The log-likelihood climbs far faster, and so gives that away.
fn drift(earlier: &Round, later: &Round, tuning: &Tuning) -> Option<f64> {
    // The populations count alike, since one may carry nearly all of Z.
    let [[before, before_noise, before_within], [after, after_noise, after_within]] =
        [earlier, later].map(|round| {
            let column = |index: usize| {
                round.populations.iter().map(move |population| population.log_likelihood()[index])
            };
            // That of one population is NaN, which `max` turns into zero.
            [mean(column(0)), variance(column(0)).max(0.0) / round.populations.len() as f64, mean(column(1))]
        });
    // The sd is pooled, since a round that is half way to better models has a large one.
    let limit = (tuning.drift_sds * before_within.midpoint(after_within).sqrt())
        .max(tuning.significant_errors * (before_noise + after_noise).sqrt());
    Some(after - before).filter(|&rise| rise > limit.max(tuning.negligible_change))
}
