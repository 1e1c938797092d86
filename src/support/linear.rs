//! Dense linear algebra in a fixed order of operations, so that every processor gives the same bits.

use nalgebra::DMatrix;

pub fn dot<T: Copy + Into<f64>>(a: &[T], b: &[T]) -> f64 {
    // Separate sums let the compiler use vectors without reordering any of them.
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest), mut sums) =
        (a[..length].as_chunks::<8>(), b[..length].as_chunks::<8>(), [0.0; 8]);
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane].into() * b[lane].into());
    }
    a_rest.iter().zip(b_rest).map(|(&a, &b)| a.into() * b.into()).chain(sums).sum()
}

pub fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

pub struct Eigenpair {
    pub value: f64,
    pub vector: Vec<f64>,
}

/// From the largest. The entries are finite.
pub fn symmetric_eigen(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Eigenpair> {
    if size == 0 {
        return Vec::new();
    }
    let found = DMatrix::from_fn(size, size, entry).symmetric_eigen();
    let vectors = found.eigenvectors.as_slice().chunks(size).map(<[f64]>::to_vec);
    let mut pairs: Vec<_> =
        found.eigenvalues.iter().zip(vectors).map(|(&value, vector)| Eigenpair { value, vector }).collect();
    pairs.sort_by(|a, b| b.value.total_cmp(&a.value));
    pairs
}

/// Up to `count` orthonormal rows, along which `draws` differ most. Those are rows of `length` values, and may be far fewer.
pub fn principal_directions(draws: &[f32], length: usize, count: usize) -> Vec<f32> {
    let mut draws: Vec<Vec<f64>> =
        draws.chunks(length.max(1)).map(|draw| draw.iter().copied().map(f64::from).collect()).collect();
    let combine = |draws: &[Vec<f64>], factors: &[f64]| {
        let mut sum = vec![0.0; length];
        draws.iter().zip(factors).for_each(|(draw, &factor)| add_scaled(&mut sum, factor, draw));
        sum
    };
    let centre = combine(&draws, &vec![1.0 / draws.len() as f64; draws.len()]);
    draws.iter_mut().for_each(|draw| add_scaled(draw, -1.0, &centre));
    let pairs = symmetric_eigen(draws.len(), |row, column| dot(&draws[row], &draws[column]));
    let varying = pairs.iter().take(count).take_while(|pair| pair.value > 1e-12 * pairs[0].value);
    let direction = |pair: &Eigenpair| {
        let norm = pair.value.sqrt();
        combine(&draws, &pair.vector).into_iter().map(move |value| (value / norm) as f32)
    };
    varying.flat_map(direction).collect()
}

/// `None` unless the symmetric matrix is positive definite.
pub fn log_determinant(size: usize, entry: impl Fn(usize, usize) -> f64) -> Option<f64> {
    let factor = DMatrix::from_fn(size, size, entry).cholesky()?;
    Some(factor.l_dirty().diagonal().iter().map(|&pivot| 2.0 * libm::log(pivot)).sum())
}

pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// With Bessel's correction.
pub fn variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (centre, count) = (mean(values.clone()), values.len() as f64);
    values.map(|value| (value - centre) * (value - centre)).sum::<f64>() / (count - 1.0)
}

/// The least and the greatest.
pub fn range_of(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

pub fn median(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| *values.to_vec().select_nth_unstable_by(values.len() / 2, f64::total_cmp).1)
}
