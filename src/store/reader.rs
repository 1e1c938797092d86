//! Reads a checkpoint or a result.

use super::{Contents, FORMAT_VERSION, Usage, checksum, stored_numbers, without_locks};
use crate::error::{Error, Result, refuse};
use crate::prior::Weights;
use crate::problem::Inputs;
use crate::sampler::{Archive, Common, Guidance, Particle, Populations, Record, Surrogate, Trace, Tuning};
use crate::survey::{Point, Ray, Survey};
use crate::tomography::Posterior;
use hdf5::types::VarLenUnicode;
use hdf5::{File, Group, H5Type};
use std::ops::Range;
use std::path::{Path, PathBuf};

pub struct Reader {
    file: File,
    path: PathBuf,
}

pub(super) enum Opened {
    Whole(Reader),
    /// HDF5 opens it, but it fails its checksum.
    Altered(Reader),
    Broken,
    Missing,
}

impl Reader {
    /// Fails only where falling back to another file would be wrong: for a newer format, or an unreadable file.
    pub(super) fn open(path: &Path) -> Result<Opened> {
        let whole = match checksum::holds(path) {
            Ok(whole) => whole,
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Opened::Missing),
            Err(error) => refuse!("{}: cannot read it: {error}", path.display()),
        };
        let open = || -> hdf5::Result<(u32, File)> {
            let file = without_locks().open(path)?;
            Ok((file.attr("format_version")?.read_scalar()?, file))
        };
        let Ok((version, file)) = open() else { return Ok(Opened::Broken) };
        if version > FORMAT_VERSION {
            refuse!(
                "{}: its format_version is {version}, and this asmc reads up to {FORMAT_VERSION}; use a newer asmc",
                path.display()
            );
        }
        let reader = Self { file, path: path.to_owned() };
        Ok(if whole { Opened::Whole(reader) } else { Opened::Altered(reader) })
    }

    fn explained<T>(&self, outcome: hdf5::Result<T>) -> Result<T> {
        outcome.map_err(|error| Error::input(format!("{}: cannot read it: {error}", self.path.display())))
    }

    pub fn contents(&self) -> Result<Contents> {
        let read = || {
            let state = self.file.group("state")?;
            Ok(Contents {
                inputs: inputs(&self.file.group("inputs")?)?,
                common: common(&self.file, &state)?,
                records: records(&self.file.group("stages")?, &self.file.group("traces")?)?,
                log_evidence_sd: state.attr("log_evidence_sd")?.read_scalar()?,
                sigma: optional(&state, "sigma_mean")?.zip(optional(&state, "sigma_sd")?).map(Into::into),
                usage: usage(&self.file.group("usage")?)?,
            })
        };
        self.explained(read())
    }

    /// `None` in a checkpoint, and for a model with no grid.
    pub fn posterior(&self) -> Result<Option<Posterior>> {
        let read = |group: Group| {
            let velocity_mean = group.dataset("velocity_mean")?.read_2d::<f64>()?;
            Ok(Posterior {
                shape: velocity_mean.dim().into(),
                velocity_mean: velocity_mean.into_iter().collect(),
                velocity_sd: values(&group, "velocity_sd")?,
                facies_probability: values(&group, "facies_probability")?,
            })
        };
        self.explained(self.file.group("posterior").ok().map(read).transpose())
    }

    /// `count` equal-weight draws by systematic resampling, as particles with their numbers of copies. It
    /// reads the file in slices, so its memory does not grow with the particle count.
    pub fn draws(&self, count: usize) -> Result<Vec<(Particle, usize)>> {
        let shape = self.explained(self.file.dataset("particles/latent"))?.shape();
        let (slots, slice) = (shape[0], (1 << 18) / shape[1] + 1);
        let (mut draws, mut cumulative, mut drawn) = (Vec::new(), 0.0, 0);
        for start in (0..slots).step_by(slice) {
            for particle in self.particles(start..slots.min(start + slice))? {
                cumulative += particle.weight();
                let due = ((cumulative * count as f64).round() as usize).min(count);
                draws.extend((due > drawn).then(|| (particle, due - drawn)));
                drawn = due;
            }
        }
        Ok(draws)
    }

    pub fn particles(&self, slots: Range<usize>) -> Result<Vec<Particle>> {
        let read = || {
            let group = self.file.group("particles")?;
            let latent = group.dataset("latent")?.read_slice_2d::<f64, _>((slots.clone(), ..))?;
            let eve = group.dataset("eve")?.read_slice_1d::<u64, _>(slots.clone())?;
            let column = |name| group.dataset(name)?.read_slice_1d::<f64, _>(slots.clone());
            let (log_likelihood, log_weight) = (column("log_likelihood")?, column("log_weight")?);
            let particle = |index| Particle {
                latent: latent.row(index).to_vec(),
                log_likelihood: log_likelihood[index],
                log_weight: log_weight[index],
                eve: eve[index],
            };
            Ok((0..slots.len()).map(particle).collect())
        };
        self.explained(read())
    }
}

