//! A run's inputs, in the group `/inputs`.

use super::datasets::{attribute, dataset, list, optional_scalar, optional_values, text, values};
use crate::geophysics::logs::{EvidenceOfLogs, LoggedFacies};
use crate::geophysics::prior::Weights;
use crate::geophysics::tomography::Data;
use crate::geophysics::variability::Spectrum;
use crate::geophysics::{Point, Ray, Survey};
use crate::io::Inputs;
use crate::io::config::{Spec, Written};
use crate::support::Error;
use hdf5::Group;
use hdf5::types::VarLenUnicode;

/// How many coordinates a stored point has.
fn dimensions(spec: &Spec) -> usize {
    spec.grid().map_or(2, |grid| grid.dimensions())
}

pub fn write(group: &Group, Inputs { spec, method_reason, data }: &Inputs) -> hdf5::Result<()> {
    let (Written { settings, schedule }, survey) = (spec.clone().into(), &data.survey);
    group.new_dataset::<VarLenUnicode>().create("settings")?.write_scalar(&text(&settings)?)?;
    list(group, "schedule", &schedule)?;
    attribute(group, "method_reason", text(method_reason)?)?;
    dataset(
        group,
        "geometry",
        &[survey.rays.len(), 2 * dimensions(spec)],
        spec.grid().iter().flat_map(|grid| survey.rays.iter().flat_map(|ray| grid.positions(ray))),
    )?;
    list(group, "observed", &survey.times)?;
    list(group, "sigma", &survey.sigmas)?;
    list(group, "generator", &data.weights.generator)?;
    list(group, "modes", &data.weights.modes)?;
    list(group, "true_velocity", &data.true_velocity)?;
    if let Some(grid) = spec.grid().filter(|_| !data.logs.is_empty()) {
        dataset(
            group,
            "log_position",
            &[data.logs.len(), grid.dimensions()],
            data.logs.iter().flat_map(|row| grid.listed(row.place.coordinates())),
        )?;
        list(group, "log_facies", data.logs.iter().map(|row| &row.facies))?;
    }
    if let Some(EvidenceOfLogs { log_evidence, log_evidence_sd, is_lower_bound }) = data.evidence_of_logs {
        attribute(group, "log_evidence_of_logs", log_evidence)?;
        attribute(group, "log_evidence_of_logs_sd", log_evidence_sd)?;
        attribute(group, "log_evidence_of_logs_is_lower_bound", u8::from(is_lower_bound))?;
    }
    if !data.true_parameters.is_empty() {
        list(group, "true_parameters", &data.true_parameters)?;
    }
    let Spectrum { eigenvalues, eigenvectors, remainder } = &data.spectrum;
    if !eigenvalues.is_empty() {
        list(group, "eigenvalues", eigenvalues)?;
        dataset(
            group,
            "eigenvectors",
            &[eigenvalues.len(), survey.rays.len()],
            eigenvectors.iter().copied(),
        )?;
        attribute(group, "remaining_eigenvalue", *remainder)?;
    }
    data.solver_error.map_or(Ok(()), |error| attribute(group, "solver_error", error))?;
    attribute(group, "from_receivers", u8::from(data.from_receivers))
}

pub fn read(group: &Group) -> hdf5::Result<Inputs> {
    let settings = group.dataset("settings")?.read_scalar::<VarLenUnicode>()?.to_string();
    let written = Written { settings, schedule: optional_values(group, "schedule")? };
    let spec: Spec = written.try_into().map_err(|error: Error| error.to_string())?;
    let rays =
        values(group, "geometry")?.chunks_exact(2 * dimensions(&spec)).map(Ray::from_positions).collect();
    let reason = optional_scalar::<VarLenUnicode>(group, "method_reason")?;
    let (places, facies) = (optional_values(group, "log_position")?, optional_values(group, "log_facies")?);
    let logs = places
        .chunks_exact(dimensions(&spec))
        .zip(facies)
        .map(|(place, facies)| LoggedFacies { place: Point::from_listed(place), facies });
    let of_logs = optional_scalar(group, "log_evidence_of_logs")?
        .zip(optional_scalar(group, "log_evidence_of_logs_sd")?);
    let is_lower_bound = optional_scalar::<u8>(group, "log_evidence_of_logs_is_lower_bound")? == Some(1);
    Ok(Inputs {
        spec,
        method_reason: reason.map_or("the run began with it".into(), |reason| reason.to_string()),
        data: Data {
            survey: Survey { rays, times: values(group, "observed")?, sigmas: values(group, "sigma")? },
            weights: Weights {
                generator: values(group, "generator")?,
                modes: optional_values(group, "modes")?,
            },
            logs: logs.collect(),
            evidence_of_logs: of_logs.map(|(log_evidence, log_evidence_sd)| EvidenceOfLogs {
                log_evidence,
                log_evidence_sd,
                is_lower_bound,
            }),
            spectrum: Spectrum {
                eigenvalues: optional_values(group, "eigenvalues")?,
                eigenvectors: optional_values(group, "eigenvectors")?,
                remainder: optional_scalar(group, "remaining_eigenvalue")?.unwrap_or(0.0),
            },
            from_receivers: optional_scalar::<u8>(group, "from_receivers")? == Some(1),
            solver_error: optional_scalar(group, "solver_error")?,
            true_parameters: optional_values(group, "true_parameters")?,
            true_velocity: values(group, "true_velocity")?,
        },
    })
}
