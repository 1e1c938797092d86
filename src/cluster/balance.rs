//! Evens out the load. Each rank times its work, and one that falls behind lends particles to faster ones, which work on them
//! and send them back. A particle's random numbers go by its slot, so no result depends on who did the work.

use super::{Comm, Message, Partition};
use crate::support::Result;

/// The ranks compare their speeds after they have each worked for about this many microseconds.
const WINDOW: u64 = 200_000;
/// What is left of the logarithm of a rank's old speed after a window, with and without work in it.
const MEMORY: [f64; 2] = [0.6, 0.9];
/// A speed that is within this share of the median may be so by chance, and counts as the median.
const NOISE: f64 = 0.12;
/// Loans must promise to cut the time by this share.
const LEAST_GAIN: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Loan {
    lender: usize,
    borrower: usize,
    count: usize,
}

pub struct Balance {
    partition: Partition,
    /// Of each rank, over the median. The same on all ranks; none before the first window has ended.
    speeds: Option<Vec<f64>>,
    /// Those in which this rank has a part.
    loans: Vec<Loan>,
    /// In this window: this rank's items and seconds, and the microseconds of all ranks.
    items: usize,
    seconds: f64,
    microseconds: u64,
    /// Those of this rank's that the others have not yet heard of.
    unreported: f64,
}

impl Balance {
    pub fn new(partition: Partition) -> Self {
        Self {
            partition,
            speeds: None,
            loans: Vec::new(),
            items: 0,
            seconds: 0.0,
            microseconds: 0,
            unreported: 0.0,
        }
    }

    /// `items` are those of this rank's first slots. `work` gets those that it keeps or borrows, with their slots.
    pub fn share_out<T: Message + Default, R>(
        &mut self,
        comm: &Comm,
        mut items: &mut [T],
        work: impl FnOnce(&[usize], &mut [T]) -> Result<R>,
    ) -> Result<R> {
        // No rank both lends and borrows, and all go through their loans in one order, so none can wait in a circle.
        let (first, mut lent, mut borrowed) =
            (self.partition.part(comm.rank()).start, Vec::new(), Vec::new());
        for &Loan { lender, borrower, count } in &self.loans {
            if lender == comm.rank() {
                let kept = items.len().saturating_sub(count);
                let part = items.split_off_mut(kept..).expect("it lies within the items");
                comm.waiting(|| comm.send(borrower, &(first + kept, &*part)));
                lent.push((borrower, part));
            } else {
                borrowed.push((lender, comm.waiting(|| comm.receive::<(usize, Vec<T>)>(lender))));
            }
        }
        let (mut slots, mut all): (Vec<_>, Vec<T>) = ((first..first + items.len()).collect(), Vec::new());
        if !borrowed.is_empty() {
            all.extend(items.iter_mut().map(std::mem::take));
            for (_, (first, part)) in &mut borrowed {
                slots.extend(*first..*first + part.len());
                all.extend(part.iter_mut().map(std::mem::take));
            }
        }

        let start = comm.seconds();
        let outcome = work(&slots, if borrowed.is_empty() { items } else { &mut all })?;
        self.unreported += comm.seconds() - start;
        self.items += slots.len();

        let mut done = all.into_iter();
        items.iter_mut().zip(&mut done).for_each(|(item, done)| *item = done);
        for (lender, (_, part)) in borrowed {
            let part: Vec<_> = done.by_ref().take(part.len()).collect();
            comm.waiting(|| comm.send(lender, &part));
        }
        for (borrower, part) in lent {
            part.swap_with_slice(&mut comm.waiting(|| comm.receive::<Vec<T>>(borrower)));
        }
        Ok(outcome)
    }

    /// Adds `words` over all ranks, once they have done their work. The timings ride along, which saves a message.
    pub fn wait_and_sum(&mut self, comm: &Comm, words: &mut Vec<u64>) {
        let (length, seconds) = (words.len(), std::mem::take(&mut self.unreported));
        let is_due = comm.size() > 1 && self.microseconds >= WINDOW * comm.size() as u64;
        self.seconds += seconds;
        words.push((1e6 * seconds) as u64);
        if is_due {
            words.resize(length + 1 + comm.size(), 0);
            words[length + 1 + comm.rank()] = (self.items as f64 / self.seconds.max(1e-9)).to_bits();
        }
        comm.wait_and_sum(words);
        let timings = words.split_off(length);
        self.microseconds += timings[0];
        if is_due {
            self.learn(&timings[1..].iter().copied().map(f64::from_bits).collect::<Vec<_>>());
            let all = loans(&self.partition, &self.clear_speeds());
            self.loans =
                all.into_iter().filter(|loan| [loan.lender, loan.borrower].contains(&comm.rank())).collect();
            (self.items, self.seconds, self.microseconds) = (0, 0.0, 0);
        }
    }

