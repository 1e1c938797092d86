//! Signs that a run should not be trusted, each with the setting to change.

use super::convergence;
use crate::inference::methods::asmc::{self, Gap, RoundKind, widest_gap};
use crate::inference::methods::mcmc::{self, CONVERGED};
use crate::inference::methods::{MethodSpec, MethodState};
use crate::inference::{Record, last_round};
use crate::io::store::Contents;
use crate::support::linear::mean;

/// In the paper, sigma_r held with 15 ancestors of 40 and was too small with 8.
const FEW_ANCESTORS: u64 = 10;
/// With fewer, the standard error is above 0.1 and is itself uncertain.
const FEW_DRAWS: f64 = 100.0;
/// With fewer, R-hat passes by chance.
const FEW_CHAIN_DRAWS: usize = 20;
/// With fewer, their spread says little.
const FEW_POPULATIONS: usize = 4;
/// Past this error, one population carries the evidence.
const LARGE_ERROR: f64 = 1.0;
const COLLAPSED_ACCEPTANCE: f64 = 0.05;
/// Acceptance is judged over this many stages, or over all of a shorter finished run.
const WINDOW: usize = 10;

/// How many equal draws would carry as much as brute force's do.
pub fn effective_draws(contents: &Contents) -> Option<f64> {
    let last =
        contents.records.last().filter(|_| matches!(contents.state.method, MethodState::BruteForce(_)));
    last.map(|last| last.ess * contents.state.progress.evaluations as f64)
}

/// Why the run's own log Z or its error cannot be trusted, if they cannot.
pub fn doubt_about_error(contents: &Contents) -> Option<String> {
    let (settings, survivors) = (&contents.inputs.spec.method, contents.records.last()?.eve_survivors);
    let collapsed = |remedy: &str| {
        // The first draws of an importance round leave the weights uneven, and the later ones even them out.
        let rounds = contents.records.split_inclusive(|record| record.alpha == 1.0);
        let finished = contents.state.asmc().map_or(&[][..], |asmc| &asmc.rounds.all);
        let is_under_way = contents.state.asmc().is_some_and(|asmc| asmc.plan.importance.is_some());
        let lasting = rounds.enumerate().flat_map(|(index, records)| {
            let has_draws =
                finished.get(index).map_or(is_under_way, |round| round.kind == RoundKind::Importance);
            records.iter().filter(move |record| !has_draws || record.resampled || record.alpha == 1.0)
        });
        let least_ess = lasting.map(|record| record.ess).fold(1.0, f64::min);
        let effective = least_ess * settings.particles() as f64;
        (least_ess < 0.25 && effective < FEW_ANCESTORS as f64).then(|| format!(
            "the weights collapsed on to {effective:.1} effective particles, so the error of log Z may be far too small; {remedy}"
        ))
    };
    match settings {
        MethodSpec::Asmc(_) if contents.state.population_log_evidences().len() >= FEW_POPULATIONS => {
            doubt_about_populations(contents).or_else(|| collapsed("raise sampler.ess, or lower sampler.min_increment"))
        }
        MethodSpec::Asmc(asmc) if survivors < FEW_ANCESTORS => Some(format!(
            "the surviving ancestors are only {survivors} of {}, so the error of log Z may be far too small; raise \
             sampler.particles, sampler.steps or sampler.cess, or add --replicates",
            asmc.particles
        )),
        MethodSpec::Asmc(_) => collapsed("raise sampler.ess or sampler.cess, or lower sampler.min_increment"),
        MethodSpec::Ais(_) => collapsed("raise sampler.steps or the number of stages, or use the method asmc"),
        MethodSpec::Mcmc(mcmc) => doubt_about_chains(contents, mcmc),
        MethodSpec::BruteForce(_) => effective_draws(contents).filter(|&draws| draws < FEW_DRAWS).map(|draws| format!(
            "a few draws carry the sum, as {draws:.1} equal ones would, so log Z may be far too low and its error far too small; \
             raise sampler.particles, or use the method asmc"
        )),
    }
}

/// What keeps a config that tunes the moves from choosing the paper's method.
fn keeping_key(settings: &MethodSpec) -> Option<String> {
    match settings.asmc()? {
        asmc::AsmcSpec { surrogate: true, .. } => Some("sampler.surrogate = true".into()),
        asmc::AsmcSpec { populations: count @ 2.., .. } => Some(format!("sampler.populations = {count}")),
        _ => None,
    }
}

fn longer_run(settings: &MethodSpec) -> String {
    match (settings, keeping_key(settings)) {
        (MethodSpec::Asmc(asmc), _) if asmc.checks_itself() => {
            format!("set sampler.particles = {}", 4 * asmc.particles)
        }
        (MethodSpec::Asmc(asmc), Some(key)) => {
            format!("set {key} with sampler.steps = {}", 3 * asmc.mutation.steps)
        }
        (MethodSpec::Asmc(_) | MethodSpec::Ais(_), _) => "raise sampler.steps".into(),
        (MethodSpec::Mcmc(_), _) => "raise sampler.iterations".into(),
        (MethodSpec::BruteForce(_), _) => "raise sampler.particles".into(),
    }
}

fn doubt_about_populations(Contents { inputs, state, .. }: &Contents) -> Option<String> {
    let (parameters, remedy) = (inputs.spec.model.parameters(), longer_run(&inputs.spec.method));
    if let Some(Gap { column, width }) = widest_gap(&state.asmc()?.finished()).filter(|gap| gap.width > 1.0) {
        let name = parameters.get(column).map_or("the log-likelihood", |parameter| &parameter.name);
        return Some(format!(
            "the populations ended in different modes: their means of {name} lie {width:.1} times their own widths apart. A better \
             mode may have been missed, and log Z be far too low; {remedy}, or add sampler.target_error for more populations"
        ));
    }
    (state.log_evidence_sd > LARGE_ERROR)
        .then(|| format!("the populations' evidences differ so much that log Z rests on one or two, and is probably too low; {remedy}"))
}

