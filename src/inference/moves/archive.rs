//! DREAM(ZS)'s past states: a bounded, uniform sample of the whole history, the same on every rank.

use crate::cluster::{Comm, exact};
use crate::inference::traces::spread_slots;
use crate::inference::{Ensemble, Parameter, Particle, draw};
use crate::support::linear::variance;
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;

const PRIOR_DRAWS_PER_DIMENSION: usize = 10;
const CAPACITY: usize = 2000;
/// The most particles that one update takes in, which bounds its message.
const MAX_OFFERS: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Archive {
    pub states: Vec<Vec<f64>>,
    /// How many states the sample stands for.
    pub offered: u64,
}

impl Archive {
    pub fn from_prior(prior: &[Parameter], seed: u64) -> Self {
        let mut stream = Stream::new(seed, Purpose::ArchiveStart, 0, 0);
        Self::of_points(
            (0..PRIOR_DRAWS_PER_DIMENSION * prior.len()).map(|_| draw(prior, &mut stream)).collect(),
        )
    }

    /// Two different states.
    pub fn pair(&self, stream: &mut Stream) -> [&[f64]; 2] {
        let count = self.states.len();
        let first = stream.below(count);
        [&self.states[first], &self.states[(first + 1 + stream.below(count - 1)) % count]]
    }

    /// The median over the parameters of its sd over the other's, and at least one.
    pub fn width_over(&self, other: &Self) -> f64 {
        let ratio = |index: usize| {
            let [wide, narrow] =
                [self, other].map(|archive| variance(archive.states.iter().map(|state| state[index])));
            (wide / narrow).sqrt()
        };
        let mut ratios: Vec<_> = (0..self.states.first().map_or(0, Vec::len))
            .map(ratio)
            .filter(|ratio| ratio.is_finite())
            .collect();
        ratios.sort_by(f64::total_cmp);
        ratios.get(ratios.len() / 2).map_or(1.0, |ratio| ratio.max(1.0))
    }

    /// Reservoir sampling. All ranks make the same choices, so only the states that get a place travel.
    pub fn update(
        &mut self,
        comm: &Comm,
        particles: &[Particle],
        local_slots: Range<usize>,
        count: usize,
        mut stream: Stream,
    ) {
        let dimensions = self.states[0].len();
        let (offers, first) = (count.min(MAX_OFFERS), stream.below(count));
        let mut slot_by_place = BTreeMap::new();
        for offer in 0..offers {
            self.offered += 1;
            let place = if self.states.len() < CAPACITY {
                self.states.push(Vec::new());
                self.states.len() - 1
            } else {
                stream.below(self.offered as usize)
            };
            if place < self.states.len() {
                slot_by_place.insert(place, (first + offer * count / offers) % count);
            }
        }
        let slots: Vec<_> = slot_by_place.values().copied().collect();
        for (point, &place) in
            points_of(comm, particles, local_slots, &slots, dimensions).into_iter().zip(slot_by_place.keys())
        {
            self.states[place] = point;
        }
    }

    pub fn of_points(states: Vec<Vec<f64>>) -> Self {
        Self { offered: states.len() as u64, states }
    }

    /// Up to `count` of all ranks' particles, evenly spread.
    pub fn of_particles(ensemble: &Ensemble, particles: &[Particle], count: usize) -> Self {
        let (slots, dimensions) =
            (Vec::from_iter(spread_slots(ensemble.size(), count)), ensemble.model.priors().len());
        Self::of_points(points_of(ensemble.comm, particles, ensemble.local_slots(), &slots, dimensions))
    }
}

/// The points in these slots, on every rank.
fn points_of(
    comm: &Comm,
    particles: &[Particle],
    local_slots: Range<usize>,
    slots: &[usize],
    dimensions: usize,
) -> Vec<Vec<f64>> {
    let mut values = vec![0.0; slots.len() * dimensions];
    for (point, slot) in
        values.chunks_mut(dimensions).zip(slots).filter(|(_, slot)| local_slots.contains(slot))
    {
        point.copy_from_slice(&particles[slot - local_slots.start].point);
    }
    exact::merge(comm, &mut values);
    values.chunks(dimensions).map(<[f64]>::to_vec).collect()
}
