//! Streams particles between their ranks and the root's file, so that the root never holds more than its own.

use crate::cluster::{Partition, World};
use crate::error::Result;
use crate::sampler::Particle;
use crate::store::{Reader, Writer};
use std::ops::Range;

const SLICE_BYTES: usize = 1 << 19;

pub fn bytes_per_particle(dimensions: usize) -> usize {
    8 * dimensions + 48
}

fn slices(block: Range<usize>, dimensions: usize) -> impl Iterator<Item = Range<usize>> {
    let length = (SLICE_BYTES / bytes_per_particle(dimensions)).max(1);
    block.clone().step_by(length).map(move |start| start..block.end.min(start + length))
}

/// The root passes the writer.
pub fn store(
    world: &World,
    partition: &Partition,
    dimensions: usize,
    own: &[Particle],
    writer: Option<&Writer>,
) -> Result<()> {
    let Some(writer) = writer else {
        slices(0..own.len(), dimensions).for_each(|slice| world.send(0, &own[slice]));
        return Ok(());
    };
    slices(0..own.len(), dimensions).try_for_each(|slots| writer.particles(slots.start, &own[slots]))?;
    for rank in 1..world.size() {
        for slots in slices(partition.block(rank), dimensions) {
            writer.particles(slots.start, &world.receive::<Vec<Particle>>(rank))?;
        }
    }
    Ok(())
}

/// The root passes the reader.
pub fn load(
    world: &World,
    partition: &Partition,
    dimensions: usize,
    reader: Option<&Reader>,
) -> Result<Vec<Particle>> {
    let block = partition.block(world.rank());
    let mut own = Vec::with_capacity(block.len());
    for slots in slices(block, dimensions) {
        own.extend(reader.map_or_else(|| Ok(world.receive(0)), |reader| reader.particles(slots))?);
    }
    if let Some(reader) = reader {
        for rank in 1..world.size() {
            for slots in slices(partition.block(rank), dimensions) {
                world.send(rank, &reader.particles(slots)?);
            }
        }
    }
    Ok(own)
}
