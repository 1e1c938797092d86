//! Builds each part of the tomography model from the sections that concern it.

use crate::config::{Document, ModelKind};
use crate::error::{Result, log};
use crate::network;
use crate::noise::GaussianNoise;
use crate::prior::{BUILT_IN, Sgan};
use crate::simd::VectorPath;
use crate::survey::{Columns, Grid, Ray, Survey};
use crate::tomography::Tomography;
use crate::traveltime::Eikonal;

pub fn require_tomography(config: &Document) -> Result<()> {
    match config.model_kind()? {
        ModelKind::Tomography => Ok(()),
        _ => {
            Err(config
                .error("", "this command is for a tomography, and this config has another kind of model"))
        }
    }
}

pub fn survey(config: &Document, columns: Columns) -> Result<Survey> {
    require_tomography(config)?;
    let path = config.data_file()?;
    if !path.exists() {
        return Err(
            config.error("data.file", format!("there is no file {}; correct data.file", path.display()))
        );
    }
    Survey::read(&path, columns, config.stated_grid()?.as_ref())
}

pub fn generator(config: &Document) -> Result<Vec<u8>> {
    require_tomography(config)?;
    let name = config.prior()?.generator;
    if let Some((_, onnx, facies)) = BUILT_IN.iter().find(|(built_in, ..)| *built_in == name) {
        if config.prior()?.velocities.len() != *facies {
            log!(
                "warning: {}: {name} was trained on {facies} facies; give it as many velocities",
                config.place_of("prior.generator")
            );
        }
        return Ok(onnx.to_vec());
    }
    let path = config.resolve("prior.generator", &name)?;
    if !path.exists() {
        let built_in = BUILT_IN.map(|(name, ..)| format!("{name:?}")).join(" or ");
        let message =
            format!("there is no file {}; set prior.generator to an ONNX file, {built_in}", path.display());
        return Err(config.error("prior.generator", message));
    }
    network::read_self_contained(&path)
}

pub fn prior(config: &Document, generator: &[u8], grid: Grid) -> Result<Sgan> {
    let settings = config.prior()?;
    Sgan::new(generator, &settings, grid, VectorPath::choose()?)
        .map_err(|error| error.within(&settings.generator).within(config.place_of("prior.generator")))
}

pub fn solver(config: &Document, grid: Grid, rays: &[Ray]) -> Result<Eikonal> {
    Ok(Eikonal::new(grid, config.refine(grid)?, rays, VectorPath::choose()?))
}

pub fn noise(config: &Document, survey: &Survey) -> Result<GaussianNoise> {
    Ok(GaussianNoise::new(&survey.times, &config.sigmas(survey.times.len(), &survey.sigmas)?))
}

pub fn tomography(config: &Document, survey: &Survey, generator: &[u8]) -> Result<Tomography> {
    with_noise(config, &survey.rays, generator, noise(config, survey)?)
}

pub fn with_noise(
    config: &Document,
    rays: &[Ray],
    generator: &[u8],
    noise: GaussianNoise,
) -> Result<Tomography> {
    let grid = config.grid(rays)?;
    Ok(Tomography {
        grid,
        prior: prior(config, generator, grid)?,
        solver: solver(config, grid, rays)?,
        noise,
    })
}
