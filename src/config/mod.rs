//! From TOML to checked, typed settings. Each section is read only by the commands that use it.

mod document;
mod own_model;
#[cfg(test)]
mod tests;
mod values;

pub use document::Document;
pub use own_model::parameters_table;

use crate::error::Result;
use crate::sampler::{self, Proposal};
use crate::survey::{Grid, MAX_CELLS, Ray};
use crate::{prior, targets};
use std::path::PathBuf;
use std::time::Duration;
use values::{ANY, Allowed, POSITIVE, SHARE};

const MAX_PARTICLES: usize = 100_000_000;
const MAX_STEPS: usize = 1_000_000;
const MAX_FACIES: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum ModelKind {
    Tomography,
    Target,
    External,
    /// Compiled into a user's Rust program.
    Linked,
}

impl Document {
    pub fn model_kind(&self) -> Result<ModelKind> {
        if self.text("model.linked")?.is_some() {
            Ok(ModelKind::Linked)
        } else if self.has_section("model") {
            self.refuse_sections(&["grid", "prior", "forward", "target"], "[model]")
                .map(|()| ModelKind::External)
        } else if self.has_section("target") {
            let others = ["data", "grid", "prior", "forward", "noise", "parameters"];
            self.refuse_sections(&others, "[target]").map(|()| ModelKind::Target)
        } else {
            self.refuse_sections(&["parameters"], "a run that has no [model] command")
                .map(|()| ModelKind::Tomography)
        }
    }

    pub fn seed(&self) -> Result<u64> {
        Ok(self.count("seed", 0..=i64::MAX as usize)?.unwrap_or(1) as u64)
    }

    pub fn data_file(&self) -> Result<PathBuf> {
        self.only("data.format", "csv")?;
        self.only("data.time_unit", "ns")?;
        self.only("data.z", "depth")?;
        self.resolve("data.file", &self.required("data.file", self.text("data.file")?, "\"picks.csv\"")?)
    }

    pub fn true_model(&self) -> Result<Option<PathBuf>> {
        self.text("data.true_model")?.map(|name| self.resolve("data.true_model", &name)).transpose()
    }

    /// `None` where the grid is left to cover the sensors.
    pub fn stated_grid(&self) -> Result<Option<Grid>> {
        let (nx, nz) = (self.count("grid.nx", 1..=MAX_CELLS)?, self.count("grid.nz", 1..=MAX_CELLS)?);
        let origin = self.numbers("grid.origin", 2..=2, ANY)?.map(|origin| [origin[0], origin[1]]);
        if (nx, nz, origin) == (None, None, None) {
            return Ok(None);
        }
        let grid = Grid {
            nx: self.required("grid.nx", nx, "60")?,
            nz: self.required("grid.nz", nz, "125")?,
            cell: self.required("grid.cell", self.number("grid.cell", POSITIVE)?, "0.1")?,
            origin: origin.unwrap_or_default(),
        };
        self.within_limit(grid, 1, "grid.nx").map(Some)
    }

    pub fn grid(&self, rays: &[Ray]) -> Result<Grid> {
        match self.stated_grid()? {
            Some(grid) => Ok(grid),
            None => {
                self.within_limit(Grid::covering(rays, self.number("grid.cell", POSITIVE)?), 1, "grid.cell")
            }
        }
    }

    pub fn refine(&self, grid: Grid) -> Result<usize> {
        self.only("forward.kind", "eikonal")?;
        let refine = self.count("forward.refine", 1..=100)?.unwrap_or(1);
        self.within_limit(grid, refine, "forward.refine").map(|_| refine)
    }

    fn within_limit(&self, grid: Grid, refine: usize, key: &str) -> Result<Grid> {
        let (nx, nz) = (grid.nx.saturating_mul(refine), grid.nz.saturating_mul(refine));
        if nx.saturating_mul(nz) > MAX_CELLS || nx.max(nz) > MAX_CELLS / 100 {
            let limit = format!("the limits are {MAX_CELLS} in all and {} a side", MAX_CELLS / 100);
            return Err(
                self.error(key, format!("that makes {nx} x {nz} cells, and {limit}; use larger cells"))
            );
        }
        Ok(grid)
    }

    pub fn prior(&self) -> Result<prior::Settings> {
        self.only("prior.kind", "sgan")?;
        Ok(prior::Settings {
            generator: self.required("prior.generator", self.text("prior.generator")?, "\"channels\"")?,
            latent: self.counts("prior.latent", 1..=4, 1..=prior::MAX_PARAMETERS)?,
            offset: self.counts("prior.offset", 2..=2, 0..=100_000)?.map(|offset| [offset[0], offset[1]]),
            velocities: self.velocities()?,
        })
    }