fn values<T: H5Type>(group: &Group, name: &str) -> hdf5::Result<Vec<T>> {
    let dataset = group.dataset(name)?;
    if dataset.size() == 0 { Ok(Vec::new()) } else { dataset.read_raw() }
}

/// For a dataset that older files lack.
fn any_values<T: H5Type>(group: &Group, name: &str) -> hdf5::Result<Vec<T>> {
    if group.link_exists(name) { values(group, name) } else { Ok(Vec::new()) }
}

fn optional<T: H5Type>(group: &Group, attribute: &str) -> hdf5::Result<Option<T>> {
    group.attr(attribute).ok().map(|found| found.read_scalar()).transpose()
}

fn inputs(group: &Group) -> hdf5::Result<Inputs> {
    let ray = |&[sx, sz, rx, rz]: &[f64; 4]| Ray {
        source: Point { x: sx, z: sz },
        receiver: Point { x: rx, z: rz },
    };
    Ok(Inputs {
        settings: group.dataset("settings")?.read_scalar::<VarLenUnicode>()?.to_string(),
        survey: Survey {
            rays: values(group, "geometry")?.as_chunks().0.iter().map(ray).collect(),
            times: values(group, "observed")?,
            sigmas: values(group, "sigma")?,
        },
        weights: Weights { generator: values(group, "generator")?, modes: any_values(group, "modes")? },
        from_receivers: optional::<u8>(group, "from_receivers")? == Some(1),
        true_velocity: values(group, "true_velocity")?,
        schedule: any_values(group, "schedule")?,
    })
}

fn populations(group: Group) -> hdf5::Result<Populations> {
    Ok(Populations {
        log_evidences: values(&group, "log_evidence")?,
        means: values(&group, "mean")?,
        variances: values(&group, "variance")?,
        finished_variance: group.attr("finished_variance")?.read_scalar()?,
        sigma_r: group.attr("sigma_r")?.read_scalar()?,
    })
}

fn guidance(group: Group) -> hdf5::Result<Guidance> {
    let unlearnt = group.attr("unlearnt")?.read_scalar()?;
    macro_rules! surrogate {
        ($($name:ident),*) => { Surrogate { $($name: values(&group, stringify!($name))?,)* unlearnt } };
    }
    let stride = group.attr("stride")?.read_scalar()?;
    let tuning = Tuning { stride, jumps: values(&group, "jumps")?, costs: values(&group, "costs")? };
    Ok(Guidance { surrogate: stored_numbers!(Surrogate, surrogate), tuning })
}

fn common(file: &File, group: &Group) -> hdf5::Result<Common> {
    let populations = file.group("populations").ok().map(populations).transpose()?.unwrap_or_default();
    let guidance = file.group("surrogate").ok().map(guidance).transpose()?;
    let dimensions = group.dataset("archive")?.shape().last().copied().unwrap_or(0);
    let states = values(group, "archive")?.chunks(dimensions.max(1)).map(<[f64]>::to_vec).collect();
    let archive = Archive { states, offered: group.attr("archive_offered")?.read_scalar()? };
    let r_hat = any_values(group, "r_hat")?;
    macro_rules! common {
        ($($name:ident),*) => { Common { $($name: group.attr(stringify!($name))?.read_scalar()?,)* archive, r_hat, populations, guidance } };
    }
    Ok(stored_numbers!(Common, common))
}

fn records(group: &Group, traces: &Group) -> hdf5::Result<Vec<Record>> {
    let resampled = values::<u8>(group, "resampled")?.into_iter();
    let mut records: Vec<_> =
        resampled.map(|flag| Record { resampled: flag != 0, ..Record::default() }).collect();
    macro_rules! fill {
        ($($name:ident),*) => {
            $(records.iter_mut().zip(values(group, stringify!($name))?).for_each(|(record, value)| record.$name = value);)*
        };
    }
    stored_numbers!(Record, fill);
    records
        .iter_mut()
        .zip(any_values(group, "r_hat")?)
        .for_each(|(record, value)| record.r_hat = Some(value));
    records
        .iter_mut()
        .zip(any_values(group, "guided_share")?)
        .for_each(|(record, value)| record.guided_share = Some(value));
    let traced = traces.dataset("slot")?.size();
    let mut all = values(traces, "log_likelihood")?
        .into_iter()
        .zip(values(traces, "log_weight")?)
        .zip(values(traces, "eve")?);
    for record in &mut records {
        let stage = all.by_ref().take(traced);
        record.traces = stage
            .map(|((log_likelihood, log_weight), eve)| Trace { log_likelihood, log_weight, eve })
            .collect();
    }
    Ok(records)
}

fn usage(group: &Group) -> hdf5::Result<Usage> {
    let vector_path = group.attr("vector_path")?.read_scalar::<VarLenUnicode>()?.to_string();
    macro_rules! usage {
        ($($name:ident),*) => { Usage { $($name: group.attr(stringify!($name))?.read_scalar()?,)* vector_path } };
    }
    Ok(stored_numbers!(Usage, usage))
}
