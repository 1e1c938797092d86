//! Recognises a graph that is a chain of transposed convolutions, norms and activations.

use super::onnx::{Graph, Tensor, attribute, is_standard};
use super::pointwise::{Activation, Norm};
use rten_onnx::onnx::{AttributeProto, NodeProto, TensorProto};
use std::collections::HashMap;

/// Why a graph is not such a chain.
type Unsupported = String;

/// One axis of a transposed convolution.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub kernel: usize,
    pub stride: usize,
    pub dilation: usize,
    pub pad_before: usize,
    pub pad_after: usize,
    pub output_padding: usize,
}

impl Axis {
    /// Leaves an axis as it is.
    pub const PIXELWISE: Self =
        Self { kernel: 1, stride: 1, dilation: 1, pad_before: 0, pad_after: 0, output_padding: 0 };

    /// The distance that the kernel spans.
    pub fn reach(self) -> usize {
        (self.kernel - 1) * self.dilation + 1
    }

    /// The output's length before the padding is cut off.
    pub fn uncropped(self, input: usize) -> usize {
        (input - 1).saturating_mul(self.stride).saturating_add(self.reach() + self.output_padding)
    }

    /// The output's length, or zero if the padding eats all of it.
    pub fn output(self, input: usize) -> usize {
        if input == 0 { 0 } else { self.uncropped(input).saturating_sub(self.pad_before + self.pad_after) }
    }
}

#[derive(Clone)]
pub struct Convolution {
    pub inputs: usize,
    pub outputs: usize,
    /// Layers, rows and columns. A 2-D image is one layer.
    pub axes: [Axis; 3],
    pub dimensions: usize,
    /// Indexed by input channel, output channel, layer, row, column.
    pub weights: Vec<f32>,
    pub bias: Vec<f32>,
}

impl Convolution {
    pub fn taps(&self) -> usize {
        self.axes.iter().map(|axis| axis.kernel).product()
    }

    fn absorb(&mut self, scale: &[f32], shift: &[f32]) {
        let taps = self.taps();
        for (kernel, scale) in self.weights.chunks_mut(taps).zip(scale.iter().cycle()) {
            kernel.iter_mut().for_each(|weight| *weight *= scale);
        }
        for ((bias, scale), shift) in self.bias.iter_mut().zip(scale).zip(shift) {
            *bias = *bias * scale + shift;
        }
    }
}

#[derive(Clone)]
pub enum Link {
    Convolution(Convolution),
    Norm(Norm),
    Activation(Activation),
}

pub struct Chain {
    pub latent_channels: usize,
    pub dimensions: usize,
    pub links: Vec<Link>,
}

impl Chain {
    pub fn recognise(graph: &Graph) -> Result<Self, Unsupported> {
        let mut constants: HashMap<&str, &TensorProto> =
            graph.proto.initializer.iter().filter_map(|t| Some((t.name.as_deref()?, t))).collect();
        let mut current = graph.input_name.as_str();
        let mut nodes = Vec::new();
        for proto in &graph.proto.node {
            let operator = proto.op_type.as_deref().unwrap_or_default();
            let input = proto.input.first().map_or("", String::as_str);
            let [output] = proto.output.as_slice() else {
                return Err(format!("its {operator} has several outputs"));
            };
            let constant = match operator {
                "Constant" => proto.attribute.first().and_then(|attribute| attribute.t.as_ref()),
                "Identity" => constants.get(input).copied(),
                _ => None,
            };
            if let Some(tensor) = constant {
                constants.insert(output, tensor);
            } else if input == current && is_standard(proto.domain.as_deref()) {
                nodes.push((operator, proto));
                current = output;
            } else {
                return Err(format!("its {operator} is not part of a single chain"));
            }
        }
        if graph.proto.output[0].name.as_deref() != Some(current) {
            return Err("its output is not the end of a single chain".into());
        }
        let mut nodes: Vec<_> = nodes
            .into_iter()
            .map(|(operator, proto)| Node { operator, proto, constants: &constants })
            .collect();
        let Some(first) = nodes.iter().find(|node| node.operator == "ConvTranspose") else {
            return Err("it has no transposed convolution".into());
        };
        let Convolution { inputs: latent_channels, dimensions, .. } = first.convolution()?;
        // The largest channel is the same without a last softmax. Only in 2-D does the library run such a network.
        nodes.pop_if(|last| {
            dimensions == 3 && last.operator.ends_with("Softmax") && last.integer("axis", -1) == 1
        });
        let mut chain = Self { latent_channels, dimensions, links: Vec::new() };
        for node in nodes.iter().filter(|node| node.operator != "Identity") {
            chain.push(node.link(chain.output_channels(), dimensions)?);
        }
        Ok(chain)
    }

