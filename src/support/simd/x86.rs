//! AVX2 and AVX-512. The vector types are private, so their methods run only inside `run_avx2` and
//! `run_avx512`, which check the processor first.
#![allow(unsafe_code)]

use super::{Kernel, Vector};
use std::arch::x86_64::*;

pub fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2") && has_fma() && is_x86_feature_detected!("bmi1")
}

pub fn has_avx512() -> bool {
    has_avx2() && is_x86_feature_detected!("avx512f")
}

pub fn run_avx512(kernel: impl Kernel) {
    assert!(has_avx512());
    Avx512::call(kernel)
}

pub fn run_avx2(kernel: impl Kernel) {
    assert!(has_avx2());
    Avx2::call(kernel)
}

pub fn has_fma() -> bool {
    is_x86_feature_detected!("fma")
}

pub fn run_with_fma<V: Vector>(kernel: impl Kernel) {
    #[target_feature(enable = "fma")]
    fn enter<V: Vector>(kernel: impl Kernel) {
        kernel.run::<V>();
    }
    assert!(has_fma());
    // SAFETY: the feature was detected just above.
    unsafe { enter::<V>(kernel) }
}

#[derive(Clone, Copy)]
struct Avx2(__m256);

#[derive(Clone, Copy)]
struct Avx512(__m512);

/// Defines the methods that are one intrinsic each.
macro_rules! intrinsics {
    ($features:literal, $lanes:literal, $splat:ident, $load:ident, $store:ident;
     $($name:ident($($operand:ident),*) = $intrinsic:ident),*) => {
        const LANES: usize = $lanes;
        type Floats = [f32; $lanes];

        #[inline(always)]
        fn arrays(floats: &mut [f32]) -> &mut [Self::Floats] {
            floats.as_chunks_mut().0
        }

        // The compiler does not heed this attribute on a function with target features.
        #[inline(never)]
        fn call(kernel: impl Kernel) {
            #[target_feature(enable = $features)]
            fn enter<V: Vector>(kernel: impl Kernel) {
                kernel.run::<V>();
            }
            // SAFETY: as in `splat`.
            unsafe { enter::<Self>(kernel) }
        }

        #[inline(always)]
        fn splat(value: f32) -> Self {
            // SAFETY: the processor has this type's instructions (see the module's note).
            Self(unsafe { $splat(value) })
        }

        #[inline(always)]
        fn load(from: &[f32]) -> Self {
            // SAFETY: as in `splat`, and the slice is cut to the vector's length.
            Self(unsafe { $load(from[..$lanes].as_ptr()) })
        }

        #[inline(always)]
        fn store(self, to: &mut [f32]) {
            // SAFETY: as in `load`.
            unsafe { $store(to[..$lanes].as_mut_ptr(), self.0) }
        }

        $(#[inline(always)]
        fn $name(self $(, $operand: Self)*) -> Self {
            // SAFETY: as in `splat`.
            Self(unsafe { $intrinsic(self.0 $(, $operand.0)*) })
        })*
    };
}

impl Vector for Avx2 {
    intrinsics!("avx2,fma,bmi1", 8, _mm256_set1_ps, _mm256_loadu_ps, _mm256_storeu_ps;
        add(b) = _mm256_add_ps, sub(b) = _mm256_sub_ps, mul(b) = _mm256_mul_ps, div(b) = _mm256_div_ps,
        sqrt() = _mm256_sqrt_ps,
        mul_add(b, c) = _mm256_fmadd_ps, neg_mul_add(b, c) = _mm256_fnmadd_ps,
        min(b) = _mm256_min_ps, max(b) = _mm256_max_ps);

    #[inline(always)]
    fn alternating(pair: [f32; 2]) -> Self {
        // SAFETY: as in `splat`, and any two floats have the bits of a double.
        Self(unsafe { _mm256_castpd_ps(_mm256_set1_pd(std::mem::transmute::<[f32; 2], f64>(pair))) })
    }

