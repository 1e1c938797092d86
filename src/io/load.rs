//! Loads each part of a tomography from the sections and files that concern it, and checks it against the others.

use super::config::{Document, ModelKind};
use super::forward::require_straight_rays;
use super::readers::{Columns, Overview, SurveyFile};
use super::truth;
use crate::geophysics::logs::LoggedFacies;
use crate::geophysics::network::Output;
use crate::geophysics::noise::{self, MAX_SHARED, Sharing, Sigma};
use crate::geophysics::prior::{self, Metadata, Prior, Weights, sgan};
use crate::geophysics::variability::{self, Spectrum};
use crate::geophysics::{Grid, Survey, network, tomography};
use crate::inference::{Family, Parameter, Role};
use crate::support::linear::mean;
use crate::support::text::{significant, warn};
use crate::support::{Result, log};

pub fn require_tomography(config: &Document) -> Result<()> {
    config.require(config.model_kind()? == ModelKind::Tomography, "", || {
        "this command is for a tomography, and this config has another kind of model".into()
    })
}

pub fn survey(config: &Document, columns: Columns) -> Result<SurveyFile> {
    require_tomography(config)?;
    let reading = config.reading(columns)?;
    let path = config.data_file()?;
    config.require(path.exists(), "data.file", || {
        format!("there is no file {}; correct data.file", path.display())
    })?;
    // Picks from `simulate` are in our own table, whatever the file that they stand in for is.
    let boreholes = truth::boreholes_if_simulated(&path);
    let reading = if boreholes.is_some() { reading.of_simulated_table() } else { reading };
    let mut file = reading.read(&path)?;
    file.overview.boreholes.extend(boreholes.into_iter().flatten());
    if reading.needs == Columns::Times {
        file.notes.extend(odd_sigma(&config.noise()?, &file.survey, reading.unit().name()));
    }
    Ok(file)
}

/// The positions and any sigmas, without the times.
pub fn geometry(config: &Document) -> Result<Survey> {
    let file = survey(config, Columns::Geometry)?;
    warn(&file.notes);
    Ok(file.survey)
}

/// Errors in another unit than the times are a thousand times too large or too small.
fn odd_sigma(noise: &noise::NoiseSpec, survey: &Survey, unit: &str) -> Option<String> {
    let [least, most] = match &noise.sigma {
        Sigma::OfEachPick if survey.sigmas.is_empty() => return None,
        Sigma::OfEachPick => [mean(survey.sigmas.iter().copied()); 2],
        Sigma::Fixed(sigma) => [*sigma; 2],
        Sigma::Inferred(prior) => prior.numbers,
    };
    let time = survey.mean_time();
    let too_large =
        [Some(least)].into_iter().chain(noise.sharing.sigmas()).flatten().find(|&sigma| sigma > time);
    let [sigma, time] =
        [too_large.or((most < 2e-4 * time).then_some(most))?, time].map(|value| significant(value, 3));
    Some(format!(
        "a sigma of {sigma} {unit} is out of all proportion to the mean time of {time} {unit}; check the unit of the file's errors, \
         and that [noise] is in data.time_unit, which is ns unless set"
    ))
}

pub fn sharing(config: &Document, survey: &Survey) -> Result<Sharing> {
    let sharing = config.noise()?.sharing;
    let key = if sharing.source_sigma.is_some() { "noise.source_sigma" } else { "noise.receiver_sigma" };
    let count = sharing.errors(&survey.rays).len();
    config.require(count <= MAX_SHARED, key, || {
        format!("that makes {count} shared errors, and the limit is {MAX_SHARED}; thin the sensors, or leave out one kind")
    })?;
    Ok(sharing)
}

pub fn noise(config: &Document, survey: &Survey) -> Result<noise::NoiseSpec> {
    let sigma =
        Some(config.noise()?.sigma).filter(|sigma| *sigma != Sigma::OfEachPick || !survey.sigmas.is_empty());
    let sigma = config.required("noise.sigma", sigma, "1.0, or give the data a sigma column")?;
    Ok(noise::NoiseSpec { sigma, sharing: sharing(config, survey)? })
}

/// Reads a generator, or finds a field's modes.
pub fn prior(config: &Document, grid: Grid) -> Result<(Box<dyn Prior>, Weights)> {
    let (mut settings, mut weights) = (config.prior(grid)?, Weights::default());
    match &mut settings {
        prior::PriorSpec::Sgan(settings) => {
            weights.generator = generator(config, settings)?;
            // Settled here, so that a stored run keeps the meaning that it began with.
            settings.output = settings.output.or(Some(Output::of(&weights.generator)?));
        }
        prior::PriorSpec::Gaussian(settings) => weights.modes = settings.find_modes(grid),
        prior::PriorSpec::Homogeneous(_) => {}
    }
    let path = crate::support::simd::VectorPath::choose()?;
    let prior = settings
        .build(&weights, grid, path)
        .map_err(|error| error.within(config.place_of("prior.generator")))?;
    Ok((prior, weights))
}

