//! The plan of the rounds, in the group `/plan`.

use super::datasets::{attribute, list, optional_values, scalar, values};
use crate::inference::Score;
use crate::inference::methods::asmc::{ImportancePlan, Plan, Segment};
use crate::inference::moves::archive::Archive;
use crate::inference::moves::guided::GuidedMoves;
use crate::inference::moves::mutation::Mutation;
use crate::inference::pareto::Tail;
use crate::inference::schedule::FixedSchedule;
use hdf5::{File, Group, H5Type};

/// Before format 4, a segment's step size was not stored. Any will do, since it adapts.
const UNKNOWN_STEP_SIZE: f64 = 0.3;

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

/// `steps` is the name of their attribute.
fn write_schedule(group: &Group, schedule: &FixedSchedule, steps: &str) -> hdf5::Result<()> {
    attribute(group, steps, schedule.steps)?;
    list(group, "alpha", &schedule.alphas)?;
    list(group, "resamples", &schedule.resamples.iter().copied().map(u8::from).collect::<Vec<_>>())
}

fn read_schedule(group: &Group, steps: &str) -> hdf5::Result<FixedSchedule> {
    let resamples = values::<u8>(group, "resamples")?.into_iter().map(|flag| flag != 0).collect();
    Ok(FixedSchedule { alphas: values(group, "alpha")?, resamples, steps: scalar(group, steps)? })
}

fn write_importance(
    group: &Group,
    ImportancePlan { annealing, sampling, tail }: &ImportancePlan,
) -> hdf5::Result<()> {
    write_schedule(group, annealing, "trajectories")?;
    attribute(group, "sampling_stages", sampling.alphas.len() as u64)?;
    attribute(group, "draws", sampling.steps)?;
    list(group, "largest_log_weights", &tail.0)
}

fn read_importance(group: Group) -> hdf5::Result<ImportancePlan> {
    let annealing = read_schedule(&group, "trajectories")?;
    let from = annealing.alphas.last().copied().unwrap_or_default();
    let sampling = FixedSchedule::even(from, scalar(&group, "sampling_stages")?, scalar(&group, "draws")?);
    Ok(ImportancePlan { annealing, sampling, tail: Tail(optional_values(&group, "largest_log_weights")?) })
}

pub fn write(file: &File, Plan { segments, schedule, surrogate, importance }: &Plan) -> hdf5::Result<()> {
    surrogate.iter().try_for_each(|surrogate| super::surrogate::write(file, surrogate))?;
    if segments.is_empty() {
        return Ok(());
    }
    let group = file.create_group("plan")?;
    write_schedule(&group, schedule, "steps")?;
    importance.iter().try_for_each(|plan| write_importance(&group.create_group("importance")?, plan))?;
    let group = group.create_group("segments")?;
    let column = |name, value: fn(&Segment) -> &f64| list(&group, name, segments.iter().map(value));
    column("end", |segment| &segment.end)?;
    column("scale", |segment| &segment.plain.scale)?;
    column("step_size", |segment| &segment.step_size)?;
    column("barrier", |segment| &segment.barrier)?;
    let rows = |name, row: fn(&Segment) -> Vec<f64>| write_ragged(&group, name, segments.iter().map(row));
    rows("archive", |segment| segment.plain.archive.states.concat())?;
    rows("particles", |segment| segment.particles.states.concat())?;
    rows("shares", |segment| segment.guided.shares.clone())?;
    rows("step_sizes", |segment| segment.guided.step_sizes.clone())?;
    rows("sds", |segment| segment.guided.sds.clone())?;
    write_ragged(
        &group,
        "scores",
        segments.iter().map(|segment| segment.scores.map(Score::to_words).concat()),
    )
}

pub fn read(file: &File, dimensions: usize) -> hdf5::Result<Plan> {
    let surrogate = super::surrogate::read(file)?;
    let Ok(group) = file.group("plan") else { return Ok(Plan { surrogate, ..Plan::default() }) };
    Ok(Plan {
        segments: read_segments(&group.group("segments")?, dimensions)?,
        schedule: read_schedule(&group, "steps")?,
        importance: group.group("importance").ok().map(read_importance).transpose()?,
        surrogate,
    })
}

fn read_segments(group: &Group, dimensions: usize) -> hdf5::Result<Vec<Segment>> {
    let [archive, particles, shares, step_sizes, sds] =
        ["archive", "particles", "shares", "step_sizes", "sds"].map(|name| read_ragged(group, name));
    let (mut archive, mut particles, mut shares, mut step_sizes, mut sds) =
        (archive?, particles?, shares?, step_sizes?, sds?);
    let (mut scores, mut step_size) =
        (read_ragged(group, "scores")?, optional_values(group, "step_size")?.into_iter());
    let points =
        |values: Vec<f64>| Archive::of_points(values.chunks(dimensions).map(<[f64]>::to_vec).collect());
    let segment = |((end, scale), barrier)| {
        let words = scores();
        Segment {
            end,
            plain: Mutation { scale, archive: points(archive()) },
            guided: GuidedMoves { shares: shares(), step_sizes: step_sizes(), sds: sds() },
            step_size: step_size.next().unwrap_or(UNKNOWN_STEP_SIZE),
            barrier,
            scores: std::array::from_fn(|variant| {
                words.as_chunks().0.get(variant).copied().map(Score::from_words).unwrap_or_default()
            }),
            particles: points(particles()),
        }
    };
    let columns =
        values(group, "end")?.into_iter().zip(values(group, "scale")?).zip(values(group, "barrier")?);
    Ok(columns.map(segment).collect())
}
