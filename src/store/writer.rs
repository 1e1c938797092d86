//! Writes one file under a temporary name, a slice of particles at a time.

use super::{Contents, FORMAT_VERSION, checksum, stored_numbers, without_locks};
use crate::error::Result;
use crate::files::{Partial, cannot_write};
use crate::prior::Weights;
use crate::sampler::{Guidance, Particle, Populations, Tuning, traced_slots};
use crate::tomography::Posterior;
use hdf5::types::VarLenUnicode;
use hdf5::{File, Group, H5Type, Location};
use ndarray::{ArrayView1, ArrayView2};
use std::path::PathBuf;

pub struct Writer {
    file: File,
    partial: Partial,
}

impl Writer {
    pub(super) fn create(path: PathBuf, particles: usize, dimensions: usize) -> Result<Self> {
        // A killed job may have left one.
        drop(Partial(path.clone()));
        let partial = Partial(path);
        let create = || {
            // The 1.8 format checksums its own metadata, and every reader in use opens it.
            let file = without_locks()
                .with_fapl(|access| access.libver_v18())
                .with_fcpl(|creation| creation.userblock(checksum::USER_BLOCK as u64))
                .create_excl(&partial.0)?;
            let group = file.create_group("particles")?;
            group.new_dataset::<f64>().shape([particles, dimensions]).create("latent")?;
            group.new_dataset::<u64>().shape([particles]).create("eve")?;
            for name in ["log_likelihood", "log_weight", "weight"] {
                group.new_dataset::<f64>().shape([particles]).create(name)?;
            }
            Ok(file)
        };
        Ok(Self { file: explained(&partial, create())?, partial })
    }

    pub fn particles(&self, first_slot: usize, particles: &[Particle]) -> Result<()> {
        let slots = first_slot..first_slot + particles.len();
        let write = || {
            let group = self.file.group("particles")?;
            let latent: Vec<f64> = particles.iter().flat_map(|particle| &particle.latent).copied().collect();
            let latent = ArrayView2::from_shape([slots.len(), latent.len() / slots.len()], &latent)?;
            group.dataset("latent")?.write_slice(latent, (slots.clone(), ..))?;
            let eve: Vec<u64> = particles.iter().map(|particle| particle.eve).collect();
            group.dataset("eve")?.write_slice(ArrayView1::from(&eve), slots.clone())?;
            let column = |name, value: fn(&Particle) -> f64| {
                let values: Vec<f64> = particles.iter().map(value).collect();
                group.dataset(name)?.write_slice(ArrayView1::from(&values), slots.clone())
            };
            column("log_likelihood", |particle| particle.log_likelihood)?;
            column("log_weight", |particle| particle.log_weight)?;
            column("weight", Particle::weight)
        };
        explained(&self.partial, write())
    }

    /// Writes the rest, closes the file and seals it.
    pub(super) fn finish(self, contents: &Contents, posterior: Option<&Posterior>) -> Result<Partial> {
        let Self { file, partial } = self;
        explained(&partial, write_contents(&file, contents, posterior).and_then(|()| file.flush()))?;
        explained(&partial, file.close())?;
        checksum::seal(&partial.0).map_err(|error| cannot_write(&partial.0, error))?;
        Ok(partial)
    }
}

/// HDF5 buries the system's reason in a long trace.
pub(super) fn explained<T>(partial: &Partial, outcome: hdf5::Result<T>) -> Result<T> {
    outcome.map_err(|error| {
        let trace = error.to_string();
        let reason = trace.split_once("error message = '").and_then(|(_, rest)| rest.split('\'').next());
        cannot_write(&partial.0, reason.unwrap_or(&trace))
    })
}