    #[inline(always)]
    fn less_bits(self, other: Self) -> u32 {
        // SAFETY: as in `splat`.
        unsafe { _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0)) as u32 }
    }

    #[inline(always)]
    fn if_below(self, bound: Self, otherwise: Self) -> Self {
        // SAFETY: as in `splat`.
        Self(unsafe { _mm256_blendv_ps(otherwise.0, self.0, _mm256_cmp_ps::<_CMP_LT_OQ>(self.0, bound.0)) })
    }

    #[inline(always)]
    fn transpose(rows: &mut [Self]) {
        let (mut pairs, mut fours) = ([rows[0]; 8], [rows[0]; 8]);
        // SAFETY: as in `splat`.
        unsafe {
            for at in [0, 2, 4, 6] {
                pairs[at].0 = _mm256_unpacklo_ps(rows[at].0, rows[at + 1].0);
                pairs[at + 1].0 = _mm256_unpackhi_ps(rows[at].0, rows[at + 1].0);
            }
            for (at, to) in [(0, 0), (1, 2), (4, 4), (5, 6)] {
                fours[to].0 = _mm256_shuffle_ps::<0x44>(pairs[at].0, pairs[at + 2].0);
                fours[to + 1].0 = _mm256_shuffle_ps::<0xee>(pairs[at].0, pairs[at + 2].0);
            }
            for at in 0..4 {
                rows[at].0 = _mm256_permute2f128_ps::<0x20>(fours[at].0, fours[at + 4].0);
                rows[at + 4].0 = _mm256_permute2f128_ps::<0x31>(fours[at].0, fours[at + 4].0);
            }
        }
    }
}

impl Vector for Avx512 {
    intrinsics!("avx512f,avx2,fma,bmi1", 16, _mm512_set1_ps, _mm512_loadu_ps, _mm512_storeu_ps;
        add(b) = _mm512_add_ps, sub(b) = _mm512_sub_ps, mul(b) = _mm512_mul_ps, div(b) = _mm512_div_ps,
        sqrt() = _mm512_sqrt_ps,
        mul_add(b, c) = _mm512_fmadd_ps, neg_mul_add(b, c) = _mm512_fnmadd_ps,
        min(b) = _mm512_min_ps, max(b) = _mm512_max_ps);

    #[inline(always)]
    fn alternating(pair: [f32; 2]) -> Self {
        // SAFETY: as in `splat`, and any two floats have the bits of a double.
        Self(unsafe { _mm512_castpd_ps(_mm512_set1_pd(std::mem::transmute::<[f32; 2], f64>(pair))) })
    }

    #[inline(always)]
    fn less_bits(self, other: Self) -> u32 {
        // SAFETY: as in `splat`.
        u32::from(unsafe { _mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, other.0) })
    }

    #[inline(always)]
    fn if_below(self, bound: Self, otherwise: Self) -> Self {
        // SAFETY: as in `splat`.
        Self(unsafe { _mm512_mask_blend_ps(self.less_bits(bound) as u16, otherwise.0, self.0) })
    }

    // This is faster in the solver. Without a sign, the bits of any NaN are the larger.
    #[inline(always)]
    fn min_by_bits(self, other: Self) -> Self {
        // SAFETY: as in `splat`.
        Self(unsafe {
            _mm512_castsi512_ps(_mm512_min_epu32(_mm512_castps_si512(self.0), _mm512_castps_si512(other.0)))
        })
    }

    #[inline(always)]
    fn max_by_bits(self, other: Self) -> Self {
        // SAFETY: as in `splat`.
        Self(unsafe {
            _mm512_castsi512_ps(_mm512_max_epi32(_mm512_castps_si512(self.0), _mm512_castps_si512(other.0)))
        })
    }

    #[inline(always)]
    fn transpose(rows: &mut [Self]) {
        let mut other = [rows[0]; 16];
        // SAFETY: as in `splat`.
        unsafe {
            for at in (0..16).step_by(2) {
                other[at].0 = _mm512_unpacklo_ps(rows[at].0, rows[at + 1].0);
                other[at + 1].0 = _mm512_unpackhi_ps(rows[at].0, rows[at + 1].0);
            }
            for (at, to) in [(0, 0), (1, 2), (4, 4), (5, 6), (8, 8), (9, 10), (12, 12), (13, 14)] {
                rows[to].0 = _mm512_shuffle_ps::<0x44>(other[at].0, other[at + 2].0);
                rows[to + 1].0 = _mm512_shuffle_ps::<0xee>(other[at].0, other[at + 2].0);
            }
            for at in [0, 1, 2, 3, 8, 9, 10, 11] {
                other[at].0 = _mm512_shuffle_f32x4::<0x88>(rows[at].0, rows[at + 4].0);
                other[at + 4].0 = _mm512_shuffle_f32x4::<0xdd>(rows[at].0, rows[at + 4].0);
            }
            for at in 0..8 {
                rows[at].0 = _mm512_shuffle_f32x4::<0x88>(other[at].0, other[at + 8].0);
                rows[at + 8].0 = _mm512_shuffle_f32x4::<0xdd>(other[at].0, other[at + 8].0);
            }
        }
    }
}

#[inline(always)]
pub fn prefetch(value: &f32) {
    // SAFETY: every x86-64 processor has the instruction, which reads nothing.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(value).cast()) }
}
