//! Signs that a finished run's model does not suit its picks, each with the lines to change.

use crate::geophysics::noise::Sigma;
use crate::geophysics::tomography;
use crate::inference::{Family, Moments, Parameter, Role};
use crate::io::store::Contents;
use crate::support::linear::mean;
use crate::support::text::significant;

/// An error of half of sigma adds a quarter to the variance of the picks.
const LARGE_LINEARISATION_ERROR: f64 = 0.5;
/// Of neighbouring residuals. Chance gives `1 / sqrt(picks)`.
const LARGE_CORRELATION: f64 = 0.25;

/// In units of the noise; `None` for a model that computes its own likelihood, or that infers sigma.
pub fn misfit(Contents { inputs, records, fit, .. }: &Contents) -> Option<f64> {
    match inputs.spec.tomography() {
        // The log-likelihood alone does not tell it.
        Some(tomography) if tomography.variability.is_some() || tomography.heeds_logs() => {
            fit.as_ref()?.misfit
        }
        _ => inputs.noise()?.misfit(records.last()?.mean_log_likelihood),
    }
}

/// Noise alone moves the misfit by `1 / sqrt(2 n)`.
fn misfit_margin(contents: &Contents) -> f64 {
    (5.0 / (2.0 * contents.inputs.data.survey.times.len() as f64).sqrt()).max(0.1)
}

/// That of the residuals, if it is more than chance.
fn large_correlation(contents: &Contents) -> Option<f64> {
    let chance = (contents.inputs.data.survey.times.len() as f64).sqrt().recip();
    contents
        .fit
        .as_ref()?
        .residual_correlation
        .filter(|&correlation| correlation > LARGE_CORRELATION.max(5.0 * chance))
}

/// Whether a finished run's residuals are more than noise.
pub fn is_poor(contents: &Contents) -> bool {
    match misfit(contents) {
        Some(misfit) => misfit > 1.0 + misfit_margin(contents),
        None => large_correlation(contents).is_some(),
    }
}

/// `longer_run` is the remedy for a run that is stuck.
pub fn advise(contents: &Contents, misfit: Option<f64>, longer_run: &str) -> Vec<String> {
    let parameters = contents.inputs.spec.model.parameters();
    let of_fit = misfit
        .and_then(|misfit| about_misfit(contents, misfit, longer_run))
        .or_else(|| about_correlation(contents));
    let at_bounds = parameters.iter().filter_map(|prior| at_bound(contents, prior));
    let forward = contents.inputs.forward(contents.scalar("sigma").map(|sigma| sigma.mean));
    let of_solver = forward.and_then(|forward| forward.warning(contents.inputs.spec.time_unit()));
    at_bounds
        .chain(of_fit)
        .chain(of_solver)
        .chain(about_linearisation(contents))
        .chain(about_spectrum(contents))
        .collect()
}

/// A prior that holds an inferred value back changes the evidence.
fn at_bound(contents: &Contents, prior: &Parameter) -> Option<String> {
    let (Moments { mean, sd }, name) = (contents.scalar(&prior.name)?, &prior.name);
    // A variability near its lower bound only means that the prior needs none.
    let bounds = prior.numbers.into_iter().skip(usize::from(name == "variability_sd"));
    // Against a bound the mean lies at most 1.3 sd away, and in a flat posterior 1.7.
    let is_informed = prior.role == Role::Noise || sd < 0.25 * (prior.numbers[1] - prior.numbers[0]);
    let bound = bounds
        .filter(|_| prior.family != Family::Normal && is_informed)
        .find(|bound| (mean - bound).abs() < 1.5 * sd)?;
    let place = match prior.role {
        Role::Noise if name == "sigma" => "noise.sigma",
        Role::Noise => "prior.variability.sd",
        _ => "[prior], if the ground allows that",
    };
    Some(format!("the inferred {name} lies against its prior's bound of {bound}; widen the range in {place}"))
}

