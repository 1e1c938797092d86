//! Vectors of `f32`, and the choice among instruction sets at run time.
//!
//! Every operation is correctly rounded and means the same on each path, so a kernel that keeps its
//! order of operations gives the same bits on any processor.

mod peak;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use crate::support::{Result, refuse};

pub const MAX_LANES: usize = 16;

/// Asks for the value's cache line ahead of its use.
#[inline(always)]
pub fn prefetch(_value: &f32) {
    #[cfg(target_arch = "x86_64")]
    x86::prefetch(_value);
}

pub trait Vector: Copy {
    const LANES: usize;
    /// An array of `LANES` floats.
    type Floats: AsRef<[f32]> + AsMut<[f32]> + 'static;
    /// Indexing these needs fewer checks of bounds than slicing the floats.
    fn arrays(floats: &mut [f32]) -> &mut [Self::Floats];
    /// Runs a part of a kernel as a function of its own. The time to compile one grows faster than its length.
    fn call(kernel: impl Kernel);
    fn splat(value: f32) -> Self;
    /// The first value in the even lanes, and the second in the odd ones.
    fn alternating(pair: [f32; 2]) -> Self;
    /// Reads the first `LANES` values.
    fn load(from: &[f32]) -> Self;
    /// Writes the first `LANES` values.
    fn store(self, to: &mut [f32]);
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    /// `self * factor + term`, rounded once.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// `term - self * factor`, rounded once.
    fn neg_mul_add(self, factor: Self, term: Self) -> Self;
    fn sqrt(self) -> Self;
    /// Gives `other` where either is NaN.
    fn min(self, other: Self) -> Self;
    /// Gives `other` where either is NaN.
    fn max(self, other: Self) -> Self;
    /// One bit a lane, set where `self < other`.
    fn less_bits(self, other: Self) -> u32;
    /// `self` where it is below `bound`, and `otherwise` elsewhere.
    fn if_below(self, bound: Self, otherwise: Self) -> Self;
    /// Of `LANES` vectors.
    fn transpose(rows: &mut [Self]);

    /// As `min`, if neither is negative and `other` is not NaN. Such floats are in the order of their bits.
    #[inline(always)]
    fn min_by_bits(self, other: Self) -> Self {
        self.min(other)
    }

    /// As `max`, if neither is NaN and `other` is not negative.
    #[inline(always)]
    fn max_by_bits(self, other: Self) -> Self {
        self.max(other)
    }
}

/// Code that is compiled once for each instruction set. `run`, and all that it calls, must be
/// `#[inline(always)]` and free of closures over vectors, or it falls out of that instruction set.
pub trait Kernel {
    fn run<V: Vector>(self);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
    /// Runs AVX-512's lane count on any processor.
    #[cfg(test)]
    PortableWide,
}

/// An instruction set that this processor was found to have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VectorPath(InstructionSet);

impl VectorPath {
    /// The paths that run here, fastest first.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            sets.extend(x86::has_avx512().then_some(InstructionSet::Avx512));
            sets.extend(x86::has_avx2().then_some(InstructionSet::Avx2));
        }
        sets.push(InstructionSet::Portable);
        #[cfg(test)]
        sets.push(InstructionSet::PortableWide);
        sets.into_iter().map(Self).collect()
    }

    /// The fastest path, or the one that `ASMC_VECTOR_PATH` names.
    pub fn choose() -> Result<Self> {
        let available = Self::available();
        let Some(wanted) = std::env::var_os("ASMC_VECTOR_PATH").filter(|name| !name.is_empty()) else {
            return Ok(available[0]);
        };
        match available.iter().find(|path| wanted == path.name()) {
            Some(&path) => Ok(path),
            None => {
                let names: Vec<_> = available.iter().map(|path| path.name()).collect();
                refuse!("ASMC_VECTOR_PATH is {wanted:?}, but this processor runs only: {}", names.join(", "))
            }
        }
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => "avx2",
            InstructionSet::Portable => "portable",
            #[cfg(test)]
            InstructionSet::PortableWide => "portable-wide",
        }
    }

    /// The nearest path with eight lanes, for work that is too narrow for sixteen.
    pub fn eight_lanes(self) -> Self {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => Self(InstructionSet::Avx2),
            #[cfg(test)]
            InstructionSet::PortableWide => Self(InstructionSet::Portable),
            _ => self,
        }
    }

    pub fn lanes(self) -> usize {
        if self == self.eight_lanes() { 8 } else { 16 }
    }

    pub fn run(self, kernel: impl Kernel) {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => x86::run_avx512(kernel),
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => x86::run_avx2(kernel),
            InstructionSet::Portable => portable::run::<8>(kernel),
            #[cfg(test)]
            InstructionSet::PortableWide => portable::run::<16>(kernel),
        }
    }

    /// As `run` on the path of `eight_lanes`, with no code compiled for sixteen.
    pub fn run_in_eight_lanes(self, kernel: impl Kernel) {
        match self.eight_lanes().0 {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => x86::run_avx2(kernel),
            _ => portable::run::<8>(kernel),
        }
    }
}

/// Floats that start on a cache line, so that no vector load straddles two.
pub struct AlignedBuffer {
    storage: Vec<f32>,
    start: usize,
}

impl AlignedBuffer {
    pub fn filled(value: f32, len: usize) -> Self {
        let mut storage = vec![value; len + 15];
        let start = storage.as_ptr().addr().wrapping_neg() % 64 / size_of::<f32>();
        storage.truncate(start + len);
        Self { storage, start }
    }
}

impl std::ops::Deref for AlignedBuffer {
    type Target = [f32];
    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &self.storage[self.start..]
    }
}

impl std::ops::DerefMut for AlignedBuffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.storage[self.start..]
    }
}

#[test]
fn comparing_by_bits_agrees_with_comparing_floats_where_it_says_so() {
    struct Check;
    impl Kernel for Check {
        #[inline(always)]
        fn run<V: Vector>(self) {
            let (sizes, mut lanes) = ([0.0, 1e-40, 0.5, 3.0, 1e30, f32::INFINITY], [0.0; MAX_LANES]);
            for (size, other) in sizes.into_iter().flat_map(|size| sizes.map(|other| (size, other))) {
                // The root of a negative number has its sign set on x86.
                for value in [size, f32::NAN, -f32::NAN] {
                    V::splat(value).min_by_bits(V::splat(other)).store(&mut lanes);
                    assert_eq!(lanes[0], value.min(other));
                }
                for value in [size, -size] {
                    V::splat(value).max_by_bits(V::splat(other)).store(&mut lanes);
                    assert_eq!(lanes[0], value.max(other));
                }
            }
        }
    }
    VectorPath::available().into_iter().for_each(|path| path.run(Check));
}
