//! The model of this field: prior, velocity grid, travel times, noise.

mod data;
mod fit;
mod posterior;
mod sections;
mod shortcuts;
mod simulation;
#[cfg(test)]
mod tests;

pub use data::Data;
pub use fit::Fit;
pub use posterior::Posterior;
pub use sections::{PosteriorSections, PriorSections, Share};
pub use simulation::{replay, simulate};

use super::logs::LogLikelihood;
use super::noise::{self, GaussianNoise};
use super::prior::{self, Lattice, Prior};
use super::traveltime::{self, Solver};
use super::variability::{self, MarginalLikelihood};
use super::{Grid, Survey, TimeUnit};
use crate::inference::{BatchModel, Evaluator, NoiseTerms, Parameter, Role};
use crate::support::Result;
use crate::support::random::Stream;
use crate::support::simd::VectorPath;
use crate::support::text::significant;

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
        let noise = self.variability.iter().flat_map(|own| own.sd.prior()).chain(self.noise.inferred());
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
    pub prior: Box<dyn Prior>,
    pub solver: Solver,
    /// For a homogeneous prior, whose times are in proportion to its slowness.
    times_per_slowness: Option<Vec<f64>>,
    pub picks: PickLikelihood,
    logs: Option<LogLikelihood>,
    /// The likelihood is divided by the logs' own evidence, so that Z is that of the picks given the logs. Until that is
    /// known, the logs are the only data.
    log_evidence_of_logs: Option<f64>,
    parameters: Vec<Parameter>,
    lattice: Lattice,
}

pub enum PickLikelihood {
    Plain(GaussianNoise),
    WithVariability(Box<MarginalLikelihood>),
}

/// One thread's space for the likelihood.
#[derive(Default)]
pub struct Scratch {
    noise: Vec<f64>,
    variability: variability::Scratch,
}

pub struct Workspace {
    prior: prior::Workspace,
    solver: traveltime::Workspace,
    slowness: Vec<f32>,
    scratch: Scratch,
    memories: [shortcuts::Memory; traveltime::MAX_BATCH],
}

impl Tomography {
    pub fn new(settings: &TomographySpec, data: &Data) -> Result<Self> {
        let TomographySpec { grid, unit, forward, ref noise, .. } = *settings;
        let (survey, path) = (&data.survey, VectorPath::choose()?);
        let prior = settings.prior.build(&data.weights, grid, path)?;
        let picks = match &settings.variability {
            Some(own) => PickLikelihood::WithVariability(Box::new(MarginalLikelihood::new(
                &own.sd,
                &data.spectrum,
                noise,
                survey,
                unit,
                path,
            )?)),
            None => PickLikelihood::Plain(GaussianNoise::new(noise, survey, unit)),
        };
        let settings = TomographySpec { prior: prior.settings(), ..settings.clone() };
        let logs_error = settings.logs_error.filter(|_| settings.heeds_logs());
        let solver = Solver::new(forward, grid, &survey.rays, data.from_receivers)?;
        let per_slowness = |velocity: f64| {
            solver.times(&vec![velocity; grid.cells()]).iter().map(|time| time * velocity).collect()
        };
        Ok(Self {
            times_per_slowness: match &settings.prior {
                prior::PriorSpec::Homogeneous(own) => Some(per_slowness(own.velocity.median())),
                _ => None,
            },
            solver,
            logs: logs_error
                .map(|error| LogLikelihood::new(&data.logs, error, settings.prior.facies(), grid)),
            log_evidence_of_logs: data.evidence_of_logs.map(|own| own.log_evidence),
            parameters: settings.parameters(),
            lattice: Lattice::new(&settings.prior.latent_shape(), grid),
            settings,
            prior,
            picks,
        })
    }

    pub fn workspace(&self) -> Workspace {
        let (prior, solver, scratch, memories) = Default::default();
        Workspace { prior, solver, slowness: vec![0.0; self.settings.grid.cells()], scratch, memories }
    }

    fn uses_picks(&self) -> bool {
        self.logs.is_none() || self.log_evidence_of_logs.is_some()
    }

    pub fn values_of<'a>(&self, role: Role, values: &'a [f64]) -> &'a [f64] {
        &values[role.range(&self.parameters)]
    }

    /// The first part of an evaluation. It tells whether all velocities are positive, as `solve` needs them.
    pub fn generate(&self, values: &[f64], workspace: &mut Workspace) -> Result<bool> {
        self.prior.slowness(values, &mut workspace.prior, &mut workspace.slowness)
    }

    pub fn solve<'a>(&self, workspace: &'a mut Workspace) -> &'a [f64] {
        self.solver.solve(&workspace.slowness, &mut workspace.solver)
    }

    /// The last part of an evaluation: the picks' log-likelihood.
    pub fn compare(&self, values: &[f64], times: &[f64], scratch: &mut Scratch) -> f64 {
        let noise = self.values_of(Role::Noise, values);
        match &self.picks {
            PickLikelihood::Plain(own) => own.score(times, noise.first().copied(), &mut scratch.noise),
            PickLikelihood::WithVariability(own) => {
                own.score(times, own.levels(noise), &mut scratch.variability)
            }
        }
    }

    /// Signs that the picks and the prior do not belong together.
    pub fn warnings(&self, survey: &Survey) -> Vec<String> {
        let [slowest, fastest] = self.prior.velocity_range();
        // Variability can shift the whole section.
        let reach = self.settings.variability.as_ref().map_or(0.0, |own| own.sd.range()[1]);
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

impl BatchModel for Tomography {
    fn priors(&self) -> &[Parameter] {
        &self.parameters
    }

    fn batch_size(&self) -> usize {
        self.solver.batch_size()
    }

    fn timed_batch_size(&self) -> usize {
        self.batch_size()
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let mut workspace = self.workspace();
        Box::new(move |points, bounds, outcomes, _| {
            self.evaluate(points, bounds, &mut workspace, outcomes).map(drop)
        })
    }

    fn residuals(&self) -> usize {
        match &self.picks {
            _ if !self.uses_picks() => 0,
            PickLikelihood::Plain(own) => own.len(),
            PickLikelihood::WithVariability(own) => own.residuals(),
        }
    }

    fn block(&self, share: f64, stream: &mut Stream) -> Vec<usize> {
        self.lattice.block(share, self.parameters.len(), stream)
    }

    fn noise_terms(&self, noise: &[f64]) -> NoiseTerms {
        match &self.picks {
            _ if !self.uses_picks() => NoiseTerms::NONE,
            PickLikelihood::Plain(own) => own.terms(noise),
            PickLikelihood::WithVariability(own) => own.terms(own.levels(noise)),
        }
    }
}