/// A remedy that ends in the lines to paste into a config. They suit this survey's size and unit.
fn add_variability(contents: &Contents) -> Option<String> {
    let grid = contents.inputs.spec.tomography().filter(|settings| settings.variability.is_none())?.grid;
    let survey = &contents.inputs.data.survey;
    let rounded = |value: f64| format!("{:?}", format!("{value:.0e}").parse::<f64>().unwrap_or(value));
    let ([low, high], range) = (
        [0.004, 0.4].map(|share| rounded(share / survey.mean_velocity().unwrap_or(1.0))),
        rounded(mean(survey.rays.iter().map(|ray| ray.length()))),
    );
    Some(format!(
        "No ground is exactly a prior's image. To allow for that, add:\n  [prior.variability]\n  sd = {{ log_uniform = [{low}, {high}] }}\n  \
         range = [{}]",
        vec![range; grid.dimensions()].join(", ")
    ))
}

fn about_misfit(contents: &Contents, misfit: f64, longer_run: &str) -> Option<String> {
    let margin = misfit_margin(contents);
    if misfit > 1.0 + margin {
        return Some(format!(
            "the misfit is {misfit:.2} times the noise level, so the model does not fit the data; try another prior, \
             {longer_run} in case the run is stuck, or raise noise.sigma if the data are noisier than stated{}",
            add_variability(contents).map_or(String::new(), |remedy| format!(". {remedy}"))
        ));
    }
    (misfit < 1.0 - margin)
        .then(|| format!("the misfit is only {misfit:.2} times the noise level, so the data are better than stated; lower noise.sigma"))
}

/// An inferred sigma hides a poor fit from the misfit, but not from this.
fn about_correlation(contents: &Contents) -> Option<String> {
    let correlation = large_correlation(contents)?;
    Some(format!(
        "the residuals of neighbouring picks have a correlation of {correlation:.2}, where noise has none, so the prior cannot fit \
         the picks, and the posterior is too sure. {}",
        add_variability(contents)?
    ))
}

/// The root mean square of the picks' own errors.
pub fn noise_level(contents: &Contents) -> Option<f64> {
    match contents.inputs.spec.model.noise()?.sigma {
        Sigma::Fixed(sigma) => Some(sigma),
        Sigma::Inferred(_) => Some(contents.scalar("sigma")?.mean),
        Sigma::OfEachPick => {
            Some(mean(contents.inputs.data.survey.sigmas.iter().map(|sigma| sigma * sigma)).sqrt())
        }
    }
}

fn about_linearisation(contents: &Contents) -> Option<String> {
    let (error, sigma) = (contents.fit.as_ref()?.linearisation_error?, noise_level(contents)?);
    let ([error_text, sigma_text], unit) =
        ([error, sigma].map(|value| significant(value, 2)), contents.inputs.spec.time_unit().name());
    (error > LARGE_LINEARISATION_ERROR * sigma).then(|| format!(
        "the variability is strong enough to bend rays, which the likelihood leaves out. That changes the times by {error_text} {unit}, \
         beside a sigma of {sigma_text}, so a prior may gain in log Z merely by bending rays; trust a ranking only if it also holds with \
         forward.kind = \"straight\""
    ))
}

fn about_spectrum(contents: &Contents) -> Option<String> {
    let (tomography::TomographySpec { variability, .. }, spectrum) =
        (contents.inputs.spec.tomography()?, &contents.inputs.data.spectrum);
    let tau =
        contents.scalar("variability_sd").map_or(variability.as_ref()?.sd.median(), |scalar| scalar.mean);
    let neglected = spectrum.neglected(tau / contents.scalar("sigma").map_or(1.0, |scalar| scalar.mean));
    (neglected > 1.0).then(|| format!(
        "the picks see finer variability than its {} eigenvectors hold: the next may have {neglected:.1} times the noise's variance. \
         The rest is taken for noise, which blurs the maps and changes log Z; raise prior.variability.eigenvectors, or thin the picks",
        spectrum.eigenvalues.len()
    ))
}
