//! Makes a user's graph one that the library runtime computes right. Forms that it lacks or gets wrong are written with
//! other operators, or refused by name. `tests/python/test_operators.py` holds every form to ONNX Runtime's result.

mod padding;
mod writer;

use super::chain::Chain;
use super::onnx::{Graph, attribute, encode, is_standard, parse};
use crate::support::{Result, refuse};
use rten_onnx::onnx::{DataType, GraphProto, NodeProto};
use writer::{Writer, float, integer, set};

const OPERATORS: &str = include_str!("../operators.txt");

/// The file as it is, if it needs no change. A run stores what this returns, so later changes here leave it alone.
pub fn prepare(onnx: Vec<u8>) -> Result<Vec<u8>> {
    if Chain::recognise(&Graph::parse(&onnx)?).is_ok() {
        return Ok(onnx);
    }
    let mut model = parse(&onnx)?;
    let standard = model.opset_import.iter().find(|set| is_standard(set.domain.as_deref()));
    let mut writer = Writer::new(standard.and_then(|set| set.version).unwrap_or(i64::MAX));
    model.graph.iter_mut().try_for_each(|graph| rewrite_graph(graph, &mut writer))?;
    if writer.has_changed { encode(&model) } else { Ok(onnx) }
}

fn rewrite_graph(graph: &mut GraphProto, writer: &mut Writer) -> Result<()> {
    writer.learn_constants(graph);
    let outer = std::mem::take(&mut writer.nodes);
    for mut node in std::mem::take(&mut graph.node) {
        node.attribute
            .iter_mut()
            .flat_map(|attribute| &mut attribute.g)
            .try_for_each(|inner| rewrite_graph(inner, writer))?;
        let operator = node.op_type.clone().unwrap_or_default();
        if !is_standard(node.domain.as_deref())
            || !OPERATORS.split_whitespace().any(|known| known == operator)
        {
            let domain = node
                .domain
                .filter(|domain| !domain.is_empty())
                .map(|domain| domain + ".")
                .unwrap_or_default();
            let remedy = if operator.starts_with("Random") {
                "make all noise a part of the one input"
            } else {
                "export the network without it"
            };
            refuse!(
                "it uses the operator {}, which asmc cannot run; {remedy}",
                (domain + &operator).escape_debug()
            );
        }
        if node.output.is_empty()
            || node.input.is_empty() && !matches!(operator.as_str(), "Constant" | "SequenceEmpty")
        {
            refuse!("its {operator} has no input or no output; export it again");
        }
        rewrite(node, &operator, writer)?;
    }
    graph.node = std::mem::replace(&mut writer.nodes, outer);
    Ok(())
}

