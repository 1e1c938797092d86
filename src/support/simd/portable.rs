//! Plain arrays, which the compiler turns into NEON on ARM.

use super::{Kernel, Vector};

#[derive(Clone, Copy)]
pub struct Portable<const N: usize>([f32; N]);

pub fn run<const N: usize>(kernel: impl Kernel) {
    #[cfg(target_arch = "x86_64")]
    if !super::x86::has_fma() {
        return OutOfLine::<N>::call(kernel);
    }
    Portable::<N>::call(kernel)
}

/// Defines a method whose result in each lane is an expression of that lane's operands. It is not forced in line, so that its
/// loop is unrolled once, and not again in each of thousands of places.
macro_rules! lanewise {
    ($name:ident($first:ident $(, $rest:ident)*) => $value:expr) => {
        #[inline]
        fn $name(mut self $(, $rest: Self)*) -> Self {
            for lane in 0..N {
                let $first = self.0[lane];
                $(let $rest = $rest.0[lane];)*
                self.0[lane] = $value;
            }
            self
        }
    };
}

impl<const N: usize> Vector for Portable<N> {
    const LANES: usize = N;
    type Floats = [f32; N];

    #[inline(always)]
    fn arrays(floats: &mut [f32]) -> &mut [Self::Floats] {
        floats.as_chunks_mut().0
    }

    #[inline(never)]
    fn call(kernel: impl Kernel) {
        #[cfg(target_arch = "x86_64")]
        super::x86::run_with_fma::<Self>(kernel);
        #[cfg(not(target_arch = "x86_64"))]
        kernel.run::<Self>();
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self([value; N])
    }

    #[inline]
    fn alternating(pair: [f32; 2]) -> Self {
        Self(std::array::from_fn(|lane| pair[lane % 2]))
    }

    #[inline(always)]
    fn load(from: &[f32]) -> Self {
        let mut lanes = [0.0; N];
        lanes.copy_from_slice(&from[..N]);
        Self(lanes)
    }

    #[inline(always)]
    fn store(self, to: &mut [f32]) {
        to[..N].copy_from_slice(&self.0);
    }

    lanewise!(mul_add(a, b, c) => a.mul_add(b, c));
    lanewise!(neg_mul_add(a, b, c) => (-a).mul_add(b, c));
    lanewise!(add(a, b) => a + b);
    lanewise!(sub(a, b) => a - b);
    lanewise!(mul(a, b) => a * b);
    lanewise!(div(a, b) => a / b);
    lanewise!(sqrt(a) => a.sqrt());
    lanewise!(min(a, b) => if a < b { a } else { b });
    lanewise!(max(a, b) => if a > b { a } else { b });
    lanewise!(if_below(a, bound, otherwise) => if a < bound { a } else { otherwise });

    #[inline]
    fn less_bits(self, other: Self) -> u32 {
        let mut bits = 0;
        for lane in 0..N {
            bits |= u32::from(self.0[lane] < other.0[lane]) << lane;
        }
        bits
    }

    #[inline]
    fn transpose(rows: &mut [Self]) {
        let square: [[f32; N]; N] = std::array::from_fn(|row| rows[row].0);
        for (column, vector) in rows[..N].iter_mut().enumerate() {
            vector.0 = std::array::from_fn(|row| square[row][column]);
        }
    }
}

/// For x86 processors without the FMA instruction. There each multiply-add is a library call a lane anyway, and
/// with all else in line the kernels would be slow to compile.
#[cfg(any(test, target_arch = "x86_64"))]
#[derive(Clone, Copy)]
struct OutOfLine<const N: usize>(Portable<N>);

#[cfg(any(test, target_arch = "x86_64"))]
macro_rules! out_of_line {
    ($($name:ident($($operand:ident),*)),*) => {
        $(#[inline(never)]
        fn $name(self $(, $operand: Self)*) -> Self {
            Self(self.0.$name($($operand.0),*))
        })*
    };
}

#[cfg(any(test, target_arch = "x86_64"))]
impl<const N: usize> Vector for OutOfLine<N> {
    const LANES: usize = N;
    type Floats = [f32; N];

    #[inline(always)]
    fn arrays(floats: &mut [f32]) -> &mut [Self::Floats] {
        floats.as_chunks_mut().0
    }

    #[cold]
    #[inline(never)]
    fn call(kernel: impl Kernel) {
        kernel.run::<Self>();
    }

    #[inline(never)]
    fn splat(value: f32) -> Self {
        Self(Portable::splat(value))
    }

    #[inline(never)]
    fn alternating(pair: [f32; 2]) -> Self {
        Self(Portable::alternating(pair))
    }

    #[inline(never)]
    fn load(from: &[f32]) -> Self {
        Self(Portable::load(from))
    }

    #[inline(never)]
    fn store(self, to: &mut [f32]) {
        self.0.store(to);
    }

    #[inline(never)]
    fn less_bits(self, other: Self) -> u32 {
        self.0.less_bits(other.0)
    }

    #[inline(never)]
    fn transpose(rows: &mut [Self]) {
        let mut square: [_; N] = std::array::from_fn(|row| rows[row].0);
        Portable::transpose(&mut square);
        rows.iter_mut().zip(square).for_each(|(row, vector)| row.0 = vector);
    }

    out_of_line!(add(b), sub(b), mul(b), div(b), sqrt(), min(b), max(b));
    out_of_line!(mul_add(b, c), neg_mul_add(b, c), if_below(b, c));
}

#[test]
fn a_multiply_add_rounds_once_with_and_without_the_instruction() {
    fn check<V: Vector>() {
        // The product is 1 - 2^-46, which would round to 1.
        let ([a, b, one], mut lanes) =
            ([1.0 + f32::EPSILON, 1.0 - f32::EPSILON, 1.0].map(V::splat), [0.0; 8]);
        a.neg_mul_add(b, one).store(&mut lanes);
        assert_eq!(lanes, [f32::EPSILON * f32::EPSILON; 8]);
    }
    check::<Portable<8>>();
    check::<OutOfLine<8>>();
}
