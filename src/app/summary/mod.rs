//! A run's state in a few figures, for people and as JSON.

mod advice;
mod convergence;
mod fit;

pub use advice::doubt_about_error;
pub use convergence::has_converged;

use crate::geophysics::TimeUnit;
use crate::inference::Moments;
use crate::inference::methods::MethodSpec;
use crate::inference::methods::asmc::Rounds;
use crate::io::Inputs;
use crate::io::store::{Contents, Folder, Status, Usage};
use crate::support::Result;
use crate::support::linear::range_of;
use crate::support::text::{error_in_hundredths, hundredths, rough_duration, significant};
use serde::Serialize;
use std::fmt::{self, Display};
use std::path::Path;

/// Which method a run takes, and why.
pub fn describe_method(inputs: &Inputs) -> String {
    let moves = inputs.spec.method.mutation().map_or("", |mutation| mutation.kind.title);
    let method = match &inputs.spec.method {
        MethodSpec::Asmc(asmc) => match (asmc.surrogate, asmc.populations) {
            (true, 1) => "ASMC with a surrogate".into(),
            (true, count) => format!("ASMC with a surrogate and {count} populations"),
            (false, 1) if ["dream", "gauss"].contains(&asmc.mutation.kind.name) => {
                format!("ASMC with {moves} moves, as in the paper")
            }
            (false, 1) => format!("ASMC with {moves} moves"),
            (false, count) => format!("ASMC with {moves} moves and {count} populations"),
        },
        MethodSpec::Ais(_) => format!("annealed importance sampling with {moves} moves"),
        MethodSpec::Mcmc(_) => format!("Markov chains with {moves} moves"),
        MethodSpec::BruteForce(_) => "the mean likelihood of prior draws".into(),
    };
    let check = if inputs.spec.method.rule().is_some_and(|rule| rule.check) {
        ", in rounds that check each other"
    } else {
        ""
    };
    format!("{method}{check}: {}", inputs.method_reason)
}

#[derive(Serialize)]
pub struct Summary {
    pub status: Status,
    method: &'static str,
    alpha: f64,
    /// These two are NaN, and null in JSON, while chains are too short to give them.
    log_evidence: f64,
    log_evidence_sd: f64,
    /// Where there is one, `log_evidence` is that of the picks given the logs.
    #[serde(skip_serializing_if = "Option::is_none")]
    log_evidence_of_logs: Option<f64>,
    /// The paper's error, for the methods that anneal.
    #[serde(skip_serializing_if = "Option::is_none")]
    sigma_r: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    population_log_evidences: Vec<f64>,
    /// The mean over the stages.
    #[serde(skip_serializing_if = "Option::is_none")]
    guided_share: Option<f64>,
    /// `None` before the first stage.
    mean_log_likelihood: Option<f64>,
    /// In units of the noise; `None` for a model that computes its own likelihood, or that infers sigma.
    pub misfit: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sigma_mean: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sigma_sd: Option<f64>,
    #[serde(serialize_with = "in_order")]
    parameters: Vec<(String, Moments)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    residual_correlation: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    linearisation_error: Option<f64>,
    /// The picks' own sd, given or inferred.
    #[serde(skip)]
    noise_level: Option<f64>,
    #[serde(skip)]
    is_on_logs_alone: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    variance_kept: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    r_hat: Option<f64>,
    /// `None` for a run that does not check itself.
    pub converged: Option<bool>,
    rounds: Vec<convergence::RoundFigures>,
    #[serde(skip)]
    pub budget_to_go_on: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    effective_draws: Option<f64>,
    /// How far an unfinished run has come.
    #[serde(skip)]
    pub place: String,
    #[serde(skip)]
    unit: TimeUnit,
    stages: u64,
    resamplings: u64,
    particles: u64,
    eve_survivors: u64,
    evaluations: u64,
    seed: u64,
    #[serde(flatten)]
    usage: Usage,
    pub warnings: Vec<String>,
}