/// Why chains do not count as converged, if they do not.
fn doubt_about_chains(
    Contents { state, records, .. }: &Contents,
    settings: &mcmc::McmcSpec,
) -> Option<String> {
    let (r_hat, kept) = (records.last()?.r_hat?, settings.kept_draws(state.progress.stage).len());
    let (reason, remedy) = if r_hat >= CONVERGED {
        let twice = settings.chains.saturating_mul(2 * settings.iterations);
        (
            format!("have not converged: R-hat is {r_hat:.2} and must be below {CONVERGED}"),
            format!("double their length with asmc resume DIR --max-evaluations {twice}"),
        )
    } else if kept < FEW_CHAIN_DRAWS || !state.log_evidence_sd.is_finite() {
        (
            format!("have too few draws to judge, {kept} each past the burn-in"),
            "raise sampler.iterations and sampler.draws".into(),
        )
    } else {
        return None;
    };
    Some(format!(
        "the chains {reason}, so the posterior and the Laplace-Metropolis evidence are unreliable; {remedy}, or use the method asmc"
    ))
}

fn about_chain_steps(records: &[Record], burn_in: f64) -> Option<String> {
    let acceptance =
        mean(records[(records.len() as f64 * burn_in) as usize..].iter().map(|record| record.acceptance));
    (acceptance < COLLAPSED_ACCEPTANCE).then(|| format!(
        "only {:.1}% of the steps past the burn-in were accepted; lower sampler.scale, or raise sampler.burn_in, in which it adapts",
        100.0 * acceptance
    ))
}

fn about_rounds(Contents { inputs, state, .. }: &Contents) -> Option<String> {
    let target = inputs.spec.method.rule()?.target_error?;
    (state.log_evidence_sd > target).then(|| format!(
        "the error of log Z is {:.2}, above the target of {target}, after {} populations and {} evaluations; raise \
         sampler.max_evaluations and resume, or start again with more sampler.particles if there are over a thousand populations",
        state.log_evidence_sd,
        state.population_log_evidences().len(),
        state.progress.evaluations
    ))
}

pub fn advise(contents: &Contents, misfit: Option<f64>) -> Vec<String> {
    let (settings, state) = (&contents.inputs.spec.method, &contents.state);
    let (particles, is_finished) = (
        settings.particles() as u64,
        settings.is_finished(&state.progress) && !contents.inputs.is_on_logs_alone(),
    );
    let mut advice = Vec::from_iter(doubt_about_error(contents));
    if is_finished {
        advice.splice(..0, convergence::advise(contents));
        advice.extend(about_rounds(contents));
        advice.extend(super::fit::advise(contents, misfit, &longer_run(settings)));
    }
    if let Some(count) =
        state.asmc().map(|asmc| asmc.genealogy.resamplings).filter(|count| 2 * count > particles)
    {
        advice.push(format!(
            "{count} resamplings of {particles} particles inflate the error of log Z; lower sampler.ess or raise sampler.particles"
        ));
    }
    match (settings, &state.method) {
        // Guided moves tune themselves, and a rare long one may do more than many short ones.
        (MethodSpec::Asmc(asmc), MethodState::Asmc(asmc_state)) if !asmc.surrogate => {
            advice.extend(about_steps(contents, asmc_state.mutation.scale, "sampler.cess"))
        }
        (_, MethodState::Ais(mutation)) => {
            advice.extend(about_steps(contents, mutation.scale, "the number of stages"))
        }
        (MethodSpec::Mcmc(mcmc), _) if is_finished => {
            advice.extend(about_chain_steps(&contents.records, mcmc.burn_in))
        }
        _ => {}
    }
    if let Some(key) = keeping_key(settings) {
        let tunes = |text: &str| {
            ["sampler.steps", "sampler.cess", "sampler.scale"].iter().any(|name| text.contains(name))
        };
        for text in advice.iter_mut().filter(|text| tunes(text) && !text.contains(&key)) {
            *text += &format!("; with those keys, also set {key}");
        }
    }
    advice
}

/// `stages` is the setting that gives more of them.
fn about_steps(Contents { state, records, .. }: &Contents, scale: f64, stages: &str) -> Vec<String> {
    let (mut advice, records) = (Vec::new(), last_round(records));
    let window = if state.progress.alpha == 1.0 { WINDOW.min(records.len()).max(1) } else { WINDOW };
    let acceptance = |stages: &[Record]| mean(stages.iter().map(|stage| stage.acceptance));
    let worst = records.windows(window).min_by(|a, b| acceptance(a).total_cmp(&acceptance(b)));
    if let Some(worst) = worst.filter(|worst| acceptance(worst) < COLLAPSED_ACCEPTANCE) {
        advice.push(format!(
            "acceptance collapsed to {:.1}% from alpha = {:.1e}, so the particles hardly moved; lower sampler.scale, or raise \
             sampler.scale_decrease or {stages}",
            100.0 * acceptance(worst),
            worst[0].alpha
        ));
    }
    // Tiny steps are nearly all accepted, but for DREAM's one whole jump in five.
    if let Some(last) =
        records.windows(window).next_back().map(acceptance).filter(|&last| last > 0.7 && scale < 0.01)
    {
        advice.push(format!(
            "the steps are too small to mix: {:.0}% were accepted, at a scale of {scale:.1e}; raise sampler.scale, or lower \
             sampler.min_acceptance",
            100.0 * last
        ));
    }
    advice
}
