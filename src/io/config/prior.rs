//! The section `[prior]`.

use super::document::{Document, Fields, dotted, fields};
use super::key::Key;
use super::rules::{AnyPositive, Correlation, Count, Inferable, List, Share, Text, bounds, choice, named};
use crate::geophysics::network::Output;
use crate::geophysics::prior::gaussian::{self, Property};
use crate::geophysics::prior::sgan::{MAX_FACIES, Porosities};
use crate::geophysics::prior::{Distribution, PriorSpec, homogeneous, sgan};
use crate::geophysics::{Covariance, Grid, Scalar};
use crate::inference::{MAX_PARAMETERS, Role};
use crate::support::Result;
use serde::Deserialize;

/// Of a generator's image, along one side.
const MAX_PIXELS: usize = 100_000;

type Kind = (&'static str, fn() -> Fields, fn(&Document, Grid) -> Result<PriorSpec>);

/// Each value of `prior.kind`, with its keys and the function that reads them.
pub const KINDS: [Kind; 3] = [
    ("sgan", fields::<SganKeys>, Document::sgan),
    ("gaussian", fields::<GaussianKeys>, Document::gaussian),
    ("homogeneous", fields::<HomogeneousKeys>, Document::homogeneous),
];

#[derive(Deserialize)]
pub struct PriorKeys {
    kind: Key<KindName>,
}

#[derive(Deserialize)]
struct SganKeys {
    generator: Key<Text>,
    output: Key<OutputName>,
    latent: Key<List<Count<1, MAX_PARAMETERS>, 1, 4>>,
    latent_distribution: Key<DistributionName>,
    offset: Key<List<Count<0, MAX_PIXELS>, 2, 3>>,
    pixel: Key,
    velocities: Key<List<Inferable<AnyPositive>, 2, MAX_FACIES>>,
    porosities: Key<List<Inferable<Share>, 2, MAX_FACIES>>,
    velocity_range: Key<List<Inferable<AnyPositive>, 2, 2>>,
    water_permittivity: Key<Permittivity>,
    solid_permittivity: Key<Permittivity>,
}

#[derive(Deserialize)]
struct GaussianKeys {
    property: Key<PropertyName>,
    mean: Key<Inferable<AnyPositive>>,
    sd: Key<Inferable<AnyPositive>>,
    covariance: Key<Correlation>,
    range: Key,
    modes: Key<Count<1, { gaussian::MAX_MODES }>>,
}

#[derive(Deserialize)]
struct HomogeneousKeys {
    velocity: Key<Inferable<AnyPositive>>,
}

choice!(KindName, Kind, KINDS.map(|kind| (kind.0, kind)));
choice!(OutputName, Output, Output::ALL);
choice!(DistributionName, Distribution, Distribution::ALL);
choice!(PropertyName, Property, [("slowness", Property::Slowness), ("velocity", Property::Velocity)]);
bounds!(Permittivity, "from 1 to 1000", |x| (1.0..=1000.0).contains(&x));

impl Document {
    pub fn prior(&self, grid: Grid) -> Result<PriorSpec> {
        let PriorKeys { kind } = self.section("prior")?;
        let (name, _, read) = kind.or(KINDS[0]);
        // With --set, one file can try every kind.
        let is_stray =
            |key: &String| self.has(key) && (self.is_overridden(key) || !self.is_overridden(kind.name()));
        for (other, fields, _) in KINDS.into_iter().filter(|(other, ..)| *other != name) {
            if let Some(key) = fields().iter().map(|field| dotted("prior", field)).find(is_stray) {
                let message = format!("{key} belongs to prior.kind = {other:?}; set that, or remove it");
                return Err(self.error(&key, message));
            }
        }
        read(self, grid)
    }

    fn homogeneous(&self, _: Grid) -> Result<PriorSpec> {
        let keys: HomogeneousKeys = self.section("prior")?;
        let velocity =
            named(keys.velocity.required("{ uniform = [0.11, 0.18] }")?, "velocity", Role::Property);
        self.require_velocity(keys.velocity.name(), &velocity, |speed| speed)?;
        Ok(PriorSpec::Homogeneous(homogeneous::HomogeneousSpec { velocity }))
    }

    fn sgan(&self, grid: Grid) -> Result<PriorSpec> {
        let keys: SganKeys = self.section("prior")?;
        let settings = sgan::SganSpec {
            generator: keys.generator.required("\"channels\"")?,
            output: keys.output.value,
            latent: keys.latent.value.clone(),
            latent_distribution: keys.latent_distribution.value,
            offset: keys.offset.value.clone(),
            pixel: keys.pixel.lengths(grid)?.filter(|pixel| pixel.iter().any(|&side| side != grid.cell)),
            ..self.velocities(&keys)?
        };
        keys.offset.require_each_axis(settings.offset.as_deref(), grid, "z")?;
        keys.pixel.require(settings.window(grid).iter().all(|&side| side <= MAX_PIXELS), || {
            format!("the grid would be over {MAX_PIXELS} pixels wide or high, which is the limit; raise prior.pixel, which is in metres")
        })?;
        Ok(PriorSpec::Sgan(settings))
    }

    /// The settings that give a generator's output its velocities.
    fn velocities(&self, keys: &SganKeys) -> Result<sgan::SganSpec> {
        let all = [
            (keys.velocities.name(), &keys.velocities.value, "velocity"),
            (keys.porosities.name(), &keys.porosities.value, "porosity"),
            (keys.velocity_range.name(), &keys.velocity_range.value, "velocity"),
        ];
        for (key, levels, _) in all.into_iter().filter(|&(.., property)| property == "velocity") {
            levels.iter().flatten().try_for_each(|level| self.require_velocity(key, level, |speed| speed))?;
        }
        let has_override = all.iter().any(|(key, ..)| self.is_overridden(key));
        let mut given =
            all.into_iter().filter(|(key, ..)| self.has(key) && self.is_overridden(key) == has_override);
        let example =
            "[0.085, 0.071], one for each facies, or velocity_range = [low, high] for a continuous generator";
        let (key, levels, property) = given.next().ok_or_else(|| keys.velocities.missing(example))?;
        if let Some((second, ..)) = given.next() {
            return Err(self.error(second, format!("give {key} or {second}, not both")));
        }
        let numbered = |(index, level): (usize, &Scalar)| {
            named(level.clone(), &format!("{property}_{index}"), Role::Property)
        };
        let levels: Vec<_> = levels.iter().flatten().enumerate().map(numbered).collect();
        let crim = Porosities {
            porosities: levels.clone(),
            water_permittivity: keys.water_permittivity.or(81.0),
            solid_permittivity: keys.solid_permittivity.or(5.0),
            nanoseconds: self.time_unit()?.in_nanoseconds(),
        };
        let mut settings = sgan::SganSpec::default();
        if key == keys.velocities.name() {
            settings.velocities = levels;
        } else if key == keys.velocity_range.name() {
            settings.velocity_range = levels.try_into().ok();
        } else if levels.iter().any(|level| level.prior().is_some()) {
            settings.porosities = Some(crim);
        } else {
            settings.velocities =
                levels.iter().map(|level| Scalar::Fixed(crim.velocity(level.median()))).collect();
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

    fn gaussian(&self, grid: Grid) -> Result<PriorSpec> {
        let keys: GaussianKeys = self.section("prior")?;
        let settings = gaussian::GaussianSpec {
            range: keys.range.required_lengths(grid)?,
            property: keys.property.required("\"slowness\" or \"velocity\"")?,
            mean: named(keys.mean.required("7.0, as a slowness or a velocity")?, "mean", Role::Property),
            sd: named(keys.sd.required("0.9, in the mean's unit")?, "sd", Role::Property),
            covariance: keys.covariance.or(Covariance::Exponential),
            modes: keys.modes.or(grid.cells().min(100)),
        };
        let (modes, cells) = (settings.modes, grid.cells());
        self.require_velocity(keys.mean.name(), &settings.mean, |mean| {
            if settings.property == Property::Velocity { mean } else { mean.recip() }
        })?;
        keys.sd.require(settings.sd.median() <= settings.mean.median(), || {
            "prior.sd is above prior.mean, so hardly a draw would be positive; give both in one unit".into()
        })?;
        keys.modes.require(modes <= cells, || {
            format!("prior.modes is {modes}, but the grid has only {cells} cells; lower it")
        })?;
        let fits = |grid: &Grid| grid.cells() <= gaussian::MAX_CELLS.min(gaussian::MAX_VALUES / modes);
        self.require(fits(&grid), "grid.nx", || {
            let limits = format!("{} cells, and {} cells times modes", gaussian::MAX_CELLS, gaussian::MAX_VALUES);
            format!("a Gaussian field of {modes} modes on {cells} cells is past the limits of {limits}; take fewer modes, or {}", self.larger_cells(grid, fits))
        })?;
        Ok(PriorSpec::Gaussian(settings))
    }
}