fn in_order<S: serde::Serializer>(scalars: &[(String, Moments)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(scalars.iter().cloned())
}

impl Summary {
    pub fn new(contents: &Contents, status: Status) -> Self {
        let Contents { inputs, state, records, usage, .. } = contents;
        let (settings, progress, last, sigma) =
            (&inputs.spec.method, state.progress, records.last(), contents.scalar("sigma"));
        let misfit = fit::misfit(contents);
        let r_hat = last.and_then(|last| last.r_hat);
        let shares: Option<f64> = records.iter().map(|record| record.guided_share).sum();
        // A round that has only just begun has no evidence of its own.
        let finished = state
            .asmc()
            .map(|asmc| &asmc.rounds)
            .filter(|rounds| progress.alpha == 0.0 && !rounds.all.is_empty());
        let logs_sd = inputs.data.evidence_of_logs.map_or(0.0, |logs| logs.log_evidence_sd);
        Self {
            status,
            method: settings.name(),
            r_hat,
            converged: r_hat.map(|_| doubt_about_error(contents).is_none()).or(has_converged(contents)),
            rounds: convergence::figures(contents),
            budget_to_go_on: convergence::budget_to_go_on(contents),
            effective_draws: advice::effective_draws(contents),
            place: match settings.planned_stages() {
                Some(stages) if !settings.anneals() => format!("stage {} of {stages}", progress.stage),
                _ if settings.rule().is_some() => format!(
                    "alpha = {:.3e} in round {}",
                    progress.alpha,
                    convergence::figures(contents).len() + usize::from(progress.alpha < 1.0)
                ),
                _ => format!("alpha = {:.3e}", progress.alpha),
            },
            alpha: progress.alpha,
            log_evidence: finished.map_or(progress.log_evidence, Rounds::log_evidence),
            log_evidence_sd: finished
                .map_or(state.log_evidence_sd, |rounds| rounds.log_evidence_sd().hypot(logs_sd)),
            sigma_r: settings.anneals().then_some(finished.map_or(state.sigma_r, Rounds::sigma_r)),
            population_log_evidences: finished
                .map_or_else(|| state.population_log_evidences(), Rounds::pooled_log_evidences),
            guided_share: shares.filter(|_| !records.is_empty()).map(|sum| sum / records.len() as f64),
            mean_log_likelihood: last.map(|record| record.mean_log_likelihood),
            stages: progress.stage,
            resamplings: records.iter().filter(|record| record.resampled).count() as u64,
            particles: settings.particles() as u64,
            misfit,
            log_evidence_of_logs: inputs.data.evidence_of_logs.map(|evidence| evidence.log_evidence),
            is_on_logs_alone: inputs.is_on_logs_alone(),
            parameters: contents.scalars.clone(),
            residual_correlation: contents.fit.as_ref().and_then(|fit| fit.residual_correlation),
            linearisation_error: contents.fit.as_ref().and_then(|fit| fit.linearisation_error),
            noise_level: fit::noise_level(contents),
            sigma_mean: sigma.map(|sigma| sigma.mean),
            sigma_sd: sigma.map(|sigma| sigma.sd),
            variance_kept: inputs.variance_kept(),
            unit: inputs.spec.time_unit(),
            eve_survivors: state.asmc().map_or(settings.slots() as u64, |asmc| asmc.genealogy.survivors),
            evaluations: progress.evaluations,
            seed: inputs.spec.seed,
            usage: usage.clone(),
            warnings: advice::advise(contents, misfit),
        }
    }

    pub fn of_folder(path: &Path) -> Result<Self> {
        let latest = Folder::new(path).latest()?;
        let mut summary = Self::new(&latest.reader.contents()?, latest.status);
        summary.warnings.extend(latest.warning);
        Ok(summary)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a summary is plain data") + "\n"
    }

    pub fn inferred_sigma(&self) -> Option<String> {
        let (mean, sd) = self.sigma_mean.zip(self.sigma_sd)?;
        Some(format!("{} +/- {} {}", significant(mean, 3), significant(sd, 1), self.unit.name()))
    }

    pub fn is_lower_bound(&self) -> bool {
        self.status == Status::Finished && self.r_hat.is_none() && self.converged == Some(false)
    }

    /// Log Z with its error, and what qualifies it.
    pub fn evidence(&self) -> String {
        if self.stages == 0 && self.method != "mcmc" {
            return "none yet".into();
        } else if !self.log_evidence.is_finite() {
            return "none, for lack of draws".into();
        }
        let error = if self.log_evidence_sd.is_finite() {
            format!(" +/- {}", error_in_hundredths(self.log_evidence_sd))
        } else {
            String::new()
        };
        let so_far = if self.status == Status::Finished { "" } else { " so far" };
        let kind = match self.r_hat.and(self.converged) {
            Some(true) => " (Laplace-Metropolis)",
            Some(false) => " (Laplace-Metropolis, unreliable)",
            None => "",
        };
        let logs = match self.log_evidence_of_logs {
            Some(_) => ", given the logs",
            None if self.is_on_logs_alone => ", of the logs alone",
            None => "",
        };
        let bound = if self.is_lower_bound() { "at least " } else { "" };
        format!("{bound}{}{error}{so_far}{kind}{logs}", hundredths(self.log_evidence))
    }

    /// Labels and values, for the terminal and the report.
    pub fn rows(&self) -> Vec<(&str, String)> {
        let Self { place, usage, .. } = self;
        let status = match self.status {
            Status::Finished => "finished".to_owned(),
            Status::Stopped => format!("stopped at {place}"),
            Status::Running => format!("running; its last checkpoint is at {place}"),
        };
        let mut rows = vec![("status", status), ("log evidence", self.evidence())];
        if let Some(converged) = self.converged.filter(|_| self.r_hat.is_none() && !self.rounds.is_empty()) {
            let of_round = |round: &convergence::RoundFigures| {
                let place =
                    if round.pilot { "in the pilot".into() } else { format!("at K = {}", round.steps) };
                format!("{} {place}", hundredths(round.log_evidence))
            };
            let latest: Vec<_> =
                self.rounds[self.rounds.len().saturating_sub(6)..].iter().map(of_round).collect();
            let verdict = if converged {
                "yes"
            } else if self.status == Status::Finished {
                "NO"
            } else {
                "not yet"
            };
            rows.push(("converged", format!("{verdict}; log Z by round: {}", latest.join(", "))));
        }
        rows.extend(self.log_evidence_of_logs.map(|value| ("of the logs alone", hundredths(value))));
        rows.extend(
            self.r_hat.map(|_| ("its error", "leaves out how far the posterior is from a Gaussian".into())),
        );
        if let (evidences @ [_, _, ..], Some(sigma_r)) = (&self.population_log_evidences[..], self.sigma_r) {
            let [low, high] = range_of(evidences.iter().copied());
            let range = if self.status == Status::Finished {
                format!(", with log Z from {} to {}", hundredths(low), hundredths(high))
            } else {
                String::new()
            };
            rows.extend([
                ("populations", format!("{}{range}", evidences.len())),
                ("the paper's sigma_r", format!("{sigma_r:.2}")),
            ]);
        }
        rows.extend(self.mean_log_likelihood.map(|mean| ("mean log-likelihood", hundredths(mean))));
        rows.extend(self.misfit.map(|misfit| ("misfit", format!("{misfit:.2} times the noise level"))));
        rows.extend(self.inferred_sigma().map(|sigma| ("inferred sigma", sigma)));
        rows.extend(self.linearisation_error.zip(self.noise_level).map(|(error, sigma)| {
            let [error, sigma] = [error, sigma].map(|value| significant(value, 2));
            ("linearisation error", format!("{error} {} RMS, beside a sigma of {sigma}", self.unit.name()))
        }));
        for (name, Moments { mean, sd }) in self.parameters.iter().filter(|(name, _)| name != "sigma") {
            rows.push((name, format!("{} +/- {}", significant(*mean, 4), significant(*sd, 2))));
        }
        rows.extend(
            self.variance_kept
                .map(|share| ("variance kept", format!("{:.1}% of the prior's", 100.0 * share))),
        );
        let Usage { compute_seconds: compute, model_seconds: model, io_seconds: io, .. } = usage;
        let Usage { waiting_seconds: waiting, communication_seconds: talk, .. } = usage;
        let megabytes = usage.peak_memory_max as f64 / 1e6;
        rows.extend(
            self.r_hat.map(|r_hat| ("largest R-hat", format!("{r_hat:.3}, over {} chains", self.particles))),
        );
        rows.extend(self.effective_draws.map(|draws| ("effective draws", format!("{draws:.1}"))));
        match self.method {
            "asmc" => rows.extend([
                ("stages", format!("{}, with resampling in {}", self.stages, self.resamplings)),
                ("surviving ancestors", format!("{} of {}", self.eve_survivors, self.particles)),
            ]),
            "ais" => rows.push(("stages", format!("{}, on a fixed schedule", self.stages))),
            _ => {}
        }
        rows.extend(
            self.guided_share
                .map(|share| ("surrogate", format!("guided {:.0}% of the steps", 100.0 * share))),
        );
        rows.extend([
            ("evaluations", format!("{} in {}", self.evaluations, rough_duration(usage.seconds))),
            ("seconds a rank", format!("compute {compute:.1} (model {model:.1}), waiting {waiting:.1}, communication {talk:.1}, I/O {io:.1}")),
            ("bytes migrated", usage.bytes_migrated.to_string()),
            ("ranks x threads", format!("{} x {} ({}), up to {megabytes:.0} MB a rank", usage.ranks, usage.threads, usage.vector_path)),
        ]);
        rows
    }
}

impl Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.rows().iter().try_for_each(|(label, value)| writeln!(out, "{label:<20} {value}"))
    }
}
