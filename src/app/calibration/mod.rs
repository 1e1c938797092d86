//! Simulation-based calibration: the true parameters of simulated data are a draw from their posterior. So if the sampler is
//! right, the share of its posterior that lies below the truth is uniform over the data sets.

mod uniformity;

use super::bounds::Bounds;
use super::summary::has_converged;
use crate::inference::{BatchModel, Outcomes, Particle, RejectionBound, Role};
use crate::io::store::{Folder, Table};
use crate::support::linear::mean;
use crate::support::{Result, refuse};
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
pub use uniformity::CRITICAL_VALUE;

/// With fewer runs, even a sampler that lags badly often passes.
const FEW_RUNS: usize = 10;
/// A posterior's particles are related, so they resolve no finer share than one in this many.
const RESOLUTION: f64 = 50.0;

#[derive(Default, Serialize)]
pub struct Calibration {
    pub calibrated: bool,
    /// For each run, the share of the posterior whose log-likelihood is below the truth's.
    pub log_likelihood_ranks: Vec<f64>,
    pub anderson_darling: f64,
    /// Likewise for each inferred value. They do not enter the verdict.
    pub parameter_ranks: BTreeMap<String, Vec<f64>>,
    pub runs: Vec<Run>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Run {
    pub folder: String,
    pub log_evidence: f64,
    pub log_evidence_sd: f64,
    pub converged: Option<bool>,
    /// For a run with frozen rounds.
    pub bounds: Option<Bounds>,
}

/// A tie counts half.
fn rank(draws: &[Particle], truth: f64, value: impl Fn(&Particle) -> f64) -> f64 {
    let below = |draw: &Particle| f64::from(value(draw) < truth) + 0.5 * f64::from(value(draw) == truth);
    draws.iter().map(|draw| draw.weight() * below(draw)).sum::<f64>().clamp(0.0, 1.0)
}

impl Calibration {
    pub fn of_folders(folders: &[PathBuf]) -> Result<Self> {
        let mut calibration = Self::default();
        folders.iter().try_for_each(|folder| calibration.add(folder))?;
        let inside = |rank: &f64| (RESOLUTION * rank + 0.5) / (RESOLUTION + 1.0);
        calibration.anderson_darling =
            uniformity::anderson_darling(calibration.log_likelihood_ranks.iter().map(inside).collect());
        calibration.calibrated = calibration.anderson_darling < CRITICAL_VALUE;
        let (runs, unconverged) =
            (folders.len(), calibration.runs.iter().filter(|run| run.converged == Some(false)).count());
        let warnings = [
            (runs < FEW_RUNS).then(|| format!("{runs} runs can show only a gross fault; raise -n to {FEW_RUNS} or more, which keeps those that are done")),
            (unconverged > 0).then(|| format!("{unconverged} of the {runs} runs have not converged; raise sampler.max_evaluations, and calibrate again in the same folder")),
        ];
        calibration.warnings.extend(warnings.into_iter().flatten());
        Ok(calibration)
    }

    fn add(&mut self, folder: &Path) -> Result<()> {
        let reader = Folder::new(folder).finished()?;
        let contents = reader.contents()?;
        let truth = &contents.inputs.data.true_parameters;
        let Some(model) = contents.inputs.tomography()?.filter(|_| !truth.is_empty()) else {
            refuse!("{}: asmc calibrate did not make this run; choose another --out", folder.display())
        };
        let (draws, mut outcomes) =
            (reader.particles(Table::Draws, 0..reader.draw_count()?)?, Outcomes::default());
        model.inversion.evaluator()(
            std::slice::from_ref(truth),
            &[RejectionBound::NONE],
            &mut outcomes,
            &|| false,
        )?;
        self.log_likelihood_ranks.push(rank(&draws, outcomes.log_likelihoods[0], |draw| draw.log_likelihood));
        for (index, prior) in
            model.inversion.priors().iter().enumerate().filter(|(_, prior)| prior.role != Role::Latent)
        {
            self.parameter_ranks.entry(prior.name.clone()).or_default().push(rank(
                &draws,
                truth[index],
                |draw| draw.point[index],
            ));
        }
        self.runs.push(Run {
            folder: folder.display().to_string(),
            log_evidence: contents.state.progress.log_evidence,
            log_evidence_sd: contents.state.log_evidence_sd,
            converged: has_converged(&contents),
            bounds: Bounds::stored(&Folder::new(folder), &contents),
        });
        Ok(())
    }

    /// With its reason, and any remedy.
    pub fn verdict(&self) -> String {
        let (runs, mean) = (self.runs.len(), mean(self.log_likelihood_ranks.iter().copied()));
        let ranks = format!(
            "The mean rank is {mean:.2}, where 0.50 +/- {:.2} is due",
            (12.0 * runs as f64).sqrt().recip()
        );
        match (self.calibrated, mean > 0.5) {
            (true, _) => format!("Calibrated: the ranks of {runs} runs show no fault. {ranks}."),
            (false, true) => format!(
                "Not calibrated: the true models fit better than the posteriors do, so the sampler lags and log Z is too low. {ranks}. \
                 Give it more steps: leave out [sampler], or raise sampler.steps."
            ),
            (false, false) => format!(
                "Not calibrated: the ranks are not uniform, so the posteriors are wrong. {ranks}. Raise sampler.steps and sampler.particles."
            ),
        }
    }
}

impl Display for Calibration {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ranks: Vec<_> = self.log_likelihood_ranks.iter().map(|rank| format!("{rank:.2}")).collect();
        writeln!(out, "ranks of the true models' log-likelihoods: {}", ranks.join(" "))?;
        writeln!(
            out,
            "Anderson-Darling statistic: {:.2}, which must be below {CRITICAL_VALUE}",
            self.anderson_darling
        )?;
        let bounds: Vec<_> = self.runs.iter().filter_map(|run| run.bounds).collect();
        if !bounds.is_empty() {
            let gaps: Vec<_> = bounds.iter().map(|pair| format!("{:.1}", pair.upper - pair.lower)).collect();
            writeln!(out, "upper bounds on log Z, less the runs' own: {}", gaps.join(" "))?;
            writeln!(
                out,
                "the bounds meet in {} of {} runs",
                bounds.iter().filter(|pair| pair.meet()).count(),
                bounds.len()
            )?;
        }
        writeln!(out, "{}", self.verdict())
    }
}
