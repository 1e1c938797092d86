//! Signs that a run should not be trusted, each with the setting to change.

use crate::error::Result;
use crate::store::Contents;

/// In the paper, sigma_r held with 15 ancestors of 40 and was too small with 8.
pub const FEW_ANCESTORS: u64 = 10;
const COLLAPSED_ACCEPTANCE: f64 = 0.05;
/// Acceptance is judged over this many stages, or over all of a shorter finished run.
const WINDOW: usize = 10;

/// The root mean square of the residuals over their sigmas, across the particles: 1 at the noise level.
pub fn misfit(contents: &Contents) -> Result<Option<f64>> {
    Ok(contents
        .inputs
        .noise()?
        .zip(contents.records.last())
        .map(|(noise, last)| noise.misfit(last.mean_log_likelihood)))
}

pub fn advise(contents: &Contents) -> Result<Vec<String>> {
    let Contents { inputs, common, records, .. } = contents;
    let (particles, survivors) = (inputs.config()?.sampler()?.particles as u64, common.eve_survivors);
    let mut advice = Vec::new();
    if survivors < FEW_ANCESTORS {
        advice.push(format!(
            "the surviving ancestors are only {survivors} of {particles}, so the error of log Z may be far too small; raise \
             sampler.particles, sampler.steps or sampler.cess, or add --replicates"
        ));
    }
    if 2 * common.resamplings > particles {
        advice.push(format!(
            "{} resamplings of {particles} particles inflate the error of log Z; lower sampler.ess or raise sampler.particles",
            common.resamplings
        ));
    }
    if let Some(misfit) = misfit(contents)?.filter(|_| common.alpha == 1.0) {
        // Noise alone moves the misfit by 1 / sqrt(2 n).
        let margin = (5.0 / (2.0 * inputs.survey.times.len() as f64).sqrt()).max(0.1);
        if misfit > 1.0 + margin {
            advice.push(format!(
                "the misfit is {misfit:.2} times the noise level, so the model does not fit the data; try another prior, raise \
                 sampler.steps in case the run is stuck, or raise noise.sigma if the data are noisier than stated"
            ));
        } else if misfit < 1.0 - margin {
            advice.push(format!("the misfit is only {misfit:.2} times the noise level, so the data are better than stated; lower noise.sigma"));
        }
    }
    let window = if common.alpha == 1.0 { WINDOW.min(records.len()).max(1) } else { WINDOW };
    let means = records.windows(window).map(|stages| {
        (stages.iter().map(|stage| stage.acceptance).sum::<f64>() / window as f64, stages[0].alpha)
    });
    if let Some((acceptance, alpha)) =
        means.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|worst| worst.0 < COLLAPSED_ACCEPTANCE)
    {
        advice.push(format!(
            "acceptance collapsed to {:.1}% from alpha = {alpha:.1e}, so the particles hardly moved; lower sampler.scale, or raise \
             sampler.scale_decrease or sampler.cess",
            100.0 * acceptance
        ));
    }
    Ok(advice)
}