fn write_contents(file: &File, contents: &Contents, posterior: Option<&Posterior>) -> hdf5::Result<()> {
    let Contents { inputs, common, records, log_evidence_sd, sigma, usage } = contents;
    attribute(file, "format_version", FORMAT_VERSION)?;
    attribute(file, "asmc_version", text(env!("CARGO_PKG_VERSION"))?)?;

    let group = file.create_group("state")?;
    macro_rules! common {
        ($($name:ident),*) => { $(attribute(&group, stringify!($name), common.$name)?;)* };
    }
    stored_numbers!(Common, common);
    attribute(&group, "log_evidence_sd", *log_evidence_sd)?;
    for (name, value) in ["sigma_mean", "sigma_sd"].into_iter().zip(sigma.iter().flatten()) {
        attribute(&group, name, *value)?;
    }
    attribute(&group, "archive_offered", common.archive.offered)?;
    let states = &common.archive.states;
    dataset(&group, "archive", &[states.len(), states.first().map_or(0, Vec::len)], states.concat())?;
    list(&group, "r_hat", common.r_hat.clone())?;
    if !common.populations.log_evidences.is_empty() {
        write_populations(&file.create_group("populations")?, &common.populations)?;
    }
    if let Some(guidance) = &common.guidance {
        write_guidance(&file.create_group("surrogate")?, guidance)?;
    }

    let group = file.create_group("stages")?;
    macro_rules! records {
        ($($name:ident),*) => { $(dataset(&group, stringify!($name), &[records.len()], records.iter().map(|record| record.$name))?;)* };
    }
    stored_numbers!(Record, records);
    dataset(&group, "resampled", &[records.len()], records.iter().map(|record| u8::from(record.resampled)))?;
    // h5diff cannot compare empty datasets.
    if !common.r_hat.is_empty() {
        list(&group, "r_hat", records.iter().filter_map(|record| record.r_hat).collect())?;
    }

    if records.iter().any(|record| record.guided_share.is_some()) {
        list(&group, "guided_share", records.iter().filter_map(|record| record.guided_share).collect())?;
    }

    let group = file.create_group("traces")?;
    let traceable = inputs.sampler().map_err(|error| error.to_string())?.traceable();
    let slots: Vec<u64> = traced_slots(traceable).map(|slot| slot as u64).collect();
    let (shape, traces) = ([records.len(), slots.len()], || records.iter().flat_map(|record| &record.traces));
    list(&group, "slot", slots)?;
    dataset(&group, "log_likelihood", &shape, traces().map(|trace| trace.log_likelihood))?;
    dataset(&group, "log_weight", &shape, traces().map(|trace| trace.log_weight))?;
    dataset(&group, "eve", &shape, traces().map(|trace| trace.eve))?;

    let group = file.create_group("usage")?;
    macro_rules! usage {
        ($($name:ident),*) => { $(attribute(&group, stringify!($name), usage.$name)?;)* };
    }
    stored_numbers!(Usage, usage);
    attribute(&group, "vector_path", text(&usage.vector_path)?)?;

    let group = file.create_group("inputs")?;
    let survey = &inputs.survey;
    group.new_dataset::<VarLenUnicode>().create("settings")?.write_scalar(&text(&inputs.settings)?)?;
    let positions = survey.rays.iter().flat_map(|ray| ray.positions());
    dataset(&group, "geometry", &[survey.rays.len(), 4], positions)?;
    list(&group, "observed", survey.times.clone())?;
    list(&group, "sigma", survey.sigmas.clone())?;
    let Weights { generator, modes } = inputs.weights.clone();
    list(&group, "generator", generator)?;
    list(&group, "modes", modes)?;
    attribute(&group, "from_receivers", u8::from(inputs.from_receivers))?;
    list(&group, "true_velocity", inputs.true_velocity.clone())?;
    list(&group, "schedule", inputs.schedule.clone())?;

    if let Some(Posterior { shape, velocity_mean, velocity_sd, facies_probability }) = posterior {
        let group = file.create_group("posterior")?;
        dataset(&group, "velocity_mean", shape, velocity_mean.iter().copied())?;
        dataset(&group, "velocity_sd", shape, velocity_sd.iter().copied())?;
        let shape = [facies_probability.len() / velocity_sd.len(), shape[0], shape[1]];
        dataset(&group, "facies_probability", &shape, facies_probability.iter().copied())?;
    }
    Ok(())
}

fn write_populations(group: &Group, populations: &Populations) -> hdf5::Result<()> {
    let Populations { log_evidences, means, variances, finished_variance, sigma_r } = populations.clone();
    list(group, "log_evidence", log_evidences)?;
    list(group, "mean", means)?;
    list(group, "variance", variances)?;
    attribute(group, "finished_variance", finished_variance)?;
    attribute(group, "sigma_r", sigma_r)
}

fn write_guidance(group: &Group, guidance: &Guidance) -> hdf5::Result<()> {
    let Guidance { surrogate, tuning: Tuning { stride, jumps, costs } } = guidance.clone();
    macro_rules! surrogate {
        ($($name:ident),*) => { $(list(group, stringify!($name), surrogate.$name)?;)* };
    }
    stored_numbers!(Surrogate, surrogate);
    list(group, "jumps", jumps)?;
    list(group, "costs", costs)?;
    attribute(group, "unlearnt", surrogate.unlearnt)?;
    attribute(group, "stride", stride)
}

fn text(value: &str) -> hdf5::Result<VarLenUnicode> {
    value.parse().map_err(|_| "text holds a NUL character".into())
}

pub(super) fn attribute<T: H5Type>(location: &Location, name: &str, value: T) -> hdf5::Result<()> {
    location.new_attr::<T>().create(name)?.write_scalar(&value)
}

fn list<T: H5Type>(group: &Group, name: &str, values: Vec<T>) -> hdf5::Result<()> {
    dataset(group, name, &[values.len()], values)
}

fn dataset<T: H5Type>(
    group: &Group,
    name: &str,
    shape: &[usize],
    values: impl IntoIterator<Item = T>,
) -> hdf5::Result<()> {
    let values: Vec<T> = values.into_iter().collect();
    let dataset = group.new_dataset::<T>().shape(shape).create(name)?;
    if values.is_empty() { Ok(()) } else { dataset.write_raw(&values) }
}
