//! Plain arrays, which the compiler turns into NEON on ARM.

use super::{Kernel, Vector};

#[derive(Clone, Copy)]
pub struct Portable<const N: usize>([f32; N]);

pub fn run<const N: usize>(kernel: impl Kernel) {
    #[cfg(target_arch = "x86_64")]
    super::x86::run_with_any_fma::<Portable<N>>(kernel);
    #[cfg(not(target_arch = "x86_64"))]
    kernel.run::<Portable<N>>();
}

/// Defines a method whose result in each lane is an expression of that lane's operands.
macro_rules! lanewise {
    ($name:ident($first:ident $(, $rest:ident)*) => $value:expr) => {
        #[inline(always)]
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

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self([value; N])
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

    lanewise!(add(a, b) => a + b);
    lanewise!(sub(a, b) => a - b);
    lanewise!(mul_add(a, b, c) => a.mul_add(b, c));
    lanewise!(neg_mul_add(a, b, c) => (-a).mul_add(b, c));
    lanewise!(sqrt(a) => a.sqrt());
    lanewise!(min(a, b) => if a < b { a } else { b });
    lanewise!(max(a, b) => if a > b { a } else { b });
    lanewise!(if_below(a, bound, otherwise) => if a < bound { a } else { otherwise });

    #[inline(always)]
    fn less_bits(self, other: Self) -> u32 {
        let mut bits = 0;
        for lane in 0..N {
            bits |= u32::from(self.0[lane] < other.0[lane]) << lane;
        }
        bits
    }
}
