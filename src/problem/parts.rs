//! Builds each part of the tomography model from the sections that concern it.

use super::truth;
use crate::config::{Document, Forward, ModelKind};
use crate::error::{Result, log};
use crate::network;
use crate::noise::{GaussianNoise, MAX_SHARED, Sharing, Sigma};
use crate::prior::gaussian::GaussianField;
use crate::prior::sgan::{self, BUILT_IN, Sgan};
use crate::prior::{Metadata, Prior, Settings, Weights};
use crate::simd::VectorPath;
use crate::survey::{Columns, Grid, Ray, Survey};
use crate::text::significant;
use crate::traveltime::{Eikonal, Solver, StraightRays};

pub fn require_tomography(config: &Document) -> Result<()> {
    match config.model_kind()? {
        ModelKind::Tomography => Ok(()),
        _ => {
            Err(config
                .error("", "this command is for a tomography, and this config has another kind of model"))
        }
    }
}

/// With the warnings that reading it gave.
pub fn survey_and_warnings(config: &Document, columns: Columns) -> Result<(Survey, Vec<String>)> {
    require_tomography(config)?;
    let path = config.data_file()?;
    if !path.exists() {
        return Err(
            config.error("data.file", format!("there is no file {}; correct data.file", path.display()))
        );
    }
    let mut reading = config.reading(columns)?;
    // Picks from `simulate` are in our own table, whatever the file that they stand in for is.
    if truth::is_simulated(&path) {
        (reading.format, reading.columns) = (None, None);
    }
    let (survey, mut warnings) = reading.read(&path)?;
    if columns == Columns::Times {
        warnings.extend(odd_sigma(config, &survey)?);
    }
    Ok((survey, warnings))
}

/// The positions and any sigmas, without the times.
pub fn geometry(config: &Document) -> Result<Survey> {
    let (survey, warnings) = survey_and_warnings(config, Columns::Geometry)?;
    warnings.iter().for_each(|warning| log!("warning: {warning}"));
    Ok(survey)
}

/// Errors in another unit than the times are a thousand times too large or too small.
fn odd_sigma(config: &Document, survey: &Survey) -> Result<Option<String>> {
    let [least, most] = match config.stated_sigma(survey)? {
        Some(Sigma::Known(sigmas)) => [sigmas.iter().sum::<f64>() / sigmas.len() as f64; 2],
        Some(Sigma::Inferred(prior)) => prior.numbers,
        None => return Ok(None),
    };
    let (time, unit) = (survey.mean_time(), config.time_unit()?.name());
    let Sharing { source_sigma, receiver_sigma, offset_sigma } = config.sharing()?;
    let too_large = [Some(least), source_sigma, receiver_sigma, offset_sigma]
        .into_iter()
        .flatten()
        .find(|&sigma| sigma > time);
    let odd = too_large.or((most < 2e-4 * time).then_some(most));
    Ok(odd.map(|sigma| {
        format!(
            "a sigma of {} {unit} is out of all proportion to the mean time of {} {unit}; check the unit of the file's errors, and that [noise] is in data.time_unit, which is ns unless set",
            significant(sigma, 3),
            significant(time, 3)
        )
    }))
}

/// Reads a generator, or finds a field's modes.
pub fn weights(config: &Document, grid: Grid) -> Result<Weights> {
    require_tomography(config)?;
    Ok(match config.prior(grid)? {
        Settings::Sgan(settings) => {
            Weights { generator: generator(config, &settings)?, ..Weights::default() }
        }
        Settings::Gaussian(settings) => Weights { modes: settings.find_modes(grid), ..Weights::default() },
    })
}

