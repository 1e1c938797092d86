//! What a generator's output means, and how it becomes an image from -1 to 1.

use super::onnx::Graph;
use crate::support::{Result, refuse};
use serde::Serialize;

/// The remedy for a 2-D generator on a 3-D grid.
pub const FOR_3D: &str =
    "take a 3-D one, as with prior.generator = \"channels-3d\", or invert one panel on a 2-D grid";

/// Operators that move values or mix neighbours, and leave their range as it is.
const NEUTRAL: [&str; 12] = [
    "Identity",
    "Transpose",
    "Reshape",
    "Squeeze",
    "Unsqueeze",
    "Slice",
    "Gather",
    "Cast",
    "Resize",
    "Upsample",
    "AveragePool",
    "Round",
];

/// Named after the last layers that give them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Output {
    /// One channel, from -1 to 1.
    #[default]
    Tanh,
    /// One channel, from 0 to 1.
    Sigmoid,
    /// A channel for each facies, of which the largest wins.
    Softmax,
}

impl Output {
    pub const ALL: [(&str, Self); 3] =
        [("tanh", Self::Tanh), ("sigmoid", Self::Sigmoid), ("softmax", Self::Softmax)];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// By the graph's last operator that sets a range.
    pub fn of(onnx: &[u8]) -> Result<Self> {
        let graph = Graph::parse(onnx)?.proto;
        let mut name = graph.output[0].name.as_ref();
        for node in graph.node.iter().rev() {
            match node.op_type.as_deref().unwrap_or_default() {
                _ if node.output.first() != name => {}
                "Sigmoid" | "HardSigmoid" => return Ok(Self::Sigmoid),
                "Softmax" | "LogSoftmax" => return Ok(Self::Softmax),
                operator if NEUTRAL.contains(&operator) => name = node.input.first(),
                _ => break,
            }
        }
        Ok(Self::Tanh)
    }
}

/// The shape of a network's output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Channels {
    pub count: usize,
    /// As Keras has them.
    pub are_last: bool,
    /// Layers, rows and columns.
    pub image: [usize; 3],
}

impl Channels {
    /// An image has fewer channels than pixels along a side.
    pub fn of(shape: &[usize], dimensions: usize) -> Result<Self> {
        Ok(match *shape {
            _ if shape.contains(&0) => {
                refuse!("the generator's output {shape:?} is empty; raise prior.latent")
            }
            [1, count, layers, rows, columns] if dimensions == 3 => {
                Self { count, are_last: false, image: [layers, rows, columns] }
            }
            _ if dimensions == 3 => refuse!(
                "the grid is 3-D, so the generator's output must have the shape [1, channels, nz, ny, nx], but it has {shape:?}; {FOR_3D}"
            ),
            [ref leading @ .., rows, columns] if leading.iter().all(|&length| length == 1) => {
                Self { count: 1, are_last: false, image: [1, rows, columns] }
            }
            [1, rows, columns, count] if count < rows => {
                Self { count, are_last: true, image: [1, rows, columns] }
            }
            [1, count, rows, columns] => Self { count, are_last: false, image: [1, rows, columns] },
            _ => refuse!(
                "the generator must give one image, but its output has the shape {shape:?}; export it for a batch of one 2-D image"
            ),
        })
    }

    pub fn require(self, output: Output) -> Result<()> {
        match (self.count, output) {
            (1, Output::Softmax) => refuse!(
                "a softmax needs a channel for each facies, but the generator's image has one; if that is one facies' share, set prior.output = \"sigmoid\""
            ),
            (1, _) | (_, Output::Softmax) => Ok(()),
            (count, _) => refuse!(
                "the generator must give an image with one channel, but it gives {count}; if each stands for a facies and the largest \
                 wins, set prior.output = \"softmax\""
            ),
        }
    }

    /// Gives each pixel the middle of its largest channel's part of the range.
    pub fn choose_largest(self, values: &[f32], image: &mut Vec<f32>) {
        let pixels = self.image.iter().product();
        let [pixel_step, channel_step] = if self.are_last { [self.count, 1] } else { [1, pixels] };
        let winner = |pixel: usize| {
            let all =
                (0..self.count).map(|channel| (channel, values[pixel * pixel_step + channel * channel_step]));
            let (channel, value) = all.fold((0, f32::NEG_INFINITY), |best, next| {
                if next.1 > best.1 || next.1.is_nan() { next } else { best }
            });
            if value.is_nan() { value } else { (2 * channel + 1) as f32 / self.count as f32 - 1.0 }
        };
        image.clear();
        image.extend((0..pixels).map(winner));
    }
}
