//! Populations and their rounds, in the groups `/populations` and `/rounds`.

use super::datasets::{attribute, dataset, list, scalar, values};
use crate::inference::methods::asmc::{AsmcSpec, FinishedPopulation, Round, Rounds, State};
use hdf5::File;

pub fn write(file: &File, State { steps, under_way, rounds, .. }: &State, sigma_r: f64) -> hdf5::Result<()> {
    let (Rounds { all, converged }, finished) =
        (rounds, || rounds.all.iter().flat_map(|round| &round.populations));
    if all.is_empty() && under_way.is_empty() {
        return Ok(());
    }
    let group = file.create_group("populations")?;
    list(&group, "log_evidence", finished().map(|own| &own.log_evidence).chain(under_way))?;
    list(&group, "mean", finished().flat_map(|own| &own.means))?;
    list(&group, "variance", finished().flat_map(|own| &own.variances))?;
    attribute(
        &group,
        "finished_variance",
        all.iter().map(|round| round.sigma_r * round.sigma_r).sum::<f64>(),
    )?;
    attribute(&group, "sigma_r", sigma_r)?;

    let group = file.create_group("rounds")?;
    macro_rules! lists {
        ($($name:ident),*) => { $(list(&group, stringify!($name), all.iter().map(|round| &round.$name))?;)* };
    }
    lists!(steps, stages, evaluations, sigma_r, effort, closing_variance);
    dataset(&group, "log_evidence", &[all.len()], all.iter().map(Round::log_evidence))?;
    dataset(&group, "log_evidence_sd", &[all.len()], all.iter().map(Round::log_evidence_sd))?;
    let flags = |name, flag: fn(&Round) -> bool| {
        dataset(&group, name, &[all.len()], all.iter().map(flag).map(u8::from))
    };
    flags("importance_sampling", |own| own.is_importance_round)?;
    flags("heavy_tail", |own| own.has_heavy_tail)?;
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
    let populations = finished.chunks(settings.populations).map(<[_]>::to_vec);
    let Ok(group) = file.group("rounds") else {
        state.rounds.all = migrate(file, settings, populations.collect())?;
        return Ok(());
    };
    let counts = values(&group, "steps")?
        .into_iter()
        .zip(values(&group, "stages")?)
        .zip(values(&group, "evaluations")?);
    let errors = values(&group, "sigma_r")?.into_iter().zip(values(&group, "effort")?);
    let mut closing_variances = values(&group, "closing_variance").unwrap_or_default().into_iter();
    let mut heavy_tails = values::<u8>(&group, "heavy_tail").unwrap_or_default().into_iter();
    let mut kinds = values::<u8>(&group, "importance_sampling").unwrap_or_default().into_iter();
    for ((((steps, stages), evaluations), (sigma_r, effort)), populations) in
        counts.zip(errors).zip(populations)
    {
        let is_pilot = state.plan.is_some() && state.rounds.all.is_empty();
        let closing_variance = closing_variances.next().unwrap_or(0.0);
        state.rounds.all.push(Round {
            steps,
            stages,
            evaluations,
            sigma_r,
            effort,
            closing_variance,
            is_pilot,
            is_importance_round: kinds.next() == Some(1),
            has_heavy_tail: heavy_tails.next() == Some(1),
            populations,
        });
    }
    (state.steps, state.rounds.converged) =
        (scalar(&group, "current_steps")?, scalar::<u8>(&group, "converged")? == 1);
    Ok(())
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
    let round = |(alphas, populations): (&[f64], _)| {
        let stages = alphas.len() as u64;
        Round {
            steps,
            stages,
            evaluations: (each_stage * stages as f64 + 1e-6) as u64,
            sigma_r,
            effort,
            closing_variance: 0.0,
            is_pilot: false,
            is_importance_round: false,
            has_heavy_tail: false,
            populations,
        }
    };
    Ok(alphas.split_inclusive(|&alpha| alpha == 1.0).zip(populations).map(round).collect())
}
