//! Streams particles between their ranks and the root's file, so that the root never holds more than its own.

use crate::inference::methods::MethodSpec;
use crate::inference::{Ensemble, Particle};
use crate::io::store::{Reader, Table, Writer};
use crate::support::Result;
use std::ops::Range;

const SLICE_BYTES: usize = 1 << 19;

pub fn bytes_per_particle(dimensions: usize) -> usize {
    8 * dimensions + 48
}

pub struct Transfer<'a> {
    ensemble: &'a Ensemble<'a>,
    method: &'a MethodSpec,
}

impl<'a> Transfer<'a> {
    pub fn new(ensemble: &'a Ensemble<'a>, method: &'a MethodSpec) -> Self {
        Self { ensemble, method }
    }

    /// A rank's rows of a table, a message's worth at a time.
    fn slices(&self, table: Table, rank: usize) -> impl Iterator<Item = Range<usize>> {
        let (Range { start, end }, rows) =
            (self.ensemble.partition.part(rank), table.rows_per_slot(self.method));
        let length = (SLICE_BYTES / bytes_per_particle(self.ensemble.model.priors().len())).max(1);
        (start * rows..end * rows).step_by(length).map(move |first| first..(end * rows).min(first + length))
    }

    /// The root passes the writer.
    pub fn store(&self, table: Table, mut local: &[Particle], writer: Option<&Writer>) -> Result<()> {
        let comm = self.ensemble.comm;
        for rows in self.slices(table, comm.rank()) {
            let slice = local.split_off(..rows.len()).expect("a rank holds all its rows");
            match writer {
                Some(writer) => writer.particles(table, rows.start, slice)?,
                None => comm.send(0, slice),
            }
        }
        let Some(writer) = writer else { return Ok(()) };
        for rank in 1..comm.size() {
            for rows in self.slices(table, rank) {
                writer.particles(table, rows.start, &comm.receive::<Vec<Particle>>(rank))?;
            }
        }
        Ok(())
    }

    /// The root passes the reader.
    pub fn load(&self, table: Table, reader: Option<&Reader>) -> Result<Vec<Particle>> {
        let (comm, mut local) = (self.ensemble.comm, Vec::new());
        for rows in self.slices(table, comm.rank()) {
            local.extend(reader.map_or_else(
                || Ok(comm.receive(0)),
                |reader| reader.particles_to_resume(self.method, table, rows),
            )?);
        }
        let Some(reader) = reader else { return Ok(local) };
        for rank in 1..comm.size() {
            for rows in self.slices(table, rank) {
                comm.send(rank, &reader.particles_to_resume(self.method, table, rows)?);
            }
        }
        Ok(local)
    }
}
