//! Writes one file under a temporary name, a slice of particles at a time.

use super::datasets::{attribute, dataset, explained, list, text, without_locks};
use super::{Contents, FORMAT_VERSION, Table, checksum, state, stored_numbers};
use crate::geophysics::tomography::{Fit, Posterior};
use crate::inference::methods::MethodSpec;
use crate::inference::{Particle, traced_slots};
use crate::support::Result;
use crate::support::files::{Partial, cannot_write};
use hdf5::{File, Group};
use ndarray::{ArrayView1, ArrayView2};
use std::ops::Range;

pub struct Writer {
    file: File,
    partial: Partial,
}

impl Writer {
    pub(super) fn create(partial: Partial, method: &MethodSpec, dimensions: usize) -> Result<Self> {
        let create = || {
            // The 1.8 format checksums its own metadata, and every reader in use opens it.
            let file = without_locks()
                .with_fapl(|access| access.libver_v18())
                .with_fcpl(|creation| creation.userblock(checksum::USER_BLOCK as u64))
                .create_excl(&partial.0)?;
            for table in [Table::Draws, Table::FinishedDraws]
                .into_iter()
                .filter(|table| table.rows_per_slot(method) > 0)
            {
                let rows = method.slots() * table.rows_per_slot(method);
                let group = file.create_group(table.name())?;
                group.new_dataset::<f64>().shape([rows, dimensions]).create("latent")?;
                group.new_dataset::<u64>().shape([rows]).create("eve")?;
                for name in ["log_likelihood", "log_weight", "weight"] {
                    group.new_dataset::<f64>().shape([rows]).create(name)?;
                }
            }
            Ok(file)
        };
        Ok(Self { file: explained(&partial.0, create())?, partial })
    }

    pub fn particles(&self, table: Table, first_slot: usize, particles: &[Particle]) -> Result<()> {
        let slots = first_slot..first_slot + particles.len();
        let write = || {
            let group = self.file.group(table.name())?;
            let latent: Vec<f64> = particles.iter().flat_map(|particle| &particle.point).copied().collect();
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
            column("weight", Particle::weight)?;
            write_chains(&group, slots.clone(), particles)
        };
        explained(&self.partial.0, write())
    }

    /// Writes the rest, closes the file and seals it.
    pub(super) fn finish(self, contents: &Contents, posterior: Option<&Posterior>) -> Result<Partial> {
        let Self { file, partial } = self;
        explained(&partial.0, write_contents(&file, contents, posterior).and_then(|()| file.flush()))?;
        explained(&partial.0, file.close())?;
        checksum::seal(&partial.0).map_err(|error| cannot_write(&partial.0, error))?;
        Ok(partial)
    }
}

/// A row is a chain's point, its number of draws, and the log of the sum of their weights. It is zero for a particle with none.
fn write_chains(group: &Group, slots: Range<usize>, particles: &[Particle]) -> hdf5::Result<()> {
    if particles.iter().all(|particle| particle.chain.is_none()) {
        return Ok(());
    }
    let columns = particles[0].point.len() + 2;
    let mut rows = vec![0.0; slots.len() * columns];
    for (row, particle) in rows.chunks_mut(columns).zip(particles) {
        let Some(chain) = &particle.chain else { continue };
        row.copy_from_slice(&[&chain.point[..], &[chain.draws as f64, chain.log_weights]].concat());
    }
    if !group.link_exists("chain") {
        group.new_dataset::<f64>().shape([group.dataset("eve")?.size(), columns]).create("chain")?;
    }
    group.dataset("chain")?.write_slice(ArrayView2::from_shape([slots.len(), columns], &rows)?, (slots, ..))
}

fn write_contents(file: &File, contents: &Contents, posterior: Option<&Posterior>) -> hdf5::Result<()> {
    let Contents { inputs, state, records, scalars, fit, usage, probes } = contents;
    attribute(file, "format_version", FORMAT_VERSION)?;
    attribute(file, "asmc_version", text(env!("CARGO_PKG_VERSION"))?)?;

    state::write(file, state, &inputs.spec.method)?;
    for (name, moments) in scalars {
        attribute(&*file.group("state")?, &format!("{name}_mean"), moments.mean)?;
        attribute(&*file.group("state")?, &format!("{name}_sd"), moments.sd)?;
    }

    let group = file.create_group("stages")?;
    macro_rules! records {
        ($($name:ident),*) => { $(dataset(&group, stringify!($name), &[records.len()], records.iter().map(|record| record.$name))?;)* };
    }
    stored_numbers!(Record, records);
    dataset(&group, "resampled", &[records.len()], records.iter().map(|record| u8::from(record.resampled)))?;
    // h5diff cannot compare empty datasets.
    if !state.r_hat().is_empty() {
        list(&group, "r_hat", records.iter().flat_map(|record| &record.r_hat))?;
    }
    if records.iter().any(|record| record.guided_share.is_some()) {
        list(&group, "guided_share", records.iter().flat_map(|record| &record.guided_share))?;
    }

    let group = file.create_group("traces")?;
    let traceable = inputs.spec.method.mutation().map_or(0, |_| inputs.spec.method.slots());
    let slots: Vec<u64> = traced_slots(traceable).map(|slot| slot as u64).collect();
    let (shape, traces) = ([records.len(), slots.len()], || records.iter().flat_map(|record| &record.traces));
    list(&group, "slot", &slots)?;
    dataset(&group, "log_likelihood", &shape, traces().map(|trace| trace.log_likelihood))?;
    dataset(&group, "log_weight", &shape, traces().map(|trace| trace.log_weight))?;
    dataset(&group, "eve", &shape, traces().map(|trace| trace.eve))?;

    if let Some(first) = probes.first() {
        let (group, points) = (file.create_group("probes")?, probes.iter().flat_map(|probe| &probe.point));
        dataset(&group, "latent", &[probes.len(), first.point.len()], points.copied())?;
        list(&group, "log_likelihood", probes.iter().map(|probe| &probe.log_likelihood))?;
    }

    let group = file.create_group("usage")?;
    macro_rules! usage {
        ($($name:ident),*) => { $(attribute(&group, stringify!($name), usage.$name)?;)* };
    }
    stored_numbers!(Usage, usage);
    attribute(&group, "vector_path", text(&usage.vector_path)?)?;

    super::inputs::write(&file.create_group("inputs")?, inputs)?;
    if let Some((posterior, settings)) = posterior.zip(inputs.spec.tomography()) {
        let (group, shape) = (file.create_group("posterior")?, settings.grid.shape());
        dataset(&group, "velocity_mean", &shape, posterior.velocity_mean.iter().copied())?;
        dataset(&group, "velocity_sd", &shape, posterior.velocity_sd.iter().copied())?;
        let shape = [&[posterior.facies_probability.len() / settings.grid.cells()], &shape[..]].concat();
        dataset(&group, "facies_probability", &shape, posterior.facies_probability.iter().copied())?;
        if let Some(Fit { predicted_times, misfit, residual_correlation, linearisation_error }) = fit {
            list(&group, "predicted_time", predicted_times)?;
            let figures = [
                ("misfit", misfit),
                ("residual_correlation", residual_correlation),
                ("linearisation_error", linearisation_error),
            ];
            figures
                .into_iter()
                .try_for_each(|(name, value)| value.map_or(Ok(()), |value| attribute(&group, name, value)))?;
        }
    }
    Ok(())
}