    fn velocities(&self) -> Result<Vec<f64>> {
        let speed = Allowed("in m/ns, above 0 and at most 0.3", |x| Grid::VELOCITIES.contains(&x));
        let velocities = self.numbers("prior.velocities", 2..=MAX_FACIES, speed)?;
        let permittivity = |key| self.number(key, Allowed("from 1 to 1000", |x| (1.0..=1000.0).contains(&x)));
        let water = permittivity("prior.water_permittivity")?.unwrap_or(81.0);
        let solid = permittivity("prior.solid_permittivity")?.unwrap_or(5.0);
        let from_porosities = self.numbers("prior.porosities", 2..=MAX_FACIES, SHARE)?.map(|porosities| {
            porosities.iter().map(|&porosity| prior::crim_velocity(porosity, water, solid)).collect()
        });
        let overridden = |key: &str| self.entries()[key].line.is_none();
        match (velocities, from_porosities) {
            (Some(given), Some(derived)) => {
                match (overridden("prior.velocities"), overridden("prior.porosities")) {
                    (true, false) => Ok(given),
                    (false, true) => Ok(derived),
                    _ => {
                        Err(self
                            .error("prior.porosities", "give prior.velocities or prior.porosities, not both"))
                    }
                }
            }
            (given, derived) => {
                self.required("prior.velocities", given.or(derived), "[0.085, 0.071], one for each facies")
            }
        }
    }

    pub fn sigma(&self) -> Result<Option<f64>> {
        self.number("noise.sigma", POSITIVE)
    }

    /// Each pick's standard deviation: the setting, or else the file's `column`.
    pub fn sigmas(&self, picks: usize, column: &[f64]) -> Result<Vec<f64>> {
        let sigmas =
            self.sigma()?.map(|sigma| vec![sigma; picks]).or((!column.is_empty()).then(|| column.to_vec()));
        self.required("noise.sigma", sigmas, "1.0, or give the data a sigma column")
    }

    pub fn target(&self) -> Result<targets::Settings> {
        use targets::Name::{EggBox, Normal, Shells, Skewed};
        let names = [("normal", Normal), ("egg-box", EggBox), ("shells", Shells), ("skewed", Skewed)];
        let name = self.required("target.name", self.choice("target.name", &names)?, "\"normal\"")?;
        let dimensions =
            self.count("target.dimensions", if name == EggBox { 2..=2 } else { 1..=prior::MAX_PARAMETERS })?;
        let rate = self.number("target.rate", POSITIVE)?.unwrap_or(10.0);
        Ok(targets::Settings { name, dimensions: dimensions.unwrap_or(2), rate })
    }

    pub fn sampler(&self) -> Result<sampler::Settings> {
        self.only("sampler.method", "asmc")?;
        let proposals = [("dream", Proposal::Dream), ("gauss", Proposal::Gauss)];
        let proposal = self.choice("sampler.proposal", &proposals)?.unwrap_or(Proposal::Dream);
        let near_one = Allowed("above 0 and at most 0.999999999", |x| x > 0.0 && x <= 0.999_999_999);
        let below_one = Allowed("from 0 to below 1, such as 0.2", |x| (0.0..1.0).contains(&x));
        let increment = Allowed("from 1e-9 to 1", |x| (1e-9..=1.0).contains(&x));
        let settings = sampler::Settings {
            particles: self.count("sampler.particles", 2..=MAX_PARTICLES)?.unwrap_or(80),
            steps: self.count("sampler.steps", 1..=MAX_STEPS)?.unwrap_or(8),
            cess: self.number("sampler.cess", near_one)?.unwrap_or(0.9997),
            ess: self.number("sampler.ess", SHARE)?.unwrap_or(0.5),
            proposal,
            scale: self.number("sampler.scale", POSITIVE)?.unwrap_or(if proposal == Proposal::Dream {
                10.0
            } else {
                1.0
            }),
            min_acceptance: self.number("sampler.min_acceptance", SHARE)?.unwrap_or(0.25),
            scale_decrease: self.number("sampler.scale_decrease", below_one)?.unwrap_or(0.2),
            min_increment: self.number("sampler.min_increment", SHARE)?.unwrap_or(0.0),
            max_increment: self.number("sampler.max_increment", increment)?.unwrap_or(1.0),
        };
        if settings.min_increment > settings.max_increment {
            return Err(self.error(
                "sampler.min_increment",
                "sampler.min_increment is above sampler.max_increment; lower it",
            ));
        }
        Ok(settings)
    }

    pub fn checkpoint_every(&self) -> Result<Duration> {
        Ok(self.duration("checkpoint.every")?.unwrap_or(Duration::from_secs(300)))
    }
}