    /// From each rank's items a second. One that had none drifts back to the median, and so gets another try.
    fn learn(&mut self, rates: &[f64]) {
        let mut working: Vec<_> = rates.iter().copied().filter(|&rate| rate > 0.0).collect();
        working.sort_by(f64::total_cmp);
        let Some(&median) = working.get(working.len() / 2) else { return };
        let speed = |(rank, &rate): (usize, &f64)| {
            let (memory, new) =
                if rate > 0.0 { (MEMORY[0], (rate / median).clamp(1e-3, 1e3)) } else { (MEMORY[1], 1.0) };
            self.speeds
                .as_ref()
                .map_or(new, |old| libm::pow(old[rank], memory) * libm::pow(new, 1.0 - memory))
        };
        self.speeds = Some(rates.iter().enumerate().map(speed).collect());
    }

    /// Without what may be chance.
    fn clear_speeds(&self) -> Vec<f64> {
        let speed = |rank: usize| {
            self.speeds.as_ref().map(|all| all[rank]).filter(|speed| (speed - 1.0).abs() > NOISE)
        };
        (0..self.partition.parts()).map(|rank| speed(rank).unwrap_or(1.0)).collect()
    }

    /// Divides `count` equal tasks among the ranks, so that they are done soonest.
    pub fn divide(&self, count: usize) -> Partition {
        let speeds = &self.clear_speeds();
        if speeds.iter().all(|&speed| speed == 1.0) {
            return Partition::even(count, speeds.len());
        }
        let mut left = count;
        Partition::with_sizes(capacities(speeds, count, count).1.into_iter().map(|capacity| {
            let share = capacity.min(left);
            left -= share;
            share
        }))
    }
}

/// The least time in which ranks of these speeds do `count` items, and how many each can do in it, up to the `most`.
fn capacities(speeds: &[f64], count: usize, most: usize) -> (f64, Vec<usize>) {
    let within = |time: f64| speeds.iter().map(move |speed| ((speed * time) as usize).min(most));
    let mut bracket = [0.0, 1.0 + count as f64 / speeds.iter().copied().fold(f64::MAX, f64::min)];
    while bracket[1] - bracket[0] > 1e-4 * bracket[1] {
        let middle = 0.5 * (bracket[0] + bracket[1]);
        bracket[usize::from(within(middle).sum::<usize>() >= count)] = middle;
    }
    (bracket[1], within(bracket[1]).collect())
}

/// In the order of both lenders and borrowers. No rank takes on more than twice its part, which bounds its memory.
fn loans(partition: &Partition, speeds: &[f64]) -> Vec<Loan> {
    let size = |rank| partition.part(rank).len();
    let (time, capacities) = capacities(speeds, partition.slots(), 2 * size(0));
    if (0..speeds.len()).all(|rank| (1.0 - LEAST_GAIN) * size(rank) as f64 / speeds[rank] <= time) {
        return Vec::new();
    }
    let (mut loans, mut borrower, mut taken) = (Vec::new(), 0, 0);
    for (lender, &capacity) in capacities.iter().enumerate() {
        let mut excess = size(lender).saturating_sub(capacity);
        while excess > 0 {
            match capacities[borrower].saturating_sub(size(borrower) + taken).min(excess) {
                0 => (borrower, taken) = (borrower + 1, 0),
                count => {
                    loans.push(Loan { lender, borrower, count });
                    (excess, taken) = (excess - count, taken + count);
                }
            }
        }
    }
    loans
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::random::Stream;

    #[test]
    fn loans_come_within_one_item_of_the_least_time() {
        for seed in 0..300 {
            let mut stream = Stream::for_test(seed);
            let speeds: Vec<_> = (0..2 + stream.below(40)).map(|_| stream.between(0.55, 1.0)).collect();
            let partition = Partition::even(1 + stream.below(2000), speeds.len());
            let mut counts: Vec<_> = (0..speeds.len()).map(|rank| partition.part(rank).len()).collect();
            let loans = loans(&partition, &speeds);
            for &Loan { lender, borrower, count } in &loans {
                assert!(loans.iter().all(|other| other.lender != borrower));
                (counts[lender], counts[borrower]) = (counts[lender] - count, counts[borrower] + count);
            }
            let time =
                counts.iter().zip(&speeds).map(|(&count, speed)| count as f64 / speed).fold(0.0, f64::max);
            let ideal = (partition.slots() + speeds.len()) as f64 / speeds.iter().sum::<f64>();
            assert!((1.0 - LEAST_GAIN) * time <= 1.001 * ideal, "seed {seed}: {time} against {ideal}");
        }
    }

    #[test]
    fn noise_makes_no_loans_and_a_slow_rank_gets_no_task_that_it_would_delay() {
        let mut balance = Balance::new(Partition::even(400, 4));
        balance.learn(&[10.0, 9.0, 11.0, 10.0]);
        assert_eq!(loans(&balance.partition, &balance.clear_speeds()), []);
        (0..9).for_each(|_| balance.learn(&[10.0, 4.0, 10.0, 10.0]));
        assert_eq!([0, 1, 2, 3].map(|rank| balance.divide(6).part(rank).len()), [2, 0, 2, 2]);
    }
}