fn generator(config: &Document, settings: &sgan::Settings) -> Result<Vec<u8>> {
    let built_in = sgan::built_in(&settings.generator);
    let onnx = match built_in {
        Some(onnx) => onnx.to_vec(),
        None => {
            let path = config.resolve("prior.generator", &settings.generator)?;
            if !path.exists() {
                let names = BUILT_IN.map(|(name, _)| format!("{name:?}")).join(" or ");
                let message = format!(
                    "there is no file {}; set prior.generator to an ONNX file, {names}",
                    path.display()
                );
                return Err(config.error("prior.generator", message));
            }
            network::read_self_contained(&path)?
        }
    };
    match Metadata::read(&onnx).map_err(|error| error.within(&settings.generator))?.conflict(settings) {
        // Configs that cut a built-in generator into other facies have to keep working.
        Some((key @ "prior.velocities", problem)) if built_in.is_some() => {
            log!("warning: {}: {problem}", config.place_of(key))
        }
        Some((key, problem)) => return Err(config.error(key, problem)),
        None => {}
    }
    Ok(onnx)
}

pub fn prior(config: &Document, weights: &Weights, grid: Grid) -> Result<Prior> {
    let path = VectorPath::choose()?;
    match config.prior(grid)? {
        Settings::Sgan(settings) => Sgan::new(&weights.generator, &settings, grid, path)
            .map(|sgan| Prior::Sgan(Box::new(sgan)))
            .map_err(|error| error.within(&settings.generator).within(config.place_of("prior.generator"))),
        Settings::Gaussian(settings) if weights.modes.len() == settings.modes * grid.cells() => {
            Ok(Prior::Gaussian(GaussianField::new(settings, &weights.modes, path)))
        }
        Settings::Gaussian(_) => {
            Err(config.error("prior.modes", "the stored modes do not fit the grid; start the run again"))
        }
    }
}

/// Times are the same both ways, and the eikonal solver's cost goes by the points that it starts from.
pub fn is_cheaper_from_receivers(config: &Document, survey: &Survey, grid: Grid) -> Result<bool> {
    Ok(config.forward(grid)? != Forward::Straight
        && survey.distinct(|ray| ray.receiver) < survey.distinct(|ray| ray.source))
}

pub fn require_few_pieces(config: &Document, grid: Grid, rays: &[Ray]) -> Result<()> {
    let limit = StraightRays::MAX_PIECES;
    if StraightRays::count_pieces(grid, rays) > limit {
        let problem = format!(
            "the rays cross more than {limit} cells in all, which is the limit; use larger cells or fewer picks"
        );
        return Err(config.error("forward.kind", problem));
    }
    Ok(())
}

pub fn solver(config: &Document, grid: Grid, rays: &[Ray], from_receivers: bool) -> Result<Solver> {
    match config.forward(grid)? {
        Forward::Straight => {
            require_few_pieces(config, grid, rays).map(|()| Solver::Straight(StraightRays::new(grid, rays)))
        }
        Forward::Eikonal { refine, scheme } => {
            let rays: Vec<_> =
                rays.iter().map(|ray| if from_receivers { ray.reversed() } else { *ray }).collect();
            Ok(Solver::Eikonal(Eikonal::new(grid, refine, scheme, &rays, VectorPath::choose()?)))
        }
    }
}

/// The solver that a new run would use.
pub fn default_solver(config: &Document, survey: &Survey, grid: Grid) -> Result<Solver> {
    solver(config, grid, &survey.rays, is_cheaper_from_receivers(config, survey, grid)?)
}

pub fn sharing(config: &Document, survey: &Survey) -> Result<Sharing> {
    let sharing = config.sharing()?;
    match sharing.count(&survey.rays) {
        0..=MAX_SHARED => Ok(sharing),
        count => Err(config.error(
            if sharing.source_sigma.is_some() { "noise.source_sigma" } else { "noise.receiver_sigma" },
            format!("that makes {count} shared errors, and the limit is {MAX_SHARED}; thin the sensors, or leave out one kind"),
        )),
    }
}

pub fn noise(config: &Document, survey: &Survey) -> Result<GaussianNoise> {
    Ok(GaussianNoise::new(
        &survey.times,
        &survey.rays,
        &config.sigma(survey)?,
        sharing(config, survey)?,
        config.time_unit()?,
    ))
}
