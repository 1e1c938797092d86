//! Writes the nodes of a graph that is being rewritten.

use crate::support::Result;
use rten_onnx::onnx::{AttributeProto, AttributeType, GraphProto, NodeProto, TensorProto};
use std::collections::HashMap;

pub struct Writer {
    pub opset: i64,
    pub nodes: Vec<NodeProto>,
    pub has_changed: bool,
    /// Each one's shape, and whether it is a single zero.
    constants: HashMap<String, (Vec<i64>, bool)>,
    names: usize,
}

fn named(name: &str, kind: AttributeType) -> AttributeProto {
    AttributeProto { name: Some(name.into()), r#type: Some(kind), ..Default::default() }
}

pub fn integer(name: &str, value: i64) -> AttributeProto {
    AttributeProto { i: Some(value), ..named(name, AttributeType::INT) }
}

pub fn integers(name: &str, values: &[i64]) -> AttributeProto {
    AttributeProto { ints: values.to_vec(), ..named(name, AttributeType::INTS) }
}

pub fn float(name: &str, value: f32) -> AttributeProto {
    AttributeProto { f: Some(value), ..named(name, AttributeType::FLOAT) }
}

pub fn text(name: &str, value: &str) -> AttributeProto {
    AttributeProto { s: Some(value.into()), ..named(name, AttributeType::STRING) }
}

pub fn set(node: &mut NodeProto, attribute: AttributeProto) {
    node.attribute.retain(|other| other.name != attribute.name);
    node.attribute.push(attribute);
}

impl Writer {
    pub fn new(opset: i64) -> Self {
        Self { opset, nodes: Vec::new(), has_changed: false, constants: HashMap::new(), names: 0 }
    }

    pub fn learn_constants(&mut self, graph: &GraphProto) {
        let facts = |tensor: &TensorProto| {
            let is_zero =
                tensor.raw_data.as_ref().map_or(tensor.int32_data == [0], |raw| raw.borrow()[..] == [0]);
            (tensor.dims.clone(), is_zero)
        };
        self.constants.extend(
            graph.initializer.iter().filter_map(|tensor| Some((tensor.name.clone()?, facts(tensor)))),
        );
        for node in &graph.node {
            let constant = match node.op_type.as_deref() {
                Some("Constant") => {
                    node.attribute.first().and_then(|attribute| attribute.t.as_ref()).map(facts)
                }
                Some("Identity") => node.input.first().and_then(|name| self.constants.get(name)).cloned(),
                _ => None,
            };
            self.constants.extend(node.output.first().cloned().zip(constant));
        }
    }

    /// Of a constant.
    pub fn shape_of(&self, name: &str) -> Option<&[i64]> {
        self.constants.get(name).map(|(shape, _)| &shape[..])
    }

    pub fn is_zero(&self, name: &str) -> bool {
        self.constants.get(name).is_some_and(|(_, is_zero)| *is_zero)
    }

    pub fn keep(&mut self, node: NodeProto) -> Result<()> {
        self.nodes.push(node);
        Ok(())
    }

    /// Returns the name of its output.
    pub fn add(
        &mut self,
        operator: &str,
        inputs: &[&str],
        attributes: impl Into<Vec<AttributeProto>>,
    ) -> String {
        (self.names, self.has_changed) = (self.names + 1, true);
        let name = format!("asmc/{operator}_{}", self.names);
        self.nodes.push(NodeProto {
            op_type: Some(operator.into()),
            input: inputs.iter().map(|&input| input.into()).collect(),
            output: vec![name.clone()],
            attribute: attributes.into(),
            ..Default::default()
        });
        name
    }

    pub fn integers(&mut self, values: &[i64]) -> String {
        self.add("Constant", &[], [integers("value_ints", values)])
    }

    pub fn floats(&mut self, values: &[f32]) -> String {
        self.add(
            "Constant",
            &[],
            [AttributeProto { floats: values.to_vec(), ..named("value_floats", AttributeType::FLOATS) }],
        )
    }

    /// Gives `result` the name of the output of the `node` that it replaces.
    pub fn finish(&mut self, node: &NodeProto, result: &str) {
        self.add("Identity", &[result], []);
        self.nodes.last_mut().into_iter().for_each(|last| last.output = node.output[..1].to_vec());
    }
}
