//! A chain laid out for one latent size, on our own kernels.

use super::chain::{Chain, Convolution, Link};
use super::layout::Layout;
use super::planar::{PlanarConvolution, PlanarScratch};
use super::pointwise::{Activate, Activation, Norm, NormScratch, Normalise};
use super::scatter::Scatter;
use super::tiling::{TiledConvolution, output_layout};
use super::unfolding::Taps;
use crate::support::Result;
use crate::support::simd::{AlignedBuffer, VectorPath};
use std::ops::Range;

enum Step {
    Convolve { layer: TiledConvolution, relu: bool, shifted: bool },
    ConvolvePlanes { layer: PlanarConvolution, relu: bool },
    Normalise { norm: Norm, defer_shift: bool },
    Activate(Activation),
    Unfold(Taps),
    Fold { taps: Taps, bias: f32 },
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
    /// One for each step that needs it.
    planes: Vec<PlanarScratch>,
    norm: NormScratch,
}

impl FusedNetwork {
    pub fn new(chain: &Chain, latent: [usize; 3], path: VectorPath) -> Result<Self> {
        let input = Layout::dense(chain.latent_channels, latent);
        let mut network = Self { path, input, output: input, steps: Vec::new() };
        for link in &chain.links {
            match link {
                Link::Activation(activation) => network.steps.push(Step::Activate(activation.clone())),
                Link::Norm(norm) => {
                    network.steps.push(Step::Normalise { norm: norm.clone(), defer_shift: false })
                }
                Link::Convolution(convolution) => network.push_fastest(convolution)?,
            }
        }
        Ok(network)
    }

    fn push_fastest(&mut self, convolution: &Convolution) -> Result<()> {
        output_layout(convolution, self.output)?;
        if let Some(pixelwise) = convolution.after_unfolding() {
            let taps = Taps::new(convolution.axes, self.output, pixelwise.inputs);
            self.output = taps.output;
            self.steps.push(Step::Unfold(taps));
            self.push(&pixelwise)
        } else if let Some(pixelwise) = convolution.before_folding() {
            self.push(&pixelwise)?;
            let taps = Taps::new(convolution.axes, self.output, 1);
            self.output = taps.output;
            self.steps.push(Step::Fold { taps, bias: convolution.bias[0] });
            Ok(())
        } else if convolution.suits_planes() {
            let (layer, relu) = (PlanarConvolution::new(convolution, self.output)?, self.take_relu());
            self.output = layer.output;
            self.steps.push(Step::ConvolvePlanes { layer, relu });
            Ok(())
        } else {
            self.push(convolution)
        }
    }

    /// A convolution does the ReLU before it by itself.
    fn take_relu(&mut self) -> bool {
        self.steps.pop_if(|step| matches!(step, Step::Activate(Activation::Relu))).is_some()
    }

    fn push(&mut self, convolution: &Convolution) -> Result<()> {
        let layer = TiledConvolution::new(convolution, self.output, self.path.lanes())?;
        self.output = layer.output;
        let relu = self.take_relu();
        let mut shifted = false;
        if let [.., Step::Activate(Activation::Relu), Step::Normalise { defer_shift, .. }] =
            &mut self.steps[..]
        {
            shifted = !relu;
            *defer_shift = shifted;
        }
        self.steps.push(Step::Convolve { layer, relu, shifted });
        Ok(())
    }

    /// Leaves out the pixels that do not bear on these layers, rows and columns of the image.
    pub fn crop(&mut self, mut window: [Range<usize>; 3]) {
        for step in self.steps.iter_mut().rev() {
            match step {
                Step::Convolve { layer, .. } => window = layer.crop(&window),
                Step::ConvolvePlanes { layer, .. } => window = layer.crop(&window),
                Step::Activate(_) | Step::Normalise { norm: Norm { instance_epsilon: None, .. }, .. } => {}
                // An instance norm looks at the whole image.
                Step::Normalise { .. } | Step::Unfold(_) | Step::Fold { .. } => return,
            }
        }
    }

    pub fn image_shape(&self) -> [usize; 3] {
        self.output.shape()
    }

    pub fn workspace(&self) -> FusedWorkspace {
        let (mut floats, mut pixels, mut planes) = (self.input.len, 0, Vec::new());
        for step in &self.steps {
            match step {
                Step::Convolve { layer, .. } => {
                    floats = floats.max(layer.output.len);
                    pixels = pixels.max(layer.input.pixels());
                }
                Step::ConvolvePlanes { layer, .. } => {
                    floats = floats.max(layer.output.len);
                    planes.push(layer.scratch());
                }
                Step::Unfold(taps) | Step::Fold { taps, .. } => floats = floats.max(taps.output.len),
                Step::Activate(_) | Step::Normalise { .. } => {}
            }
        }
        let images = [(); 2].map(|()| AlignedBuffer::filled(0.0, floats));
        FusedWorkspace { images, active: vec![0; pixels], planes, norm: NormScratch::default() }
    }

    /// The `result` has its channels last. Adds the multiply-adds that it does to any `tally`.
    pub fn generate(
        &self,
        latent: &[f64],
        workspace: &mut FusedWorkspace,
        result: &mut [f32],
        mut tally: Option<&mut u64>,
    ) {
        let FusedWorkspace { images: [image, spare], active, planes, norm: scratch } = workspace;
        let mut planes = planes.iter_mut();
        let (mut image, mut spare) = (&mut image[..], &mut spare[..]);
        let mut layout = self.input;
        for (channel, plane) in latent.chunks(layout.pixels()).enumerate() {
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
                    path.run(Scatter {
                        layer,
                        relu,
                        shift,
                        input: image,
                        output: spare,
                        active,
                        tally: tally.as_deref_mut(),
                    });
                    std::mem::swap(&mut image, &mut spare);
                    layout = layer.output;
                }
                Step::ConvolvePlanes { ref layer, relu } => {
                    layer.run(
                        self.path,
                        relu,
                        image,
                        spare,
                        planes.next().expect("this network made the workspace"),
                    );
                    tally.iter_mut().for_each(|tally| **tally += layer.multiply_adds());
                    std::mem::swap(&mut image, &mut spare);
                    layout = layer.output;
                }
                Step::Unfold(ref taps) | Step::Fold { ref taps, .. } => {
                    match *step {
                        Step::Fold { bias, .. } => taps.fold(bias, image, spare),
                        _ => taps.unfold(image, spare),
                    }
                    std::mem::swap(&mut image, &mut spare);
                    layout = taps.output;
                }
            }
        }
        for (values, row) in result.chunks_exact_mut(layout.columns * layout.channels).zip(layout.all_rows())
        {
            values.copy_from_slice(&image[row]);
        }
    }
}
