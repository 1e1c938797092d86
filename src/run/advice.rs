//! Signs that a run should not be trusted, each with the setting to change.

use crate::error::Result;
use crate::sampler::{APART, CONVERGED, Method, Record, Settings, last_round};
use crate::store::Contents;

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

/// The root mean square of the residuals in units of the noise, across the particles: 1 at the noise level.
pub fn misfit(contents: &Contents) -> Result<Option<f64>> {
    Ok(contents
        .inputs
        .noise()?
        .zip(contents.records.last())
        .and_then(|(noise, last)| noise.misfit(last.mean_log_likelihood)))
}

/// How many equal draws would carry as much as brute force's do.
pub fn effective_draws(contents: &Contents) -> Option<f64> {
    contents.records.last().map(|last| last.ess * contents.common.evaluations as f64)
}

/// Why the run's own log Z or its error cannot be trusted, if they cannot.
pub fn doubt_about_error(contents: &Contents) -> Result<Option<String>> {
    let (settings, survivors) = (contents.inputs.sampler()?, contents.common.eve_survivors);
    if contents.records.is_empty() {
        return Ok(None);
    }
    let collapsed = |remedy: &str| {
        let least_ess = contents.records.iter().map(|record| record.ess).fold(1.0, f64::min);
        let effective = least_ess * settings.particles as f64;
        (least_ess < 0.25 && effective < FEW_ANCESTORS as f64).then(|| format!(
            "the weights collapsed on to {effective:.1} effective particles, so the error of log Z may be far too small; {remedy}"
        ))
    };
    Ok(match settings.method {
        Method::Asmc if contents.common.populations.log_evidences.len() >= FEW_POPULATIONS => {
            doubt_about_populations(contents, &settings)?.or_else(|| collapsed("raise sampler.ess, or lower sampler.min_increment"))
        }
        Method::Asmc if survivors < FEW_ANCESTORS => Some(format!(
            "the surviving ancestors are only {survivors} of {}, so the error of log Z may be far too small; raise \
             sampler.particles, sampler.steps or sampler.cess, or add --replicates",
            settings.particles
        )),
        Method::Asmc => collapsed("raise sampler.ess or sampler.cess, or lower sampler.min_increment"),
        Method::Ais => collapsed("raise sampler.steps or the number of stages, or use the method asmc"),
        Method::Mcmc => doubt_about_chains(contents, &settings),
        Method::BruteForce => effective_draws(contents).filter(|&draws| draws < FEW_DRAWS).map(|draws| format!(
            "a few draws carry the sum, as {draws:.1} equal ones would, so log Z may be far too low and its error far too small; \
             raise sampler.particles, or use the method asmc"
        )),
    })
}

/// What keeps a config that tunes the moves from choosing the paper's method.
fn keeping_key(settings: &Settings) -> Option<String> {
    match (settings.surrogate, settings.populations) {
        (true, _) => Some("sampler.surrogate = true".into()),
        (_, count @ 2..) => Some(format!("sampler.populations = {count}")),
        _ => None,
    }
}

fn more_steps(settings: &Settings) -> String {
    let with_key = |key| format!("set {key} with sampler.steps = {}", 3 * settings.steps);
    keeping_key(settings).map_or("raise sampler.steps".into(), with_key)
}

fn doubt_about_populations(contents: &Contents, settings: &Settings) -> Result<Option<String>> {
    let (parameters, remedy) = (contents.inputs.parameters()?, more_steps(settings));
    let gap = contents.common.populations.widest_gap(parameters.len()).filter(|&(_, gap)| gap > APART);
    let modes = gap.map(|(column, gap)| {
        let name = parameters.get(column).map_or("the log-likelihood", |parameter| &parameter.name);
        format!(
            "the populations ended in different modes: their means of {name} lie {gap:.1} times their own widths apart. A better \
             mode may have been missed, and log Z be far too low; {remedy}, or add sampler.target_error for more populations"
        )
    });
    Ok(modes.or_else(|| {
        (contents.log_evidence_sd > LARGE_ERROR)
            .then(|| format!("the populations' evidences differ so much that log Z rests on one or two, and is probably too low; {remedy}"))
    }))
}

/// Why chains do not count as converged, if they do not.
pub fn doubt_about_chains(contents: &Contents, settings: &Settings) -> Option<String> {
    let (r_hat, kept) = (contents.records.last()?.r_hat?, settings.kept_draws(contents.common.stage).len());
    let (reason, keys) = if r_hat >= CONVERGED {
        (format!("have not converged: R-hat is {r_hat:.2} and must be below {CONVERGED}"), "")
    } else if kept < FEW_CHAIN_DRAWS || !contents.log_evidence_sd.is_finite() {
        (format!("have too few draws to judge, {kept} each past the burn-in"), " and sampler.draws")
    } else {
        return None;
    };
    Some(format!(
        "the chains {reason}, so the posterior and the Laplace-Metropolis evidence are unreliable; raise sampler.iterations{keys}, \
         or use the method asmc"
    ))
}

