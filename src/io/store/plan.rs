//! The plan of the frozen rounds, in the group `/plan`.

use super::datasets::{attribute, list, scalar, values};
use super::surrogate;
use crate::inference::methods::asmc::{ImportancePlan, Plan, Segment, Tail};
use crate::inference::moves::archive::Archive;
use crate::inference::moves::guided::{GuidedKernel, Score};
use crate::inference::moves::mutation::Mutation;
use hdf5::{File, Group, H5Type};

/// Each segment's values, one segment after another, and beside them how many each has.
fn write_ragged<T: H5Type + Copy>(
    group: &Group,
    name: &str,
    rows: impl Iterator<Item = Vec<T>>,
) -> hdf5::Result<()> {
    let rows: Vec<_> = rows.collect();
    list(group, &format!("{name}_length"), &rows.iter().map(|row| row.len() as u64).collect::<Vec<_>>())?;
    list(group, name, rows.iter().flatten())
}

/// Gives the next segment's values at each call.
fn read_ragged<T: H5Type>(group: &Group, name: &str) -> hdf5::Result<impl FnMut() -> Vec<T> + use<T>> {
    let (mut lengths, mut all) =
        (values::<u64>(group, &format!("{name}_length"))?.into_iter(), values(group, name)?.into_iter());
    Ok(move || all.by_ref().take(lengths.next().unwrap_or(0) as usize).collect())
}

fn write_schedule(group: &Group, alphas: &[f64], resamples: &[bool]) -> hdf5::Result<()> {
    list(group, "alpha", alphas)?;
    list(group, "resamples", &resamples.iter().copied().map(u8::from).collect::<Vec<_>>())
}

fn read_resamples(group: &Group) -> hdf5::Result<Vec<bool>> {
    Ok(values::<u8>(group, "resamples")?.into_iter().map(|flag| flag != 0).collect())
}

fn write_importance(group: &Group, plan: &ImportancePlan) -> hdf5::Result<()> {
    write_schedule(group, &plan.alphas, &plan.resamples)?;
    attribute(group, "trajectories", plan.trajectories)?;
    attribute(group, "sampling_stages", plan.sampling_stages)?;
    attribute(group, "draws", plan.draws)?;
    attribute(group, "least_rest", plan.least_rest)?;
    attribute(group, "spreads", plan.spreads)?;
    list(group, "largest_log_weights", &plan.tail.0)
}

fn read_importance(group: Group) -> hdf5::Result<ImportancePlan> {
    Ok(ImportancePlan {
        alphas: values(&group, "alpha")?,
        resamples: read_resamples(&group)?,
        trajectories: scalar(&group, "trajectories")?,
        sampling_stages: scalar(&group, "sampling_stages")?,
        draws: scalar(&group, "draws")?,
        least_rest: scalar(&group, "least_rest")?,
        spreads: scalar(&group, "spreads")?,
        tail: Tail(values(&group, "largest_log_weights").unwrap_or_default()),
    })
}

pub fn write(
    file: &File,
    Plan { segments, alphas, resamples, steps, surrogate, importance }: &Plan,
) -> hdf5::Result<()> {
    let group = file.create_group("plan")?;
    attribute(&group, "steps", *steps)?;
    write_schedule(&group, alphas, resamples)?;
    importance.iter().try_for_each(|own| write_importance(&group.create_group("importance")?, own))?;
    surrogate
        .iter()
        .try_for_each(|surrogate| surrogate::write(&group.create_group("surrogate")?, surrogate))?;
    let (group, each) = (group.create_group("segments")?, || segments.iter());
    list(&group, "end", each().map(|own| &own.end))?;
    list(&group, "scale", each().map(|own| &own.plain.scale))?;
    list(&group, "barrier", each().map(|own| &own.barrier))?;
    write_ragged(&group, "archive", each().map(|own| own.plain.archive.states.concat()))?;
    write_ragged(&group, "particles", each().map(|own| own.particles.states.concat()))?;
    write_ragged(&group, "shares", each().map(|own| own.guided.shares.clone()))?;
    write_ragged(&group, "step_sizes", each().map(|own| own.guided.step_sizes.clone()))?;
    write_ragged(&group, "sds", each().map(|own| own.guided.sds.clone()))?;
    write_ragged(
        &group,
        "scores",
        each().map(|own| own.scores.iter().flat_map(|score| score.to_words()).collect()),
    )
}

pub fn read(group: Group, dimensions: usize) -> hdf5::Result<Plan> {
    let own = group.group("segments")?;
    let [archive, particles, shares, step_sizes, sds] =
        ["archive", "particles", "shares", "step_sizes", "sds"].map(|name| read_ragged(&own, name));
    let (mut archive, mut particles, mut shares, mut step_sizes, mut sds) =
        (archive?, particles?, shares?, step_sizes?, sds?);
    let mut scores = read_ragged(&own, "scores")?;
    let points = |values: Vec<f64>| Archive {
        states: values.chunks(dimensions).map(<[f64]>::to_vec).collect(),
        offered: (values.len() / dimensions) as u64,
    };
    let segment = |((end, scale), barrier)| Segment {
        end,
        plain: Mutation { scale, archive: points(archive()) },
        guided: GuidedKernel { shares: shares(), step_sizes: step_sizes(), sds: sds() },
        barrier,
        scores: scores().as_chunks().0.iter().copied().map(Score::from_words).collect(),
        particles: points(particles()),
    };
    Ok(Plan {
        segments: values(&own, "end")?
            .into_iter()
            .zip(values(&own, "scale")?)
            .zip(values(&own, "barrier")?)
            .map(segment)
            .collect(),
        alphas: values(&group, "alpha")?,
        resamples: read_resamples(&group)?,
        importance: group.group("importance").ok().map(read_importance).transpose()?,
        steps: scalar(&group, "steps")?,
        surrogate: group.group("surrogate").ok().as_ref().map(surrogate::read).transpose()?,
    })
}
