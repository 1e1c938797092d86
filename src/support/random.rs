//! Random streams keyed by seed, purpose, stage and particle slot, and never by rank or thread.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The numbers are part of the key: changing one changes every result.
#[derive(Clone, Copy)]
pub enum Purpose {
    Start = 1,
    Move = 2,
    Resample = 3,
    ArchiveStart = 4,
    ArchiveUpdate = 5,
    Draw = 6,
    Truth = 7,
    Noise = 8,
    Modes = 9,
    SurrogateStart = 10,
    Training = 11,
    Reservoir = 12,
    Field = 13,
}

/// Its conversions are written out here, so that no library update or C library can change a run's bits.
pub struct Stream {
    words: ChaCha8Rng,
    spare_normal: Option<f64>,
}

impl Stream {
    pub fn new(seed: u64, purpose: Purpose, stage: u64, slot: usize) -> Self {
        let mut key = [0; 32];
        key.copy_from_slice([seed, purpose as u64, stage, slot as u64].map(u64::to_le_bytes).as_flattened());
        Self { words: ChaCha8Rng::from_seed(key), spare_normal: None }
    }

    /// Uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.words.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    pub fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.words.next_u64()) * count as u128) >> 64) as usize
    }

    /// A run of about this `share` of so many indices, and at least one.
    pub fn run_within(&mut self, count: usize, share: f64) -> std::ops::Range<usize> {
        let length = ((share * count as f64).round() as usize).min(count).max(1);
        let first = self.below((count + 1).saturating_sub(length));
        first..first + length
    }

    /// Marsaglia's polar method, which gives two at a time.
    pub fn normal(&mut self) -> f64 {
        self.spare_normal.take().unwrap_or_else(|| {
            loop {
                let (x, y) = (self.between(-1.0, 1.0), self.between(-1.0, 1.0));
                let square = x * x + y * y;
                if square > 0.0 && square < 1.0 {
                    let factor = (-2.0 * libm::log(square) / square).sqrt();
                    self.spare_normal = Some(y * factor);
                    return x * factor;
                }
            }
        })
    }

    #[cfg(test)]
    pub fn for_test(seed: u64) -> Self {
        Self::new(seed, Purpose::Draw, 0, 0)
    }
}