fn about_chain_steps(records: &[Record], burn_in: f64) -> Option<String> {
    let late = &records[(records.len() as f64 * burn_in) as usize..];
    let acceptance = late.iter().map(|record| record.acceptance).sum::<f64>() / late.len() as f64;
    (acceptance < COLLAPSED_ACCEPTANCE).then(|| format!(
        "only {:.1}% of the steps past the burn-in were accepted; lower sampler.scale, or raise sampler.burn_in, in which it adapts",
        100.0 * acceptance
    ))
}

/// A prior that holds an inferred sigma back changes the evidence.
fn sigma_at_bound(contents: &Contents) -> Result<Option<String>> {
    let (Some([mean, sd]), Some(prior)) = (contents.sigma, contents.inputs.config()?.inferred_sigma()?)
    else {
        return Ok(None);
    };
    // Against a bound the mean lies at most 1.3 sd away, and in a flat posterior 1.7.
    let is_finished = contents.inputs.sampler()?.is_finished(&contents.common);
    let bound = prior.numbers.into_iter().find(|bound| (mean - bound).abs() < 1.5 * sd && is_finished);
    Ok(bound.map(|bound| {
        format!(
            "the inferred sigma lies against its prior's bound of {bound}; widen the range in noise.sigma"
        )
    }))
}

pub fn advise(contents: &Contents, misfit: Option<f64>) -> Result<Vec<String>> {
    let Contents { inputs, common, .. } = contents;
    let settings = inputs.sampler()?;
    let (particles, is_finished) = (settings.particles as u64, settings.is_finished(common));
    let mut advice = Vec::from_iter(doubt_about_error(contents)?);
    advice.extend(sigma_at_bound(contents)?);
    if let Some(target) =
        settings.target_error.filter(|&target| is_finished && contents.log_evidence_sd > target)
    {
        advice.push(format!(
            "the error of log Z is {:.2}, above the target of {target}, after {} populations and {} evaluations; for a new run, \
             raise sampler.max_evaluations, or sampler.particles if there are over a thousand populations",
            contents.log_evidence_sd,
            common.populations.log_evidences.len(),
            common.evaluations
        ));
    }
    if 2 * common.resamplings > particles {
        advice.push(format!(
            "{} resamplings of {particles} particles inflate the error of log Z; lower sampler.ess or raise sampler.particles",
            common.resamplings
        ));
    }
    if let Some(misfit) = misfit.filter(|_| is_finished) {
        // Noise alone moves the misfit by 1 / sqrt(2 n).
        let margin = (5.0 / (2.0 * inputs.survey.times.len() as f64).sqrt()).max(0.1);
        if misfit > 1.0 + margin {
            let longer = match settings.method {
                Method::Asmc | Method::Ais => &more_steps(&settings),
                Method::Mcmc => "raise sampler.iterations",
                Method::BruteForce => "raise sampler.particles",
            };
            advice.push(format!(
                "the misfit is {misfit:.2} times the noise level, so the model does not fit the data; try another prior, \
                 {longer} in case the run is stuck, or raise noise.sigma if the data are noisier than stated"
            ));
        } else if misfit < 1.0 - margin {
            advice.push(format!("the misfit is only {misfit:.2} times the noise level, so the data are better than stated; lower noise.sigma"));
        }
    }
    // Guided moves tune themselves, and a rare long one may do more than many short ones.
    if settings.anneals() && !settings.surrogate {
        advice.extend(about_steps(contents, settings.method));
    } else if settings.method == Method::Mcmc && is_finished {
        advice.extend(about_chain_steps(&contents.records, settings.burn_in));
    }
    if let Some(key) = keeping_key(&settings) {
        let tunes = |text: &str| {
            ["sampler.steps", "sampler.cess", "sampler.scale"].iter().any(|name| text.contains(name))
        };
        for text in advice.iter_mut().filter(|text| tunes(text) && !text.contains(&key)) {
            *text += &format!("; with those keys, also set {key}");
        }
    }
    Ok(advice)
}

fn about_steps(Contents { common, records, .. }: &Contents, method: Method) -> Vec<String> {
    let (mut advice, stages) =
        (Vec::new(), if method == Method::Asmc { "sampler.cess" } else { "the number of stages" });
    let records = last_round(records);
    let window = if common.alpha == 1.0 { WINDOW.min(records.len()).max(1) } else { WINDOW };
    let mut means = records.windows(window).map(|stages| {
        (stages.iter().map(|stage| stage.acceptance).sum::<f64>() / window as f64, stages[0].alpha)
    });
    if let Some((acceptance, alpha)) =
        means.clone().min_by(|a, b| a.0.total_cmp(&b.0)).filter(|worst| worst.0 < COLLAPSED_ACCEPTANCE)
    {
        advice.push(format!(
            "acceptance collapsed to {:.1}% from alpha = {alpha:.1e}, so the particles hardly moved; lower sampler.scale, or raise \
             sampler.scale_decrease or {stages}",
            100.0 * acceptance
        ));
    }
    // Tiny steps are nearly all accepted, but for DREAM's one whole jump in five.
    if let Some((acceptance, _)) = means.next_back().filter(|last| last.0 > 0.7 && common.scale < 0.01) {
        advice.push(format!("the steps are too small to mix: {:.0}% were accepted, at a scale of {:.1e}; raise sampler.scale, or lower sampler.min_acceptance", 100.0 * acceptance, common.scale));
    }
    advice
}
