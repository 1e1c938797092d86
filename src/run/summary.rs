//! A run's state in a few figures, for people and as JSON.

use super::rough_duration;
use crate::error::Result;
use crate::store::{Contents, Folder, Status, Usage};
use serde::Serialize;
use std::fmt::{self, Display};
use std::path::Path;

/// In the paper, sigma_r held with 15 ancestors of 40 and was too small with 8.
const FEW_ANCESTORS: u64 = 10;

#[derive(Serialize)]
pub struct Summary {
    pub status: Status,
    method: &'static str,
    alpha: f64,
    log_evidence: f64,
    log_evidence_sd: f64,
    /// `None` before the first stage.
    mean_log_likelihood: Option<f64>,
    stages: u64,
    resamplings: u64,
    particles: u64,
    eve_survivors: u64,
    evaluations: u64,
    seed: u64,
    #[serde(flatten)]
    usage: Usage,
    warnings: Vec<String>,
}

impl Summary {
    pub fn new(contents: &Contents, status: Status) -> Result<Self> {
        let Contents { inputs, common, records, uncertainty, usage } = contents;
        let config = inputs.config()?;
        let (particles, survivors) = (config.sampler()?.particles as u64, uncertainty.eve_survivors);
        let mut warnings = Vec::new();
        if survivors < FEW_ANCESTORS {
            warnings.push(format!(
                "only {survivors} of the {particles} first particles have descendants, so the error of log Z may be far too \
                 small; raise sampler.particles, sampler.steps or sampler.cess, or compare several seeds"
            ));
        }
        if 2 * common.resamplings > particles {
            warnings.push(format!(
                "{} resamplings of {particles} particles inflate the error of log Z; lower sampler.ess or raise sampler.particles",
                common.resamplings
            ));
        }
        Ok(Self {
            status,
            method: "asmc",
            alpha: common.alpha,
            log_evidence: common.log_evidence,
            log_evidence_sd: uncertainty.log_evidence_sd,
            mean_log_likelihood: records.last().map(|record| record.mean_log_likelihood),
            stages: common.stage,
            resamplings: common.resamplings,
            particles,
            eve_survivors: survivors,
            evaluations: common.evaluations,
            seed: config.seed()?,
            usage: usage.clone(),
            warnings,
        })
    }

    pub fn of_folder(path: &Path) -> Result<Self> {
        let folder = Folder::new(path);
        // Asked first: a job that ends between the two looks is then seen as finished, not as stopped.
        let unfinished = if folder.is_claimed() { Status::Running } else { Status::Stopped };
        let latest = folder.latest()?;
        let mut summary = Self::new(
            &latest.reader.contents()?,
            if latest.finished { Status::Finished } else { unfinished },
        )?;
        summary.warnings.extend(latest.warning);
        Ok(summary)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a summary is plain data") + "\n"
    }

    pub fn has_few_ancestors(&self) -> bool {
        self.eve_survivors < FEW_ANCESTORS
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { alpha, usage, .. } = self;
        let (status, so_far) = match self.status {
            Status::Finished => ("finished".to_owned(), ""),
            Status::Stopped => (format!("stopped at alpha = {alpha:.3e}"), " so far"),
            Status::Running => (format!("running; its last checkpoint is at alpha = {alpha:.3e}"), " so far"),
        };
        writeln!(out, "status               {status}")?;
        writeln!(
            out,
            "log evidence         {:.2} +/- {:.2}{so_far}",
            self.log_evidence, self.log_evidence_sd
        )?;
        if let Some(mean) = self.mean_log_likelihood {
            writeln!(out, "mean log-likelihood  {mean:.2}")?;
        }
        writeln!(out, "stages               {}, with resampling in {}", self.stages, self.resamplings)?;
        writeln!(out, "surviving ancestors  {} of {}", self.eve_survivors, self.particles)?;
        writeln!(out, "evaluations          {} in {}", self.evaluations, rough_duration(usage.seconds))?;
        writeln!(
            out,
            "seconds a rank       compute {:.1} (model {:.1}), waiting {:.1}, communication {:.1}, I/O {:.1}",
            usage.compute_seconds,
            usage.model_seconds,
            usage.waiting_seconds,
            usage.communication_seconds,
            usage.io_seconds
        )?;
        writeln!(out, "bytes migrated       {}", usage.bytes_migrated)?;
        writeln!(
            out,
            "ranks x threads      {} x {} ({}), up to {:.0} MB a rank",
            usage.ranks,
            usage.threads,
            usage.vector_path,
            usage.peak_memory_max as f64 / 1e6
        )
    }
}
