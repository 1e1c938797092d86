//! Figures and the page that shows them, for one run or for a comparison.

mod annealing;
mod baselines;
mod calibration;
mod canvas;
mod comparison;
mod cuts;
mod history;
mod map;
mod marginals;
mod page;
mod plan;
mod plot;
mod residuals;
mod rounds;
mod sections;
mod survey;

pub use calibration::of_calibration;
pub use comparison::of_comparison;
pub use survey::of_survey;

use super::summary::Summary;
use crate::geophysics::observations::predict;
use crate::geophysics::tomography::PickLikelihood;
use crate::inference::methods::MethodSpec;
use crate::io::readers::{GridReading, Quantity};
use crate::io::store::{Contents, Folder, Status};
use crate::support::{Result, refuse};
use page::Page;
use std::path::Path;

/// Works on a running or stopped run too, from its newest checkpoint. A 3-D run is cut at any `depths`.
pub fn of_run(folder: &Path, true_model: Option<(&Path, Option<Quantity>)>, depths: &[f64]) -> Result<Page> {
    let latest = Folder::new(folder).latest()?;
    let mut contents = latest.reader.contents()?;
    let mut summary = Summary::new(&contents, latest.status);
    summary.warnings.extend(latest.warning);
    let model = contents.inputs.tomography()?;
    match (true_model, &model) {
        (Some((path, quantity)), Some(model)) => {
            contents.inputs.data.true_velocity =
                GridReading { grid: model.settings.grid, unit: model.settings.unit, quantity }.read(path)?
        }
        (Some(_), None) => {
            refuse!("{}: this run's model has no grid, so leave out --true-model", folder.display())
        }
        (None, _) => {}
    }
    cuts::require_depths(depths, contents.inputs.spec.grid())
        .map_err(|error| error.within(folder.display()))?;

    let name =
        folder.canonicalize().ok().and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned()));
    let mut page = Page::new(&format!("Inversion: {}", name.unwrap_or_default()));
    answer(&mut page, &contents, &summary);
    rounds::add(&mut page, &contents)?;
    let mut true_log_likelihood = None;
    if let Some(model) = &model {
        let truth = Some(&contents.inputs.data.true_velocity[..]).filter(|truth| !truth.is_empty());
        if let PickLikelihood::Plain(noise) = &model.picks {
            let known = truth.filter(|_| contents.scalar("sigma").is_none() && !model.settings.heeds_logs());
            let times = known.map(|truth| predict(&*model.solver, truth)).transpose()?;
            true_log_likelihood = times.map(|times| noise.log_likelihood(&times, None));
        }
        sections::add(&mut page, &latest.reader, model, &contents, truth, depths)?;
    }
    let parameters = contents.inputs.spec.model.parameters();
    marginals::add_scalars(&mut page, &latest.reader, &parameters)?;
    match &contents.inputs.spec.method {
        _ if contents.records.is_empty() => {}
        MethodSpec::Asmc(asmc) => annealing::add(&mut page, &contents, &asmc.mutation, true_log_likelihood)?,
        MethodSpec::Ais(ais) => annealing::add(&mut page, &contents, &ais.mutation, true_log_likelihood)?,
        MethodSpec::Mcmc(mcmc) => baselines::add_chains(&mut page, &contents, mcmc, true_log_likelihood)?,
        MethodSpec::BruteForce(brute_force) => {
            baselines::add_brute_force(&mut page, &contents.records, brute_force)?
        }
    }
    marginals::add_latents(&mut page, &latest.reader, &parameters)?;
    page.section("The run", "What it cost, and its settings with every default written out.");
    page.table(&[], summary.rows().into_iter().map(|(label, value)| vec![label.to_owned(), value]));
    page.code(&contents.inputs.spec.to_table().to_string());
    Ok(page)
}

fn answer(page: &mut Page, contents: &Contents, summary: &Summary) {
    let (verb, evidence) = (if summary.is_lower_bound() { "is" } else { "=" }, summary.evidence());
    page.answer(&format!("log Z {verb} {evidence}").replace("+/-", "±").replacen(" -", " \u{2212}", 1));
    if let Some(last) = contents.records.last() {
        let mean = format!("{:.1}", last.mean_log_likelihood).replace('-', "\u{2212}");
        page.paragraph(&match (summary.misfit, summary.inferred_sigma()) {
            (_, Some(sigma)) => format!("Data fit: the inferred sigma is {}, and the mean log-likelihood is {mean}.", sigma.replace("+/-", "±")),
            (Some(misfit), _) => format!("Data fit: the residuals are {misfit:.2} times the noise level, and the mean log-likelihood is {mean}."),
            _ => format!("Data fit: the mean log-likelihood is {mean}."),
        });
    }
    let verdict = match summary.status {
        Status::Finished if summary.warnings.is_empty() && !contents.state.r_hat().is_empty() => {
            "The chains agree, though all may have missed a mode. The evidence takes the posterior for a Gaussian, and its error \
             does not cover that: use the method asmc for a ranking."
                .to_owned()
        }
        Status::Finished if summary.warnings.is_empty() && summary.converged == Some(true) => {
            "Converged: twice the steps did not move log Z, and there are no warning signs. That check cannot see a mode which \
             every round has missed."
                .to_owned()
        }
        Status::Finished if summary.is_lower_bound() => "Not converged:".to_owned(),
        Status::Finished if summary.warnings.is_empty() => {
            "No warning signs. The error is one run's own estimate, and cannot see a mode that the run has missed: \
             confirm a close ranking with replicates."
                .to_owned()
        }
        Status::Finished => "Take this result with care:".to_owned(),
        status => format!(
            "Not an answer yet: the run is {} at {}. The figures show where it stands, not the posterior.",
            if status == Status::Running { "running, with its last checkpoint" } else { "stopped" },
            summary.place.replace("alpha", "α")
        ),
    };
    page.verdict(
        summary.status == Status::Finished && summary.warnings.is_empty(),
        &verdict,
        &summary.warnings,
    );
}
