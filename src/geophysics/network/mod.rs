//! A generator in ONNX: from a latent vector to an image.

mod chain;
mod framing;
mod fused;
mod layout;
mod library;
mod onnx;
mod output;
mod planar;
mod pointwise;
mod rewriting;
mod scatter;
#[cfg(test)]
mod tests;
mod tiling;
mod unfolding;

pub use onnx::{properties, read_self_contained};
pub use output::Output;
pub use rewriting::prepare;

use crate::support::simd::VectorPath;
use crate::support::{Result, refuse};
use chain::Chain;
use fused::{FusedNetwork, FusedWorkspace};
use library::{LibraryNetwork, LibraryWorkspace};
use onnx::Graph;
use output::{Channels, FOR_3D};

/// The longest latent axis that the search for a default tries.
const MAX_DEFAULT_LENGTH: usize = 4096;
/// A spatial GAN has a few latent channels, and makes next to nothing of a single column of them. A DCGAN has
/// at least so many, or makes an image at least so wide.
const DCGAN_CHANNELS: usize = 32;
const DCGAN_SIDE: usize = 8;

/// Each built-in generator's name and ONNX file.
pub static BUILT_IN: [(&str, &[u8]); 6] = [
    ("channels", include_bytes!("../../../models/channels.onnx")),
    ("channels-rich", include_bytes!("../../../models/channels-rich.onnx")),
    ("braided", include_bytes!("../../../models/braided.onnx")),
    ("channels-connected", include_bytes!("../../../models/channels-connected.onnx")),
    ("braided-rich", include_bytes!("../../../models/braided-rich.onnx")),
    ("channels-3d", include_bytes!("../../../models/channels-3d.onnx")),
];

pub fn built_in(name: &str) -> Option<&'static [u8]> {
    BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, onnx)| onnx)
}

pub struct Network {
    engine: Engine,
    output: Output,
    latent_shape: Vec<usize>,
    channels: Channels,
    dimensions: usize,
    /// The latent that the file seems to be made for, if the default is another.
    pub native_latent: Option<Vec<usize>>,
}

enum Engine {
    Fused(FusedNetwork),
    Library { network: Box<LibraryNetwork>, reason: String },
}

/// What is asked of a generator.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Without it, the smallest is taken whose image covers this shape: (nz, nx) or (nz, ny, nx).
    pub latent: Option<&'a [usize]>,
    pub cover: &'a [usize],
    pub output: Output,
}

/// One thread's scratch space.
#[derive(Default)]
pub struct Workspace {
    fused: Option<FusedWorkspace>,
    library: Option<LibraryWorkspace>,
    image: Vec<f32>,
    channels: Vec<f32>,
}

impl Network {
    pub fn load(onnx: &[u8], request: Request, path: VectorPath) -> Result<Self> {
        let graph = Graph::parse(onnx)?;
        let network = match Chain::recognise(&graph) {
            Ok(chain) if chain.dimensions < request.cover.len() => {
                refuse!("this generator is 2-D, but the grid is 3-D; {FOR_3D}")
            }
            Ok(chain) if chain.dimensions > request.cover.len() => {
                refuse!("this generator is 3-D, but the grid is 2-D; take a 2-D one, or give [grid] an ny")
            }
            Ok(chain) if chain.output_channels() == 1 || chain.dimensions == 3 => {
                Self::on_fused_kernels(&chain, &graph, request, path)
            }
            Err(reason) if graph.has_3d_convolutions() => refuse!(
                "a 3-D generator must be a plain sequence of transposed convolutions, norms and activations, but {reason}; export it in that form"
            ),
            Ok(_) => Self::on_library(onnx, &graph, request, "its image has several channels".into()),
            Err(reason) => Self::on_library(onnx, &graph, request, reason),
        }?;
        network.channels.require(request.output).map(|()| network)
    }

    fn on_fused_kernels(chain: &Chain, graph: &Graph, request: Request, path: VectorPath) -> Result<Self> {
        let channels = chain.latent_channels;
        if !chain.is_finite() {
            refuse!("the generator has weights that are NaN or infinite; train or export it again");
        }
        let (dimensions, first_axis) = (chain.dimensions, 3 - chain.dimensions);
        let sides = graph.input_shape.get(2..).filter(|sides| sides.len() == dimensions);
        let (stated, ones) =
            (sides.and_then(|sides| sides.iter().copied().collect::<Option<Vec<_>>>()), vec![1; dimensions]);
        let is_dcgan = stated.as_ref() == Some(&ones)
            && (channels >= DCGAN_CHANNELS || chain.output_length(2, 1) >= DCGAN_SIDE);
        let smallest = |axis| {
            smallest_length(|length| chain.output_length(first_axis + axis, length) >= request.cover[axis])
        };
        let sides = match request.latent {
            None if is_dcgan => ones.clone(),
            None => (0..dimensions).map(smallest).collect::<Result<_>>()?,
            Some([given, sides @ ..]) if *given == channels && sides.len() == dimensions => sides.to_vec(),
            Some(other) => {
                let names = ["layers", "rows", "columns"][first_axis..].join(", ");
                refuse!("prior.latent is {other:?}, but this generator takes [{channels}, {names}]")
            }
        };
        let native = stated
            .or((channels >= DCGAN_CHANNELS).then_some(ones))
            .filter(|native| *native != sides && request.latent.is_none());
        let network = FusedNetwork::new(chain, with_layers(&sides, 1), path)?;
        let with_channels = |sides: Vec<usize>| [vec![channels], sides].concat();
        Ok(Self {
            channels: Channels {
                count: chain.output_channels(),
                are_last: true,
                image: network.image_shape(),
            },
            dimensions,
            engine: Engine::Fused(network),
            output: request.output,
            latent_shape: with_channels(sides),
            native_latent: native.map(with_channels),
        })
    }