fn generator(config: &Document, settings: &sgan::SganSpec) -> Result<Vec<u8>> {
    let built_in = network::built_in(&settings.generator);
    let onnx = match built_in {
        Some(onnx) => onnx.to_vec(),
        None => {
            let path = config.resolve("prior.generator", &settings.generator)?;
            config.require(path.exists(), "prior.generator", || {
                let names = network::BUILT_IN.map(|(name, _)| format!("{name:?}")).join(" or ");
                format!("there is no file {}; set prior.generator to an ONNX file, {names}", path.display())
            })?;
            network::prepare(network::read_self_contained(&path)?)
                .map_err(|error| error.within(path.display()))?
        }
    };
    match settings.conflict(&Metadata::read(&onnx).map_err(|error| error.within(&settings.generator))?) {
        // Configs that cut a built-in generator into other facies have to keep working.
        Some((key @ "prior.velocities", problem)) if built_in.is_some() => {
            log!("warning: {}: {problem}", config.place_of(key))
        }
        Some((key, problem)) => return Err(config.error(key, problem)),
        None => {}
    }
    Ok(onnx)
}

/// Empty without variability.
pub fn spectrum(
    config: &Document,
    settings: &tomography::TomographySpec,
    survey: &Survey,
) -> Result<Spectrum> {
    require_variability(config, settings, survey)?;
    let find = |field| Spectrum::find(field, &settings.noise, settings.grid, survey);
    Ok(settings.variability.as_ref().map(find).unwrap_or_default())
}

/// Its limits, which need not wait for a prior's modes.
pub fn require_variability(
    config: &Document,
    settings: &tomography::TomographySpec,
    survey: &Survey,
) -> Result<()> {
    use variability::{MAX_PICKS, MAX_SHARED};
    let Some(field) = &settings.variability else { return Ok(()) };
    let (key, picks, sharing) = ("prior.variability.sd", survey.rays.len(), settings.noise.sharing);
    config.require(picks <= MAX_PICKS, key, || {
        format!("variability takes at most {MAX_PICKS} picks, and there are {picks}; thin them")
    })?;
    let (shared, most) = (sharing.errors(&survey.rays).len(), Spectrum::most_eigenvectors(picks));
    config.require(shared <= MAX_SHARED, key, || {
        format!("variability goes with at most {MAX_SHARED} shared errors, and there are {shared}; remove noise.source_sigma or noise.receiver_sigma")
    })?;
    config.require(
        field.eigenvectors.is_none_or(|count| count <= most),
        "prior.variability.eigenvectors",
        || format!("with {picks} picks the limit is {most} eigenvectors; lower it, or thin the picks"),
    )?;
    let slowness = survey.mean_velocity().map_or(f64::INFINITY, f64::recip);
    config.require(field.sd.range()[0] < slowness, key, || {
        let slowness = significant(slowness, 3);
        format!(
            "{key} is above the picks' mean slowness of {slowness} {}/m; give it in that unit",
            settings.unit.name()
        )
    })?;
    require_straight_rays(config, key, survey, settings.grid)
}

/// The rows of all files. Their notes go to `warnings`.
pub fn logs(
    config: &Document,
    settings: &tomography::TomographySpec,
    picks: &Overview,
    warnings: &mut Vec<String>,
) -> Result<Vec<LoggedFacies>> {
    let mut all = Vec::new();
    if settings.logs_error.is_some() {
        for (path, reading) in config.log_files(settings.grid, settings.prior.facies(), picks)? {
            let (rows, notes) = reading.read(&path)?;
            all.extend(rows);
            warnings.extend(notes);
        }
    }
    Ok(all)
}

/// A normal prior is not cut off at zero, so its draws beyond that lower the evidence.
pub fn impossible_values(config: &Document, settings: &tomography::TomographySpec) -> Vec<String> {
    let warning = |Parameter { name, family, numbers: [mean, sd], role }: Parameter| {
        let percent = 50.0 * libm::erfc(mean / sd * std::f64::consts::FRAC_1_SQRT_2);
        (role != Role::Latent && family == Family::Normal && percent >= 1.0).then(|| format!(
            "{}: the normal prior of {name} is negative in {percent:.0}% of its draws, which fit nothing and lower log Z; use uniform or log_uniform",
            config.path.display()
        ))
    };
    settings.parameters().into_iter().filter_map(warning).collect()
}