fn rewrite(mut node: NodeProto, operator: &str, writer: &mut Writer) -> Result<()> {
    const IN_TRAINING: &str =
        "was exported in training mode; export it again after model.eval(), or with training=False";
    let whole = |name, default| attribute(&node, name).map_or(default, |given| given.i.unwrap_or(0));
    let (x, has_several_outputs) = (
        node.input.first().cloned().unwrap_or_default(),
        node.output.iter().filter(|name| !name.is_empty()).count() > 1,
    );
    let result = match operator {
        "BatchNormalization" if has_several_outputs || whole("training_mode", 0) != 0 => {
            refuse!("its {operator} {IN_TRAINING}")
        }
        "Dropout"
            if node.input.get(2).is_some_and(|mode| !mode.is_empty() && !writer.is_zero(mode))
                || writer.opset < 7 && whole("is_test", 0) == 0 =>
        {
            refuse!("its {operator} {IN_TRAINING}")
        }
        "Dropout" => x,
        "Resize" if attribute(&node, "mode").is_some_and(|mode| mode.s.as_deref() == Some("cubic")) => {
            refuse!(
                "its Resize is cubic, which asmc cannot compute; export a network whose resizing is linear or nearest"
            )
        }
        // The library pads with the integer 0, and not with the one that stands for zero.
        "ConvInteger" if padding::is_stated(&node) => {
            refuse!(
                "its ConvInteger has padding, which asmc cannot compute; export the network without quantising it"
            )
        }
        "Slice" if node.input.len() == 3 && writer.shape_of(&node.input[1]).is_some() => {
            let count =
                writer.shape_of(&node.input[1]).and_then(<[i64]>::first).map_or(0, |&count| count.min(8));
            node.input.push(writer.integers(&Vec::from_iter(0..count)));
            return writer.keep(node);
        }
        "Conv" | "ConvInteger" | "ConvTranspose" | "AveragePool" | "MaxPool" => {
            return padding::rewrite(node, operator, writer);
        }
        // Until opset 13 these took all axes from theirs on as one.
        "Softmax" | "LogSoftmax" if writer.opset < 13 && whole("axis", 1) != -1 => {
            let flat = writer.add("Flatten", &[&x], [integer("axis", whole("axis", 1))]);
            let (shares, shape) =
                (writer.add(operator, &[&flat], [integer("axis", -1)]), writer.add("Shape", &[&x], []));
            writer.add("Reshape", &[&shares, &shape], [])
        }
        "GroupNormalization" => group_norm(&node, whole("num_groups", 0), writer)?,
        "Selu" => {
            let [alpha, gain] = [("alpha", 1.673_263_2), ("gamma", 1.050_701)].map(|(name, default)| {
                attribute(&node, name).map_or(default, |given| given.f.unwrap_or(0.0))
            });
            let (bent, gain) = (writer.add("Elu", &[&x], [float("alpha", alpha)]), writer.floats(&[gain]));
            writer.add("Mul", &[&bent, &gain], [])
        }
        // The library holds truth values as integers, and would round 0.5 down to false.
        "Cast" if whole("to", 0) == i64::from(DataType::BOOL.0) => {
            let (number, zero) = (
                writer.add("Cast", &[&x], [integer("to", DataType::FLOAT.0.into())]),
                writer.add("Constant", &[], [float("value_float", 0.0)]),
            );
            let is_zero = writer.add("Equal", &[&number, &zero], []);
            writer.add("Not", &[&is_zero], [])
        }
        "QuantizeLinear"
            if attribute(&node, "axis").is_none()
                && node.input.get(1).is_some_and(|scale| {
                    writer.shape_of(scale).is_some_and(|shape| shape.iter().any(|&length| length > 1))
                }) =>
        {
            set(&mut node, integer("axis", 1));
            writer.has_changed = true;
            return writer.keep(node);
        }
        _ => return writer.keep(node),
    };
    writer.finish(&node, &result);
    Ok(())
}

/// An instance norm over each group. Until opset 21 the scale and the bias were those of the groups, and now are the channels'.
fn group_norm(node: &NodeProto, groups: i64, writer: &mut Writer) -> Result<String> {
    let ([x, scale, bias], 1..=65_536) = (&node.input[..], groups) else {
        refuse!("its GroupNormalization lacks an input or its number of groups; export it again");
    };
    let epsilon = [float("epsilon", attribute(node, "epsilon").map_or(1e-5, |given| given.f.unwrap_or(0.0)))];
    let (by_group, shape) = (writer.integers(&[0, groups, -1]), writer.add("Shape", &[x], []));
    let grouped = writer.add("Reshape", &[x, &by_group], []);
    if writer.opset < 21 {
        let normed = writer.add("InstanceNormalization", &[&grouped, scale, bias], epsilon);
        return Ok(writer.add("Reshape", &[&normed, &shape], []));
    }
    let [ones, zeros] = [1.0, 0.0].map(|value| writer.floats(&vec![value; groups as usize]));
    let normed = writer.add("InstanceNormalization", &[&grouped, &ones, &zeros], epsilon);
    let normed = writer.add("Reshape", &[&normed, &shape], []);
    // A batch norm with these statistics scales each channel, whatever the rank is.
    let (mean, one) = (writer.add("Sub", &[scale, scale], []), writer.floats(&[1.0]));
    let variance = writer.add("Add", &[&mean, &one], []);
    Ok(writer.add("BatchNormalization", &[&normed, scale, bias, &mean, &variance], [float("epsilon", 0.0)]))
}
