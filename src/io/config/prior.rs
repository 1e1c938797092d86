//! The section `[prior]`.

use super::values::{ANY_POSITIVE, Allowed, SHARE};
use super::{Document, keys};
use crate::geophysics::network::Output;
use crate::geophysics::prior::gaussian::{self, Property};
use crate::geophysics::prior::sgan::{MAX_FACIES, Porosities};
use crate::geophysics::prior::{Distribution, PriorSpec, homogeneous, sgan};
use crate::geophysics::{Grid, Scalar};
use crate::inference::{MAX_PARAMETERS, Role};
use crate::support::Result;

/// Of a generator's image, along one side.
const MAX_PIXELS: usize = 100_000;

type Kind = (&'static str, &'static [&'static str], fn(&Document, Grid) -> Result<PriorSpec>);

/// Each value of `prior.kind`, with its keys and the function that reads them.
const KINDS: [Kind; 3] = [
    ("sgan", &keys::SGAN, |config, grid| config.sgan(grid).map(PriorSpec::Sgan)),
    ("gaussian", &keys::GAUSSIAN, |config, grid| config.gaussian(grid).map(PriorSpec::Gaussian)),
    ("homogeneous", &keys::HOMOGENEOUS, |config, _| config.homogeneous().map(PriorSpec::Homogeneous)),
];

impl Document {
    pub fn prior(&self, grid: Grid) -> Result<PriorSpec> {
        let (kind, _, read) =
            self.choice("prior.kind", &KINDS.map(|kind| (kind.0, kind)))?.unwrap_or(KINDS[0]);
        // With --set, one file can try every kind.
        let is_stray =
            |key: &String| self.has(key) && (self.is_overridden(key) || !self.is_overridden("prior.kind"));
        for (other, keys, _) in KINDS.into_iter().filter(|(other, ..)| *other != kind) {
            if let Some(key) = keys.iter().map(|key| format!("prior.{key}")).find(is_stray) {
                return Err(self.error(
                    &key,
                    format!("{key} belongs to prior.kind = {other:?}; set that, or remove it"),
                ));
            }
        }
        read(self, grid)
    }

    fn homogeneous(&self) -> Result<homogeneous::HomogeneousSpec> {
        let velocity = self.scalar("prior.velocity", "velocity", Role::Property, ANY_POSITIVE)?;
        let velocity = self.required("prior.velocity", velocity, "{ uniform = [0.11, 0.18] }")?;
        self.require_velocity("prior.velocity", &velocity, |speed| speed)?;
        Ok(homogeneous::HomogeneousSpec { velocity })
    }

    fn sgan(&self, grid: Grid) -> Result<sgan::SganSpec> {
        let settings = sgan::SganSpec {
            generator: self.required("prior.generator", self.text("prior.generator")?, "\"channels\"")?,
            output: self.choice("prior.output", &Output::ALL)?,
            latent: self.counts("prior.latent", 1..=4, 1..=MAX_PARAMETERS)?,
            latent_distribution: self.choice("prior.latent_distribution", &Distribution::ALL)?,
            offset: self.counts("prior.offset", 2..=3, 0..=MAX_PIXELS)?,
            pixel: self
                .lengths("prior.pixel", grid)?
                .filter(|pixel| pixel.iter().any(|&side| side != grid.cell)),
            ..self.velocities()?
        };
        settings
            .offset
            .iter()
            .try_for_each(|own| self.require_each_axis("prior.offset", own.len(), grid, "z"))?;
        self.require(settings.window(grid).iter().all(|&side| side <= MAX_PIXELS), "prior.pixel", || {
            format!("the grid would be over {MAX_PIXELS} pixels wide or high, which is the limit; raise prior.pixel, which is in metres")
        })?;
        Ok(settings)
    }

    /// The settings that give a generator's output its velocities.
    fn velocities(&self) -> Result<sgan::SganSpec> {
        let speeds = |key, most| {
            let speeds = self.scalars(key, "velocity", 2..=most, ANY_POSITIVE)?;
            speeds
                .iter()
                .flatten()
                .try_for_each(|own| self.require_velocity(key, own, |speed| speed))
                .map(|()| speeds)
        };
        let permittivity = |key| self.number(key, Allowed("from 1 to 1000", |x| (1.0..=1000.0).contains(&x)));
        let crim = Porosities {
            porosities: Vec::new(),
            water_permittivity: permittivity("prior.water_permittivity")?.unwrap_or(81.0),
            solid_permittivity: permittivity("prior.solid_permittivity")?.unwrap_or(5.0),
            nanoseconds: self.time_unit()?.in_nanoseconds(),
        };
        let all = [
            ("prior.velocities", speeds("prior.velocities", MAX_FACIES)?),
            ("prior.porosities", self.scalars("prior.porosities", "porosity", 2..=MAX_FACIES, SHARE)?),
            ("prior.velocity_range", speeds("prior.velocity_range", 2)?),
        ];
        let has_override = all.iter().any(|(key, _)| self.is_overridden(key));
        let mut given = all
            .into_iter()
            .filter(|(key, _)| self.is_overridden(key) == has_override)
            .filter_map(|(key, values)| Some((key, values?)));
        let example =
            "[0.085, 0.071], one for each facies, or velocity_range = [low, high] for a continuous generator";
        let ((key, levels), mut settings) =
            (self.required("prior.velocities", given.next(), example)?, sgan::SganSpec::default());
        match (key, given.next()) {
            (_, Some((second, _))) => {
                return Err(self.error(second, format!("give {key} or {second}, not both")));
            }
            ("prior.velocities", _) => settings.velocities = levels,
            ("prior.velocity_range", _) => settings.velocity_range = levels.try_into().ok(),
            _ if levels.iter().any(|level| level.prior().is_some()) => {
                settings.porosities = Some(Porosities { porosities: levels, ..crim })
            }
            _ => {
                settings.velocities =
                    levels.iter().map(|level| Scalar::Fixed(crim.velocity(level.median()))).collect()
            }
        }
        Ok(settings)
    }

    /// Of a scalar's bounds, or of its mean if it has none.
    fn require_velocity(&self, key: &str, scalar: &Scalar, to_velocity: impl Fn(f64) -> f64) -> Result<()> {
        let unit = self.time_unit()?;
        let ends = scalar
            .prior()
            .and_then(|prior| prior.bounds().and(Some(prior.numbers)))
            .unwrap_or([scalar.median(); 2]);
        let Some(velocity) =
            ends.map(to_velocity).into_iter().find(|&velocity| !unit.allows_velocity(velocity))
        else {
            return Ok(());
        };
        Err(self.error(key, format!(
            "{key} makes a velocity of {velocity} m/{}, which no wave has; velocities are in metres per data.time_unit, so for \
             m/s set that to \"s\"",
            unit.name()
        )))
    }

    fn gaussian(&self, grid: Grid) -> Result<gaussian::GaussianSpec> {
        let property = self.choice(
            "prior.property",
            &[("slowness", Property::Slowness), ("velocity", Property::Velocity)],
        )?;
        let scalar = |key, name, example| {
            self.required(key, self.scalar(key, name, Role::Property, ANY_POSITIVE)?, example)
        };
        let settings = gaussian::GaussianSpec {
            range: self.range("prior.range", grid)?,
            property: self.required("prior.property", property, "\"slowness\" or \"velocity\"")?,
            mean: scalar("prior.mean", "mean", "7.0, as a slowness or a velocity")?,
            sd: scalar("prior.sd", "sd", "0.9, in the mean's unit")?,
            covariance: self.covariance("prior.covariance")?,
            modes: self.count("prior.modes", 1..=gaussian::MAX_MODES)?.unwrap_or(grid.cells().min(100)),
        };
        let (modes, cells) = (settings.modes, grid.cells());
        self.require_velocity("prior.mean", &settings.mean, |mean| {
            if settings.property == Property::Velocity { mean } else { mean.recip() }
        })?;
        self.require(settings.sd.median() <= settings.mean.median(), "prior.sd", || {
            "prior.sd is above prior.mean, so hardly a draw would be positive; give both in one unit".into()
        })?;
        self.require(modes <= cells, "prior.modes", || {
            format!("prior.modes is {modes}, but the grid has only {cells} cells; lower it")
        })?;
        let fits = |grid: &Grid| grid.cells() <= gaussian::MAX_CELLS.min(gaussian::MAX_VALUES / modes);
        self.require(fits(&grid), "grid.nx", || {
            let limits = format!("{} cells, and {} cells times modes", gaussian::MAX_CELLS, gaussian::MAX_VALUES);
            format!("a Gaussian field of {modes} modes on {cells} cells is past the limits of {limits}; take fewer modes, or {}", self.larger_cells(grid, fits))
        })?;
        Ok(settings)
    }
}
