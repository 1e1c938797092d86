//! Sums that do not depend on how their terms are spread over ranks. Terms are scaled by the largest
//! one and rounded to integers, and integers add exactly in any order.

use super::Comm;

/// The integer that stands for 1. It leaves an `i128` room to add 2^32 terms and multiply by their count.
const ONE: f64 = (1u64 << 62) as f64;

/// `value` lies in [-1, 1].
pub fn to_fixed(value: f64) -> i128 {
    i128::from((value * ONE) as i64)
}

pub fn to_float(fixed: i128) -> f64 {
    fixed as f64 / ONE
}

pub fn to_words(value: i128) -> [u64; 2] {
    [value as u64, (value >> 64) as u64]
}

pub fn from_words([low, high]: [u64; 2]) -> i128 {
    i128::from(high as i64) << 64 | i128::from(low)
}

/// Adds each value over all ranks.
pub fn sum(comm: &Comm, values: &mut [i128]) {
    sum_and_merge(comm, values, &mut []);
}

/// Gives every rank the values that one rank each has set. The other ranks have zeros there.
pub fn merge(comm: &Comm, values: &mut [f64]) {
    sum_and_merge(comm, &mut [], values);
}

/// Both in one message. The values go in 32-bit pieces, so that no carry is lost.
pub fn sum_and_merge(comm: &Comm, values: &mut [i128], merged: &mut [f64]) {
    const SHIFTS: [u32; 4] = [0, 32, 64, 96];
    let mut pieces: Vec<u64> =
        values.iter().flat_map(|value| SHIFTS.map(|shift| u64::from((value >> shift) as u32))).collect();
    pieces.extend(merged.iter().map(|value| value.to_bits()));
    comm.sum(&mut pieces);
    merged
        .iter_mut()
        .zip(&pieces[4 * values.len()..])
        .for_each(|(value, &bits)| *value = f64::from_bits(bits));
    for (value, pieces) in values.iter_mut().zip(pieces.chunks(4)) {
        *value = pieces
            .iter()
            .zip(SHIFTS)
            .fold(0, |sum: i128, (&piece, shift)| sum.wrapping_add(i128::from(piece) << shift));
    }
}

/// For each column, the logarithm of the sum over all ranks' items of `exp(term(item, column))`.
pub fn log_sums<T, C>(comm: &Comm, items: &[T], columns: &[C], term: impl Fn(&T, &C) -> f64) -> Vec<f64> {
    let mut peaks = vec![f64::NEG_INFINITY; columns.len()];
    for item in items {
        peaks.iter_mut().zip(columns).for_each(|(peak, column)| *peak = peak.max(term(item, column)));
    }
    comm.max(&mut peaks);
    let mut sums = vec![0; columns.len()];
    for item in items {
        for ((sum, peak), column) in sums.iter_mut().zip(&peaks).zip(columns) {
            // Where all terms are -inf this is NaN, which converts to zero.
            *sum += to_fixed(libm::exp(term(item, column) - peak));
        }
    }
    sum(comm, &mut sums);
    sums.iter().zip(peaks).map(|(&sum, peak)| peak + libm::log(to_float(sum))).collect()
}

/// The sum of all ranks' terms, which are finite.
pub fn total(comm: &Comm, terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let (part, unit) = part_of_total(comm, terms);
    let mut fixed = [part];
    sum(comm, &mut fixed);
    to_float(fixed[0]) * unit
}

/// This rank's part of that sum, and the unit that all parts share.
pub fn part_of_total(comm: &Comm, terms: impl Iterator<Item = f64> + Clone) -> (i128, f64) {
    let mut peak = [terms.clone().fold(f64::MIN_POSITIVE, |peak, term| peak.max(term.abs()))];
    comm.max(&mut peak);
    (terms.map(|term| to_fixed(term / peak[0])).sum(), peak[0])
}

/// For each of `columns`, the sum over all ranks' items of `term(item, column)`, which is finite.
pub fn totals<T>(comm: &Comm, items: &[T], columns: usize, term: impl Fn(&T, usize) -> f64) -> Vec<f64> {
    let peak = |column| items.iter().fold(f64::MIN_POSITIVE, |peak, item| peak.max(term(item, column).abs()));
    let mut peaks: Vec<f64> = (0..columns).map(peak).collect();
    comm.max(&mut peaks);
    let local_sum =
        |column: usize| items.iter().map(|item| to_fixed(term(item, column) / peaks[column])).sum();
    let mut sums: Vec<i128> = (0..columns).map(local_sum).collect();
    sum(comm, &mut sums);
    sums.into_iter().zip(peaks).map(|(sum, peak)| to_float(sum) * peak).collect()
}
