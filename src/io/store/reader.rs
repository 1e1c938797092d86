//! Reads a checkpoint or a result.

use super::datasets::{cause, optional_scalar, optional_values, scalar, values, without_locks};
use super::{Contents, FORMAT_VERSION, Table, Usage, checksum, state, stored_numbers};
use crate::geophysics::tomography::{Fit, Posterior};
use crate::inference::methods::MethodSpec;
use crate::inference::methods::asmc::merge_draws;
use crate::inference::{Moments, Particle, ProposalChain, Record, Role, Trace};
use crate::support::random::{Purpose, Stream};
use crate::support::{Error, Result, refuse};
use hdf5::types::VarLenUnicode;
use hdf5::{File, Group};
use std::ops::Range;
use std::path::{Path, PathBuf};

pub struct Reader {
    file: File,
    path: PathBuf,
    version: u32,
}

pub(super) enum Opened {
    Whole(Reader),
    /// HDF5 opens it, but it fails its checksum.
    Altered(Reader),
    /// It fails its checksum, and HDF5 gives this cause for not opening it.
    Broken(String),
    Missing,
}

impl Reader {
    /// Fails only where falling back to another file would be wrong: for a newer format, or an unreadable file.
    pub(super) fn open(path: &Path) -> Result<Opened> {
        let whole = match checksum::holds(path) {
            Ok(whole) => whole,
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Opened::Missing),
            Err(error) => refuse!(
                "{}: cannot read it: {error}; check its permissions and the file system",
                path.display()
            ),
        };
        let open = || -> hdf5::Result<(u32, File)> {
            let file = without_locks().open(path)?;
            Ok((file.attr("format_version")?.read_scalar()?, file))
        };
        let (version, file) = match open() {
            Ok(opened) => opened,
            Err(error) if whole => refuse!(
                "{}: it is whole, but HDF5 cannot open it: {}. Close any program that has it open, and unset HDF5_USE_FILE_LOCKING",
                path.display(),
                cause(&error)
            ),
            Err(error) => return Ok(Opened::Broken(cause(&error))),
        };
        if version > FORMAT_VERSION {
            refuse!(
                "{}: its format_version is {version}, and this asmc reads up to {FORMAT_VERSION}; use a newer asmc",
                path.display()
            );
        }
        let reader = Self { file, path: path.to_owned(), version };
        Ok(if whole { Opened::Whole(reader) } else { Opened::Altered(reader) })
    }

    fn explained<T>(&self, outcome: hdf5::Result<T>) -> Result<T> {
        outcome.map_err(|error| Error::input(format!("{}: cannot read it: {error}", self.path.display())))
    }

    pub fn contents(&self) -> Result<Contents> {
        let read = || {
            let (inputs, group, mut scalars) =
                (super::inputs::read(&self.file.group("inputs")?)?, self.file.group("state")?, Vec::new());
            for parameter in
                inputs.spec.model.parameters().into_iter().filter(|parameter| parameter.role != Role::Latent)
            {
                let [mean, sd] =
                    ["mean", "sd"].map(|moment| scalar(&group, &format!("{}_{moment}", parameter.name)));
                scalars.push((parameter.name, Moments { mean: mean?, sd: sd? }));
            }
            Ok(Contents {
                state: state::read(&self.file, &inputs.spec.method)?,
                inputs,
                scalars,
                fit: self
                    .file
                    .group("posterior")
                    .ok()
                    .filter(|group| group.link_exists("predicted_time"))
                    .map(fit)
                    .transpose()?,
                records: records(&self.file.group("stages")?, &self.file.group("traces")?)?,
                probes: self.file.group("probes").ok().map(probes).transpose()?.unwrap_or_default(),
                usage: usage(&self.file.group("usage")?)?,
            })
        };
        self.explained(read())
    }

    /// `None` in a checkpoint, and for a model with no grid.
    pub fn posterior(&self) -> Result<Option<Posterior>> {
        let read = |group: Group| {
            Ok(Posterior {
                velocity_mean: values(&group, "velocity_mean")?,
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
            for particle in self.particles(Table::Draws, start..slots.min(start + slice))? {
                cumulative += particle.weight();
                let due = ((cumulative * count as f64).round() as usize).min(count);
                draws.extend((due > drawn).then(|| (particle, due - drawn)));
                drawn = due;
            }
        }
        Ok(draws)
    }

    pub fn draw_count(&self) -> Result<usize> {
        Ok(self.explained(self.file.dataset("particles/eve"))?.size())
    }

    /// As the sampler takes them up. Before format 4, a run that kept the draws of earlier rounds followed each particle by
    /// its slot's draw, in one table. In format 2 those stood nowhere else, and their log weights were 1000 too low while a
    /// round was under way.
    pub fn particles_to_resume(
        &self,
        method: &MethodSpec,
        table: Table,
        slots: Range<usize>,
    ) -> Result<Vec<Particle>> {
        if !method.keeps_earlier_draws() || self.draw_count()? == method.slots() {
            return self.particles(table, slots);
        }
        let alpha: f64 =
            self.explained(self.file.group("state").and_then(|state| scalar(&state, "alpha")))?;
        if table == Table::FinishedDraws && alpha < 1.0 && self.version >= 3 {
            return self.particles(table, slots);
        }
        let rows = self.particles(Table::Draws, 2 * slots.start..2 * slots.end)?;
        let migrate = |([latest, earlier], slot): (&[Particle; 2], usize)| match table {
            _ if alpha == 1.0 => {
                merge_draws(latest.clone(), earlier.clone(), Stream::new(0, Purpose::Reservoir, 0, slot))
            }
            Table::Draws => latest.clone(),
            Table::FinishedDraws => Particle { log_weight: earlier.log_weight + 1000.0, ..earlier.clone() },
        };
        Ok(rows.as_chunks().0.iter().zip(slots).map(migrate).collect())
    }

    pub fn particles(&self, table: Table, slots: Range<usize>) -> Result<Vec<Particle>> {
        let read = || {
            let group = self.file.group(table.name())?;
            let rows = |name| group.dataset(name)?.read_slice_2d::<f64, _>((slots.clone(), ..));
            let (latent, chains) =
                (rows("latent")?, group.link_exists("chain").then(|| rows("chain")).transpose()?);
            let eve = group.dataset("eve")?.read_slice_1d::<u64, _>(slots.clone())?;
            let column = |name| group.dataset(name)?.read_slice_1d::<f64, _>(slots.clone());
            let (log_likelihood, log_weight) = (column("log_likelihood")?, column("log_weight")?);
            let particle = |index| Particle {
                point: latent.row(index).to_vec(),
                log_likelihood: log_likelihood[index],
                log_weight: log_weight[index],
                eve: eve[index],
                chain: chains.as_ref().and_then(|all| chain(all.row(index).to_vec())),
            };
            Ok((0..slots.len()).map(particle).collect())
        };
        self.explained(read())
    }
}

fn chain(mut row: Vec<f64>) -> Option<Box<ProposalChain>> {
    let (log_weights, draws) = (row.pop()?, row.pop()? as u64);
    (draws > 0).then(|| Box::new(ProposalChain { point: row, draws, log_weights }))
}

fn probes(group: Group) -> hdf5::Result<Vec<Particle>> {
    let points = group.dataset("latent")?.read_2d::<f64>()?;
    let pairs = points.rows().into_iter().zip(values(&group, "log_likelihood")?);
    Ok(pairs
        .map(|(point, log_likelihood)| Particle {
            point: point.to_vec(),
            log_likelihood,
            ..Particle::default()
        })
        .collect())
}

fn fit(group: Group) -> hdf5::Result<Fit> {
    let [misfit, residual_correlation, linearisation_error] =
        ["misfit", "residual_correlation", "linearisation_error"].map(|name| optional_scalar(&group, name));
    Ok(Fit {
        predicted_times: values(&group, "predicted_time")?,
        misfit: misfit?,
        residual_correlation: residual_correlation?,
        linearisation_error: linearisation_error?,
    })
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
        .zip(optional_values(group, "r_hat")?)
        .for_each(|(record, value)| record.r_hat = Some(value));
    records
        .iter_mut()
        .zip(optional_values(group, "guided_share")?)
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
