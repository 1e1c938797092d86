//! Populations and their rounds, in the groups `/populations` and `/rounds`.

use super::datasets::{attribute, dataset, list, optional_scalar, optional_values, scalar, values};
use crate::inference::methods::asmc::{AsmcSpec, FinishedPopulation, Round, RoundKind, Rounds, State, error};
use hdf5::{File, Group};

pub fn write(
    file: &File,
    State { steps, under_way, rounds, tuning, .. }: &State,
    sigma_r: f64,
) -> hdf5::Result<()> {
    let (Rounds { all, converged }, finished) =
        (rounds, || rounds.all.iter().flat_map(|round| &round.populations));
    if all.is_empty() && under_way.is_empty() {
        return Ok(());
    }
    let group = file.create_group("populations")?;
    list(&group, "log_evidence", finished().map(|population| &population.log_evidence).chain(under_way))?;
    list(&group, "mean", finished().flat_map(|population| &population.means))?;
    list(&group, "variance", finished().flat_map(|population| &population.variances))?;
    attribute(&group, "sigma_r", sigma_r)?;

    let group = file.create_group("rounds")?;
    macro_rules! lists {
        ($($name:ident),*) => { $(list(&group, stringify!($name), all.iter().map(|round| &round.$name))?;)* };
    }
    lists!(steps, stages, evaluations, log_evidence_sd, sigma_r, effort, pareto_k);
    list(&group, "closing_variance", all.iter().map(|round| &round.fading_variance))?;
    dataset(&group, "log_evidence", &[all.len()], all.iter().map(Round::log_evidence))?;
    let flags = |name, flag: &dyn Fn(&Round) -> bool| {
        dataset(&group, name, &[all.len()], all.iter().map(flag).map(u8::from))
    };
    flags("importance_sampling", &|round| round.kind == RoundKind::Importance)?;
    flags("heavy_tail", &|round| round.pareto_k > tuning.pareto_limit)?;
    attribute(
        &group,
        "has_pilot",
        u8::from(all.first().is_some_and(|first| first.kind == RoundKind::Pilot)),
    )?;
    attribute(&group, "current_steps", *steps)?;
    attribute(&group, "converged", u8::from(*converged))
}

/// `columns` is the number of moments that a population has.
pub fn read(file: &File, settings: &AsmcSpec, columns: usize, state: &mut State) -> hdf5::Result<()> {
    let group = file.group("populations")?;
    let (means, variances) = (values(&group, "mean")?, values(&group, "variance")?);
    let mut log_evidences = values(&group, "log_evidence")?.into_iter();
    let moments = means.chunks(columns).zip(variances.chunks(columns)).zip(&mut log_evidences);
    let finished: Vec<_> = moments
        .map(|((means, variances), log_evidence)| FinishedPopulation {
            log_evidence,
            means: means.to_vec(),
            variances: variances.to_vec(),
        })
        .collect();
    state.under_way = log_evidences.collect();
    let populations = finished.chunks(settings.populations).map(<[_]>::to_vec).collect();
    let Ok(group) = file.group("rounds") else {
        state.rounds.all = migrate(file, settings, populations)?;
        return Ok(());
    };
    // In format 3, only a run with a pilot had a plan.
    let has_pilot =
        optional_scalar::<u8>(&group, "has_pilot")?.map_or(file.link_exists("plan"), |flag| flag == 1);
    state.rounds.all = read_rounds(&group, has_pilot, populations)?;
    (state.steps, state.rounds.converged) =
        (scalar(&group, "current_steps")?, scalar::<u8>(&group, "converged")? == 1);
    Ok(())
}

fn read_rounds(
    group: &Group,
    has_pilot: bool,
    populations: Vec<Vec<FinishedPopulation>>,
) -> hdf5::Result<Vec<Round>> {
    let counts =
        values(group, "steps")?.into_iter().zip(values(group, "stages")?).zip(values(group, "evaluations")?);
    let errors = values(group, "log_evidence_sd")?
        .into_iter()
        .zip(values(group, "sigma_r")?)
        .zip(values(group, "effort")?);
    let [variances, shapes] =
        ["closing_variance", "pareto_k"].map(|name| optional_values::<f64>(group, name));
    let [sampled, heavy] =
        ["importance_sampling", "heavy_tail"].map(|name| optional_values::<u8>(group, name));
    let (variances, shapes, sampled, heavy) = (variances?, shapes?, sampled?, heavy?);
    let round =
        |(index, ((((steps, stages), evaluations), ((log_evidence_sd, sigma_r), effort)), populations))| {
            let kind = match index {
                _ if !has_pilot => RoundKind::Adaptive,
                0 => RoundKind::Pilot,
                _ if sampled.get(index) == Some(&1) => RoundKind::Importance,
                _ => RoundKind::Frozen,
            };
            // Format 3 says only whether the tail was heavy.
            let known = if heavy.get(index) == Some(&1) { f64::INFINITY } else { 0.0 };
            let pareto_k = shapes.get(index).copied().unwrap_or(known);
            let fading_variance = variances.get(index).copied().unwrap_or(0.0);
            Round {
                kind,
                steps,
                stages,
                evaluations,
                log_evidence_sd,
                sigma_r,
                effort,
                fading_variance,
                pareto_k,
                populations,
            }
        };
    Ok(counts.zip(errors).zip(populations).enumerate().map(round).collect())
}

/// Format 2 has only the rounds' totals. Each gets an equal share of the variance, and evaluations by its stages.
fn migrate(
    file: &File,
    settings: &AsmcSpec,
    populations: Vec<Vec<FinishedPopulation>>,
) -> hdf5::Result<Vec<Round>> {
    let (alphas, total): (Vec<f64>, u64) =
        (values(&file.group("stages")?, "alpha")?, scalar(&*file.group("state")?, "evaluations")?);
    let variance: f64 = scalar(&*file.group("populations")?, "finished_variance")?;
    let (steps, sigma_r) = (settings.mutation.steps as u64, (variance / populations.len() as f64).sqrt());
    let each_stage = total as f64 / alphas.len() as f64;
    let effort = if settings.surrogate {
        (each_stage / settings.particles as f64 / steps as f64).max(1.0)
    } else {
        1.0
    };
    let round = |(alphas, populations): (&[f64], Vec<FinishedPopulation>)| Round {
        kind: RoundKind::Adaptive,
        steps,
        stages: alphas.len() as u64,
        evaluations: (each_stage * alphas.len() as f64 + 1e-6) as u64,
        log_evidence_sd: error(
            &Vec::from_iter(populations.iter().map(|part| part.log_evidence)),
            sigma_r,
            effort,
            0.0,
        ),
        sigma_r,
        effort,
        fading_variance: 0.0,
        pareto_k: 0.0,
        populations,
    };
    Ok(alphas.split_inclusive(|&alpha| alpha == 1.0).zip(populations).map(round).collect())
}
