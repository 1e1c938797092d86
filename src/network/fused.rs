//! A chain laid out for one latent size, on our own kernels.

use super::chain::{Chain, Link};
use super::layout::Layout;
use super::pointwise::{Activate, Activation, Norm, NormScratch, Normalise};
use super::scatter::Scatter;
use super::tiling::TiledConvolution;
use crate::error::Result;
use crate::simd::{AlignedBuffer, VectorPath};

enum Step {
    Convolve { layer: TiledConvolution, relu: bool, shifted: bool },
    Normalise { norm: Norm, defer_shift: bool },
    Activate(Activation),
}

pub struct FusedNetwork {
    path: VectorPath,
    input: Layout,
    output: Layout,
    steps: Vec<Step>,
}

pub struct FusedWorkspace {
    images: [AlignedBuffer; 2],
    active: Vec<u64>,
    norm: NormScratch,
}

impl FusedNetwork {
    pub fn new(chain: &Chain, rows: usize, columns: usize, path: VectorPath) -> Result<Self> {
        let input = Layout::dense(chain.latent_channels, rows, columns);
        let mut output = input;
        let mut steps = Vec::new();
        for link in &chain.links {
            let step = match link {
                Link::Activation(activation) => Step::Activate(activation.clone()),
                Link::Norm(norm) => Step::Normalise { norm: norm.clone(), defer_shift: false },
                Link::Convolution(convolution) => {
                    let layer = TiledConvolution::new(convolution, output)?;
                    output = layer.output;
                    let relu =
                        steps.pop_if(|step| matches!(step, Step::Activate(Activation::Relu))).is_some();
                    let mut shifted = false;
                    if let [.., Step::Activate(Activation::Relu), Step::Normalise { defer_shift, .. }] =
                        &mut steps[..]
                    {
                        shifted = !relu;
                        *defer_shift = shifted;
                    }
                    Step::Convolve { layer, relu, shifted }
                }
            };
            steps.push(step);
        }
        Ok(Self { path, input, output, steps })
    }

    pub fn image_shape(&self) -> [usize; 2] {
        [self.output.rows, self.output.columns]
    }

    pub fn workspace(&self) -> FusedWorkspace {
        let (mut floats, mut pixels) = (self.input.len, 0);
        for step in &self.steps {
            if let Step::Convolve { layer, .. } = step {
                floats = floats.max(layer.output.len);
                pixels = pixels.max(layer.input.rows * layer.input.columns);
            }
        }
        let images = [(); 2].map(|()| AlignedBuffer::filled(0.0, floats));
        FusedWorkspace { images, active: vec![0; pixels], norm: NormScratch::default() }
    }

    pub fn generate(&self, latent: &[f64], workspace: &mut FusedWorkspace, result: &mut [f32]) {
        let FusedWorkspace { images: [image, spare], active, norm: scratch } = workspace;
        let (mut image, mut spare) = (&mut image[..], &mut spare[..]);
        let mut layout = self.input;
        for (channel, plane) in latent.chunks(layout.rows * layout.columns).enumerate() {
            for (pixel, &value) in plane.iter().enumerate() {
                image[pixel * layout.channels + channel] = value as f32;
            }
        }
        for step in &self.steps {
            match *step {
                Step::Activate(ref activation) => self.path.run(Activate { activation, layout, image }),
                Step::Normalise { ref norm, defer_shift } => {
                    self.path.run(Normalise { norm, defer_shift, layout, image, scratch });
                }
                Step::Convolve { ref layer, relu, shifted } => {
                    let path = if layer.wide { self.path } else { self.path.eight_lanes() };
                    let shift = shifted.then_some(&scratch.shift[..]);
                    path.run(Scatter { layer, relu, shift, input: image, output: spare, active });
                    std::mem::swap(&mut image, &mut spare);
                    layout = layer.output;
                }
            }
        }
        for (row, values) in result.chunks_exact_mut(layout.columns).enumerate() {
            values.copy_from_slice(&image[layout.row(row)]);
        }
    }
}