    fn on_library(onnx: &[u8], graph: &Graph, request: Request, reason: String) -> Result<Self> {
        let mut network = Box::new(LibraryNetwork::load(onnx, request.cover.len())?);
        let axes = graph.input_shape.get(1..).unwrap_or_default();
        // The latent has its channels last if the image has, and only a run tells that.
        network.takes_channels_last = graph.may_take_channels_last();
        let turned =
            network.takes_channels_last.then(|| network.fit(&[axes[2], axes[0], axes[1]], request).ok());
        let turned = turned.flatten().filter(|(_, channels)| channels.are_last);
        network.takes_channels_last = turned.is_some();
        let (latent_shape, channels) = turned.map_or_else(|| network.fit(axes, request), Ok)?;
        let engine = Engine::Library { network, reason };
        Ok(Self {
            engine,
            output: request.output,
            latent_shape,
            channels,
            dimensions: request.cover.len(),
            native_latent: None,
        })
    }

    /// How many facies a softmax chooses from.
    pub fn classes(&self) -> Option<usize> {
        (self.output == Output::Softmax).then_some(self.channels.count)
    }

    pub fn latent_shape(&self) -> &[usize] {
        &self.latent_shape
    }

    pub fn image_shape(&self) -> &[usize] {
        &self.channels.image[3 - self.dimensions..]
    }

    /// Why the graph runs on the library runtime, if it does.
    pub fn library_reason(&self) -> Option<&str> {
        match &self.engine {
            Engine::Fused(_) => None,
            Engine::Library { reason, .. } => Some(reason),
        }
    }

    /// From now on only this part of the image is right, which may save work.
    pub fn crop(&mut self, window: &[std::ops::Range<usize>]) {
        if let Engine::Fused(network) = &mut self.engine {
            network.crop(with_layers(window, 0..1));
        }
    }

    /// Those that our own kernels do for this latent, without zeros and padding.
    pub fn multiply_adds(&self, latent: &[f64]) -> Option<u64> {
        let Engine::Fused(network) = &self.engine else { return None };
        let mut tally = 0;
        network.generate(latent, &mut network.workspace(), &mut [], Some(&mut tally));
        Some(tally)
    }

    /// The image from -1 to 1, row by row. `latent` runs channel by channel, then row by row.
    pub fn generate<'a>(&self, latent: &[f64], workspace: &'a mut Workspace) -> Result<&'a [f32]> {
        let Workspace { fused, library, image, channels: all } = workspace;
        match &self.engine {
            Engine::Fused(network) => {
                let result = if self.output == Output::Softmax { &mut *all } else { &mut *image };
                result.resize(self.channels.count * self.channels.image.iter().product::<usize>(), 0.0);
                network.generate(latent, fused.get_or_insert_with(|| network.workspace()), result, None);
                if self.output == Output::Softmax {
                    self.channels.choose_largest(all, image);
                }
            }
            Engine::Library { network, .. } => {
                let (channels, values) =
                    network.generate(&self.latent_shape, latent, library.get_or_insert_default())?;
                if channels != self.channels {
                    refuse!(
                        "the generator's image changed its size from {:?} to {:?}",
                        self.image_shape(),
                        &channels.image[3 - self.dimensions..]
                    );
                }
                match self.output {
                    Output::Softmax => channels.choose_largest(&values, image),
                    _ => *image = values,
                }
            }
        }
        if self.output == Output::Sigmoid {
            image.iter_mut().for_each(|value| *value = 2.0 * *value - 1.0);
        }
        Ok(image)
    }
}

/// A value for the layers, the rows and the columns. The one layer of a 2-D image gets `single`.
fn with_layers<T: Clone>(values: &[T], single: T) -> [T; 3] {
    std::array::from_fn(|axis| {
        (axis + values.len()).checked_sub(3).map_or(single.clone(), |index| values[index].clone())
    })
}

fn smallest_length(covers: impl Fn(usize) -> bool) -> Result<usize> {
    match (1..=MAX_DEFAULT_LENGTH).find(|&length| covers(length)) {
        Some(length) => Ok(length),
        None => refuse!("no latent of up to {MAX_DEFAULT_LENGTH} a side makes this generator cover the grid"),
    }
}