    /// A fixed norm straight after a convolution folds into its weights.
    fn push(&mut self, link: Link) {
        match (self.links.last_mut(), link) {
            (Some(Link::Convolution(last)), Link::Norm(Norm { scale, shift, instance_epsilon: None })) => {
                last.absorb(&scale, &shift);
            }
            (_, link) => self.links.push(link),
        }
    }

    fn convolutions(&self) -> impl Iterator<Item = &Convolution> {
        self.links.iter().filter_map(|link| if let Link::Convolution(it) = link { Some(it) } else { None })
    }

    pub fn output_channels(&self) -> usize {
        self.convolutions().last().map_or(self.latent_channels, |last| last.outputs)
    }

    /// The image's length along `axis` for a latent of this length.
    pub fn output_length(&self, axis: usize, latent: usize) -> usize {
        self.convolutions().fold(latent, |length, convolution| convolution.axes[axis].output(length))
    }

    pub fn is_finite(&self) -> bool {
        let finite = |a: &[f32], b: &[f32]| a.iter().chain(b).all(|value| value.is_finite());
        self.links.iter().all(|link| match link {
            Link::Convolution(it) => finite(&it.weights, &it.bias),
            Link::Norm(it) => finite(&it.scale, &it.shift),
            Link::Activation(_) => true,
        })
    }
}

struct Node<'a> {
    operator: &'a str,
    proto: &'a NodeProto,
    constants: &'a HashMap<&'a str, &'a TensorProto>,
}

