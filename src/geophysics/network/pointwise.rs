//! Norms and activations, in place. The compiler vectorises these loops for each path.

use super::layout::Layout;
use crate::support::simd::{Kernel, Vector};

#[derive(Clone)]
pub enum Activation {
    Relu,
    /// The slope below zero, for each channel.
    Leaky(Vec<f32>),
    Elu {
        alpha: f32,
        gain: f32,
    },
    Clip(f32, f32),
    Softplus,
    Sigmoid,
    Tanh,
}

/// `scale * x + shift` for each channel; an instance norm first standardises the channel.
#[derive(Clone)]
pub struct Norm {
    pub scale: Vec<f32>,
    pub shift: Vec<f32>,
    pub instance_epsilon: Option<f32>,
}

pub struct Activate<'a> {
    pub activation: &'a Activation,
    pub layout: Layout,
    pub image: &'a mut [f32],
}

impl Kernel for Activate<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        for row in self.layout.all_rows() {
            let values = &mut self.image[row];
            macro_rules! map {
                ($x:ident => $result:expr) => {
                    for value in values {
                        let $x = *value;
                        *value = $result;
                    }
                };
            }
            match *self.activation {
                Activation::Relu => map!(x => if x < 0.0 { 0.0 } else { x }),
                Activation::Elu { alpha, gain } => {
                    map!(x => gain * if x < 0.0 { alpha * libm::expm1f(x) } else { x })
                }
                Activation::Clip(low, high) => map!(x => x.max(low).min(high)),
                Activation::Softplus => map!(x => x.max(0.0) + libm::log1pf(libm::expf(-x.abs()))),
                Activation::Sigmoid => map!(x => 0.5 + 0.5 * tanh(0.5 * x)),
                Activation::Tanh => map!(x => tanh(x)),
                Activation::Leaky(ref slopes) => {
                    for pixel in values.chunks_exact_mut(slopes.len()) {
                        for (value, slope) in pixel.iter_mut().zip(slopes) {
                            *value = if *value < 0.0 { *value * slope } else { *value };
                        }
                    }
                }
            }
        }
    }
}

/// Lambert's continued fraction gives `p / q = tanh(x / 2)`, and the doubling formula the rest, to 5e-7.
#[inline(always)]
fn tanh(x: f32) -> f32 {
    let half = 0.5 * x.clamp(-9.0, 9.0);
    let square = half * half;
    let p = half * (135_135.0 + square * (17_325.0 + square * (378.0 + square)));
    let q = 135_135.0 + square * (62_370.0 + square * (3_150.0 + square * 28.0));
    2.0 * p * q / (p * p + q * q)
}

/// A norm's scale and shift for the image at hand.
#[derive(Default)]
pub struct NormScratch {
    pub shift: Vec<f32>,
    scale: Vec<f32>,
    sums: Vec<f64>,
}

pub struct Normalise<'a> {
    pub norm: &'a Norm,
    /// Leaves the shift in `scratch` for the next convolution, so that zeros stay zeros.
    pub defer_shift: bool,
    pub layout: Layout,
    pub image: &'a mut [f32],
    pub scratch: &'a mut NormScratch,
}

impl Kernel for Normalise<'_> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        self.scratch.scale.clone_from(&self.norm.scale);
        self.scratch.shift.clone_from(&self.norm.shift);
        if let Some(epsilon) = self.norm.instance_epsilon {
            self.standardise(f64::from(epsilon));
        }
        let NormScratch { scale, shift, .. } = &*self.scratch;
        for row in self.layout.all_rows() {
            for pixel in self.image[row].chunks_exact_mut(self.layout.channels) {
                for ((value, scale), shift) in pixel.iter_mut().zip(scale).zip(shift) {
                    *value = *value * scale + if self.defer_shift { 0.0 } else { *shift };
                }
            }
        }
    }
}

impl Normalise<'_> {
    #[inline(always)]
    fn standardise(&mut self, epsilon: f64) {
        let channels = self.layout.channels;
        let NormScratch { scale, shift, sums } = &mut *self.scratch;
        sums.clear();
        sums.resize(2 * channels, 0.0);
        let (sums, squares) = sums.split_at_mut(channels);
        for row in self.layout.all_rows() {
            for pixel in self.image[row].chunks_exact(channels) {
                for ((&value, sum), square) in pixel.iter().zip(&mut *sums).zip(&mut *squares) {
                    *sum += f64::from(value);
                    *square += f64::from(value) * f64::from(value);
                }
            }
        }
        let pixels = self.layout.pixels() as f64;
        for channel in 0..channels {
            let mean = sums[channel] / pixels;
            let variance = (squares[channel] / pixels - mean * mean).max(0.0);
            let factor = f64::from(scale[channel]) / (variance + epsilon).sqrt();
            scale[channel] = factor as f32;
            shift[channel] -= (mean * factor) as f32;
        }
    }
}

#[test]
fn tanh_is_close_to_the_c_library() {
    for step in -12_000..=12_000 {
        let x = step as f32 / 1000.0;
        assert!((f64::from(tanh(x)) - f64::from(x).tanh()).abs() < 5e-7, "at {x}");
    }
    assert!(tanh(f32::NAN).is_nan());
}
