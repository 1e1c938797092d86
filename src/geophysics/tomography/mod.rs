//! An inversion whose observations are travel times and any facies logs, and what is made of its posterior.

mod data;
mod fit;
mod posterior;
mod sections;
mod simulation;
#[cfg(test)]
mod tests;

pub use data::Data;
pub use fit::Fit;
pub use posterior::Posterior;
pub use sections::{PosteriorSections, PriorSections, Share};
pub use simulation::{replay, simulate};

use super::inversion::Inversion;
use super::noise::{self, GaussianNoise};
use super::observations::{ForwardModel, NoiseModel, Observations, Predictor};
use super::prior::{self, Lattice, Prior};
use super::traveltime::{self, UniformGround};
use super::variability::{self, MarginalLikelihood};
use super::{Grid, Section, Survey, TimeUnit, logs};
use crate::inference::path::Tempering;
use crate::inference::{Parameter, Role};
use crate::support::Result;
use crate::support::simd::VectorPath;
use crate::support::text::significant;
use std::sync::Arc;

#[derive(Clone)]
pub struct TomographySpec {
    pub grid: Grid,
    pub unit: TimeUnit,
    pub prior: prior::PriorSpec,
    pub variability: Option<variability::VariabilitySpec>,
    pub forward: traveltime::ForwardSpec,
    pub noise: noise::NoiseSpec,
    /// The chance that a row of the logs is wrong, if there are logs.
    pub logs_error: Option<f64>,
}

impl TomographySpec {
    pub fn parameters(&self) -> Vec<Parameter> {
        let noise = self.variability.iter().flat_map(|field| field.sd.prior()).chain(self.noise.inferred());
        let all: Vec<_> = self.prior.parameters().into_iter().chain(noise.cloned()).collect();
        // A model with nothing to infer still has an evidence, and every method needs something to move.
        if all.is_empty() { vec![Parameter::uniform("unused", -1.0, 1.0)] } else { all }
    }

    /// Whether logs bear on the likelihood. A prior without facies ignores them.
    pub fn heeds_logs(&self) -> bool {
        self.logs_error.is_some() && self.prior.facies() > 0
    }
}

pub struct Tomography {
    /// With the prior's defaults filled in.
    pub settings: TomographySpec,
    /// Its Z is that of the picks given the logs. Until the logs' evidence is known, they are its only observations.
    pub inversion: Inversion,
    pub prior: Arc<dyn Prior>,
    pub solver: Arc<dyn ForwardModel>,
    pub picks: PickLikelihood,
    uses_picks: bool,
}

pub enum PickLikelihood {
    Plain(Arc<GaussianNoise>),
    WithVariability(Arc<MarginalLikelihood>),
}

impl PickLikelihood {
    pub fn noise_model(&self) -> Arc<dyn NoiseModel> {
        match self {
            Self::Plain(noise) => noise.clone(),
            Self::WithVariability(likelihood) => likelihood.clone(),
        }
    }
}

/// One thread's space for the work on a posterior.
struct Workspace<'a> {
    prior: prior::Workspace,
    section: Section,
    solver: Predictor<'a>,
    variability: variability::Scratch,
}

impl Tomography {
    pub fn new(settings: &TomographySpec, data: &Data) -> Result<Self> {
        let TomographySpec { grid, unit, forward, ref noise, .. } = *settings;
        let (survey, simd) = (&data.survey, VectorPath::choose()?);
        let prior: Arc<dyn Prior> = settings.prior.build(&data.weights, grid, simd)?.into();
        let picks = match &settings.variability {
            Some(field) => PickLikelihood::WithVariability(
                MarginalLikelihood::new(&field.sd, &data.spectrum, noise, survey, unit, simd)?.into(),
            ),
            None => PickLikelihood::Plain(GaussianNoise::new(noise, survey, unit).into()),
        };
        let settings = TomographySpec { prior: prior.settings(), ..settings.clone() };
        let (parameters, solver) =
            (settings.parameters(), forward.build(grid, &survey.rays, data.from_receivers)?);

        let logs = |error| logs::observations(&data.logs, error, settings.prior.facies(), grid);
        let mut observations =
            Vec::from_iter(settings.logs_error.filter(|_| settings.heeds_logs()).map(logs));
        let uses_picks = observations.is_empty() || data.evidence_of_logs.is_some();
        if uses_picks {
            let forward = match &settings.prior {
                prior::PriorSpec::Homogeneous(ground) => {
                    Arc::new(UniformGround::new(&*solver, grid, ground.velocity.median())?)
                }
                _ => solver.clone(),
            };
            let noise_parameters = 0..Role::Noise.range(&parameters).len();
            observations.push(Observations { forward, noise: picks.noise_model(), noise_parameters });
        }
        let inversion = Inversion {
            prior: prior.clone(),
            lattice: Lattice::new(&settings.prior.latent_shape(), grid),
            path: Box::new(Tempering),
            parameters,
            observations,
            log_given_evidence: data.evidence_of_logs.map_or(0.0, |logs| logs.log_evidence),
        };
        Ok(Self { settings, inversion, prior, solver, picks, uses_picks })
    }

    fn workspace(&self) -> Workspace<'_> {
        let (prior, section, variability) = Default::default();
        Workspace { prior, section, solver: self.solver.predictor(), variability }
    }

    /// Signs that the picks and the prior do not belong together.
    pub fn warnings(&self, survey: &Survey) -> Vec<String> {
        let [slowest, fastest] = self.prior.velocity_range();
        // Variability can shift the whole section.
        let reach = self.settings.variability.as_ref().map_or(0.0, |field| field.sd.range()[1]);
        let [least, most] = [(slowest, reach), (fastest, -reach)]
            .map(|(velocity, field)| variability::varied(velocity, field));
        let unreachable = survey.mean_velocity().filter(|&mean| mean < 0.98 * least || mean > 1.02 * most);
        let warning = |mean| {
            let [mean, slowest, fastest] = [mean, slowest, fastest].map(|velocity| significant(velocity, 4));
            format!(
                "the picks' mean velocity of {mean} m/{} lies outside the prior's {slowest} to {fastest}, so no model can fit \
                 them; check the velocities in [prior], and data.time_unit",
                self.settings.unit.name()
            )
        };
        unreachable.map(warning).into_iter().collect()
    }
}