impl Node<'_> {
    fn link(&self, channels: usize, dimensions: usize) -> Result<Link, Unsupported> {
        let activation = |activation| Ok(Link::Activation(activation));
        let fixed = |scale, shift| Ok(Link::Norm(Norm { scale, shift, instance_epsilon: None }));
        let broadcast = || self.broadcast_operand(channels, dimensions);
        let each = |values: Vec<f32>, change: fn(f32) -> f32| values.into_iter().map(change).collect();
        match self.operator {
            "ConvTranspose" => match self.convolution()? {
                convolution if (convolution.inputs, convolution.dimensions) == (channels, dimensions) => {
                    Ok(Link::Convolution(convolution))
                }
                _ => Err(self.odd("channel count")),
            },
            "BatchNormalization" if self.integer("training_mode", 0) == 0 => {
                let [gain, bias, mean, variance] = [1, 2, 3, 4].map(|index| self.vector(index, channels));
                let epsilon = self.float("epsilon", 1e-5);
                let scale: Vec<f32> =
                    gain?.iter().zip(variance?).map(|(g, v)| g / (v + epsilon).sqrt()).collect();
                let shift = bias?.iter().zip(mean?).zip(&scale).map(|((b, m), s)| b - m * s).collect();
                fixed(scale, shift)
            }
            "InstanceNormalization" => Ok(Link::Norm(Norm {
                scale: self.vector(1, channels)?,
                shift: self.vector(2, channels)?,
                instance_epsilon: Some(self.float("epsilon", 1e-5)),
            })),
            "Mul" => fixed(broadcast()?, vec![0.0; channels]),
            "Div" => fixed(each(broadcast()?, f32::recip), vec![0.0; channels]),
            "Add" => fixed(vec![1.0; channels], broadcast()?),
            "Sub" => fixed(vec![1.0; channels], each(broadcast()?, |value| -value)),
            "Relu" => activation(Activation::Relu),
            "LeakyRelu" => activation(Activation::Leaky(vec![self.float("alpha", 0.01); channels])),
            "PRelu" => activation(Activation::Leaky(broadcast()?)),
            "Elu" => activation(Activation::Elu { alpha: self.float("alpha", 1.0), gain: 1.0 }),
            "Selu" => activation(Activation::Elu {
                alpha: self.float("alpha", 1.673_263_2),
                gain: self.float("gamma", 1.050_701),
            }),
            "Clip" => {
                activation(Activation::Clip(self.limit(1, "min", f32::MIN)?, self.limit(2, "max", f32::MAX)?))
            }
            "Softplus" => activation(Activation::Softplus),
            "Sigmoid" => activation(Activation::Sigmoid),
            "Tanh" => activation(Activation::Tanh),
            operator => Err(format!("it uses {operator}")),
        }
    }

    fn convolution(&self) -> Result<Convolution, Unsupported> {
        let Tensor { shape, values: weights } = self.operand(1)?;
        let (inputs, outputs, kernel) = match shape[..] {
            [inputs, outputs, ref kernel @ ..] if matches!(kernel.len(), 2 | 3) && !shape.contains(&0) => {
                (inputs, outputs, kernel)
            }
            _ => return Err(self.odd("weight shape")),
        };
        let automatic = self.attribute("auto_pad").and_then(|attribute| attribute.s.as_deref());
        if self.integer("group", 1) != 1
            || self.attribute("output_shape").is_some()
            || !matches!(automatic, None | Some("NOTSET" | "VALID"))
        {
            return Err(self.odd("grouping or automatic padding"));
        }
        let dimensions = kernel.len();
        let (stride, dilation) =
            (self.sizes("strides", dimensions, 1)?, self.sizes("dilations", dimensions, 1)?);
        let (pads, output_padding) =
            (self.sizes("pads", 2 * dimensions, 0)?, self.sizes("output_padding", dimensions, 0)?);
        let stated_axis = |axis: usize| Axis {
            kernel: kernel[axis],
            stride: stride[axis],
            dilation: dilation[axis],
            pad_before: pads[axis],
            pad_after: pads[axis + dimensions],
            output_padding: output_padding[axis],
        };
        let axes = [0, 1, 2]
            .map(|axis: usize| (axis + dimensions).checked_sub(3).map_or(Axis::PIXELWISE, stated_axis));
        let bias = if self.has_operand(2) { self.vector(2, outputs)? } else { vec![0.0; outputs] };
        Ok(Convolution { inputs, outputs, axes, dimensions, weights, bias })
    }

    fn odd(&self, what: &str) -> Unsupported {
        format!("its {} has an unusual {what}", self.operator)
    }

    fn attribute(&self, name: &str) -> Option<&AttributeProto> {
        attribute(self.proto, name)
    }

    fn float(&self, name: &str, default: f32) -> f32 {
        self.attribute(name).map_or(default, |attribute| attribute.f.unwrap_or(0.0))
    }

    fn integer(&self, name: &str, default: i64) -> i64 {
        self.attribute(name).map_or(default, |attribute| attribute.i.unwrap_or(0))
    }

    /// A list of sizes, whose default is also its least legal value.
    fn sizes(&self, name: &str, count: usize, least: usize) -> Result<Vec<usize>, Unsupported> {
        let Some(attribute) = self.attribute(name) else { return Ok(vec![least; count]) };
        Some(&attribute.ints)
            .filter(|sizes| {
                sizes.len() == count && sizes.iter().all(|size| (least as i64..=4096).contains(size))
            })
            .map(|sizes| sizes.iter().map(|&size| size as usize).collect())
            .ok_or_else(|| self.odd(name))
    }

    fn has_operand(&self, index: usize) -> bool {
        self.proto.input.get(index).is_some_and(|name| !name.is_empty())
    }

    fn operand(&self, index: usize) -> Result<Tensor, Unsupported> {
        let proto = self.proto.input.get(index).and_then(|name| self.constants.get(name.as_str()));
        proto
            .and_then(|proto| Tensor::from_proto(proto))
            .ok_or_else(|| format!("an operand of its {} is not a constant of 32-bit floats", self.operator))
    }

    fn vector(&self, index: usize, length: usize) -> Result<Vec<f32>, Unsupported> {
        let values = self.operand(index)?.values;
        if values.len() == length { Ok(values) } else { Err(self.odd("operand shape")) }
    }

    /// The second operand, if it is a scalar or has one value a channel.
    fn broadcast_operand(&self, channels: usize, dimensions: usize) -> Result<Vec<f32>, Unsupported> {
        let Tensor { shape, values } = self.operand(1)?;
        match shape.iter().rev().nth(dimensions) {
            _ if shape.len() > dimensions + 2 => Err(self.odd("operand shape")),
            _ if values.len() == 1 => Ok(vec![values[0]; channels]),
            Some(&count) if count == channels && values.len() == channels => Ok(values),
            _ => Err(self.odd("operand shape")),
        }
    }

    /// A bound of `Clip`: an operand since opset 11, an attribute before.
    fn limit(&self, index: usize, name: &str, default: f32) -> Result<f32, Unsupported> {
        if self.has_operand(index) { Ok(self.vector(index, 1)?[0]) } else { Ok(self.float(name, default)) }
    }
}
