//! The verdict of a run that checks itself.

use super::fit;
use crate::geophysics::prior;
use crate::inference::methods::asmc::{RoundKind, Rounds, State, Verdict, verdict};
use crate::io::store::Contents;
use serde::Serialize;

#[derive(Serialize)]
pub struct RoundFigures {
    pub steps: u64,
    pub evaluations: u64,
    pub log_evidence: f64,
    pub log_evidence_sd: f64,
    pub pilot: bool,
    pub importance_sampling: bool,
}

/// Of the finished rounds.
pub fn figures(contents: &Contents) -> Vec<RoundFigures> {
    let rounds = contents.state.asmc().into_iter().flat_map(|asmc| &asmc.rounds.all);
    rounds
        .map(|round| RoundFigures {
            steps: round.steps,
            evaluations: round.evaluations,
            log_evidence: round.log_evidence(),
            log_evidence_sd: round.log_evidence_sd,
            pilot: round.kind == RoundKind::Pilot,
            importance_sampling: round.kind == RoundKind::Importance,
        })
        .collect()
}

fn checked_rounds(Contents { inputs, state, .. }: &Contents) -> Option<&Rounds> {
    state.asmc().filter(|_| inputs.spec.method.rule().is_some_and(|rule| rule.check)).map(|asmc| &asmc.rounds)
}

fn logs_are_unconverged(contents: &Contents) -> bool {
    contents.inputs.data.evidence_of_logs.is_some_and(|logs| logs.is_lower_bound)
}

/// Picks that a generator cannot fit break its posterior into narrow modes, which every round may miss alike. The rounds'
/// agreement then proves nothing.
fn may_miss_modes(contents: &Contents) -> bool {
    let is_generator = contents
        .inputs
        .spec
        .tomography()
        .is_some_and(|tomography| matches!(tomography.prior, prior::PriorSpec::Sgan(_)));
    is_generator && checked_rounds(contents).is_some() && contents.fit.is_some() && fit::is_poor(contents)
}

/// `None` for a run that does not check itself.
pub fn has_converged(contents: &Contents) -> Option<bool> {
    Some(
        checked_rounds(contents)?.converged
            && !contents.inputs.is_on_logs_alone()
            && !logs_are_unconverged(contents)
            && !may_miss_modes(contents),
    )
}

/// A round number of evaluations that leaves room for the two next rounds, if they are needed.
pub fn budget_to_go_on(contents: &Contents) -> Option<u64> {
    let rounds = checked_rounds(contents).filter(|rounds| !rounds.converged)?;
    let needed = rounds.evaluations()
        + 4 * contents.state.asmc()?.wanted_round(contents.inputs.spec.method.asmc()?)?.evaluations;
    Some(needed.next_multiple_of(10u64.pow(needed.max(10).ilog10() - 1)))
}

fn why_unconverged(state: &State) -> String {
    match verdict(&state.rounds.all, &state.tuning) {
        Verdict::UnreliableWeights => "its importance draws may have missed much of the posterior".into(),
        Verdict::Disagreement { change, error } => format!(
            "its last doubling of the steps changed log Z by {change:+.1}, with an error of {error:.1} in the last round"
        ),
        Verdict::Drift(rise) => {
            format!("its rounds still find better models: their mean log-likelihood has risen by {rise:.1}")
        }
        Verdict::Unchecked | Verdict::Converged => {
            "its budget left no room for two rounds that check each other".into()
        }
    }
}

/// For a finished run.
pub fn advise(contents: &Contents) -> impl Iterator<Item = String> + use<> {
    let of_picks = budget_to_go_on(contents).map(|budget| {
        let reason = contents.state.asmc().map_or_else(String::new, why_unconverged);
        format!(
            "the run has not converged: {reason}. So log Z is only a lower bound, and the posterior may miss the best models; go on with \
             asmc resume DIR --max-evaluations {budget}"
        )
    });
    let of_logs = logs_are_unconverged(contents).then(|| {
        "the evidence of the logs alone has not converged, so that of the picks given the logs may be too high or too low; start again \
         with a larger sampler.max_evaluations, or with fewer rows in the logs".to_owned()
    });
    let of_modes = may_miss_modes(contents).then(|| {
        "this generator does not fit the picks, so every round may have missed its best images, and log Z counts only as a lower bound \
         however the rounds agree; mend the fit as the warning about it says".to_owned()
    });
    of_picks.into_iter().chain(of_logs).chain(of_modes)
}
