//! From a config to a run's inputs.

use super::config::{Document, ModelKind, ModelSpec, ModelTraits, Spec};
use super::inputs::{Inputs, Linked};
use super::readers::{Columns, Overview, read_observations};
use super::store::Folder;
use super::{forward, load, truth};
use crate::geophysics::alignment::align;
use crate::geophysics::tomography::{Data, simulate};
use crate::inference::{BatchModel, last_round};
use crate::support::{Result, files, log, refuse};
use std::path::Path;

/// Where a run's times come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Picks {
    Observed,
    /// From the config's own model and seed, on its file's geometry.
    Simulated,
}

/// What reading the inputs has shown, besides themselves.
#[derive(Default)]
pub struct Remarks {
    pub warnings: Vec<String>,
    pub picks: Overview,
}

/// Reads and checks every file that `config` names.
pub fn gather(config: &Document, linked: Linked, picks: Picks) -> Result<(Inputs, Remarks)> {
    // A slip here should not have to wait for large files.
    let (seed, checkpoint_every) = (config.seed()?, config.checkpoint_every()?);
    config.sampler(ModelTraits::STORED, |_| Ok(Vec::new()))?;
    let (mut data, mut remarks) = (Data::default(), Remarks::default());
    config.require(
        picks == Picks::Observed || linked.is_none() && config.model_kind()? == ModelKind::Tomography,
        "",
        || "only a tomography can be simulated, and this config has another kind of model".into(),
    )?;
    let model = match (linked, config.model_kind()?) {
        (Some(model), _) => linked_model(config, model)?,
        (None, ModelKind::Linked(_)) => {
            return Err(config.error("model.linked", "model.linked needs the program that holds the model"));
        }
        (None, ModelKind::Target) => ModelSpec::Target(config.target()?),
        (None, ModelKind::External) => external(config, &mut data, &mut remarks)?,
        (None, ModelKind::Tomography) => {
            tomography(config, picks, &mut data, &mut remarks).inspect_err(|_| {
                remarks
                    .picks
                    .why_3d
                    .iter()
                    .for_each(|reason| log!("warning: {}: {reason}", config.place_of("data.file")))
            })?
        }
    };
    if config.has("noise.sigma") && !data.survey.sigmas.is_empty() {
        let place = config.place_of("noise.sigma");
        log!("notice: {place}: noise.sigma overrides the data's sigma column; remove it to use the column");
    }
    let choice = config.sampler(ModelTraits::of(&model, &data), |folder| {
        earlier_alphas(&config.resolve("sampler.schedule", folder)?).map_err(|error| {
            config.error(
                "sampler.schedule",
                format!("sampler.schedule must be the folder of a finished asmc or ais run: {error}"),
            )
        })
    })?;
    remarks.warnings.extend(config.unheeded_keys(&choice.settings));
    let spec = Spec { model, method: choice.settings, seed, checkpoint_every };
    Ok((Inputs { spec, method_reason: choice.reason, data }, remarks))
}

fn tomography(
    config: &Document,
    picks: Picks,
    data: &mut Data,
    Remarks { warnings, picks: overview }: &mut Remarks,
) -> Result<ModelSpec> {
    let file =
        load::survey(config, if picks == Picks::Observed { Columns::Times } else { Columns::Geometry })?;
    (data.survey, *warnings, *overview) = (file.survey, file.notes, file.overview);
    let grid = config.grid(&data.survey.rays)?;
    load::noise(config, &data.survey)?;
    let named = forward::named(config, &data.survey, grid)?;
    data.from_receivers = named.is_cheaper_from_receivers(&data.survey);
    data.true_velocity = truth::find(config, &grid)?;
    let mut settings = config.tomography(grid, named)?;
    load::require_variability(config, &settings, &data.survey)?;
    let prior;
    (prior, data.weights) = load::prior(config, grid)?;
    settings.prior = prior.settings();
    warnings.extend(prior.warnings()?);
    warnings.extend(load::impossible_values(config, &settings));
    data.logs = load::logs(config, &settings, overview, warnings)?;
    let sigma = || settings.noise.expected_sigma(&data.survey);
    let choice =
        forward::Choice::new(config, &data.survey, grid, sigma, || forward::typical_sections(&*prior, grid))?;
    (settings.forward, data.solver_error) = (choice.settings, choice.measured.map(|measured| measured.error));
    data.spectrum = load::spectrum(config, &settings, &data.survey)?;
    if !data.weights.modes.is_empty() {
        data.weights.modes = align(&data.weights.modes, grid, &data.survey, &settings.noise);
    }
    if picks == Picks::Simulated {
        simulate(&settings, data, config.seed()?)?;
    }
    Ok(ModelSpec::Tomography(Box::new(settings)))
}

fn external(config: &Document, data: &mut Data, remarks: &mut Remarks) -> Result<ModelSpec> {
    if config.has_section("data") || config.has_section("noise") {
        config.refuse_keys_for_picks()?;
        (data.survey, remarks.warnings) = read_observations(&config.data_file()?)?;
        load::noise(config, &data.survey)?;
    }
    let mut program = config.external()?;
    program.program().map_err(|error| error.within(config.place_of("model.command")))?;
    program.take_fingerprint();
    Ok(ModelSpec::External { program, parameters: config.parameters()?, noise: config.noise()? })
}

fn linked_model(config: &Document, model: &dyn BatchModel) -> Result<ModelSpec> {
    let sections = ["data", "grid", "prior", "forward", "noise", "logs", "target", "model", "parameters"];
    config.refuse_sections(&sections, "a model compiled into the program")?;
    let spec = ModelSpec::Linked { program: files::program_name(), parameters: model.priors().to_vec() };
    // They are stored as a config's parameters are, so they must pass the same checks.
    let stored =
        Document::parse(&spec.to_table().to_string(), Path::new("the model's parameters"))?.parameters()?;
    if stored.len() != model.priors().len() {
        refuse!("two of the model's parameters have the same name; rename one");
    }
    Ok(spec)
}

fn earlier_alphas(folder: &Path) -> Result<Vec<f64>> {
    let contents = Folder::new(folder).finished()?.contents()?;
    if !contents.inputs.spec.method.anneals() {
        refuse!("{} has no stages below alpha = 1", folder.display());
    }
    Ok(last_round(&contents.records).iter().map(|record| record.alpha).collect())
}
