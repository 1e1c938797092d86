//! An ONNX file as one self-contained message, with its input's shape and its tensors.

use crate::support::files::read_limited;
use crate::support::{Error, Result, refuse};
use rten_onnx::onnx::{
    AttributeProto, DataLocation, DataType, GraphProto, ModelProto, NodeProto, TensorProto, ValueInfoProto,
};
use std::collections::HashMap;
use std::path::{Component, Path};

const MAX_BYTES: u64 = 1 << 30;

/// Reads a model and moves into it any weights kept beside it, as PyTorch's newer exporter leaves them.
pub fn read_self_contained(path: &Path) -> Result<Vec<u8>> {
    let bytes = read_limited(path, MAX_BYTES)?;
    let inline = || {
        let mut model = parse(&bytes)?;
        let tensors = model.graph.iter_mut().flat_map(tensors_in);
        let mut files = HashMap::new();
        let mut budget = MAX_BYTES as usize;
        for tensor in tensors.filter(|tensor| tensor.data_location == Some(DataLocation::EXTERNAL)) {
            inline_tensor(tensor, path, &mut files, &mut budget)?;
        }
        if files.is_empty() {
            return Ok(None);
        }
        encode(&model).map(Some)
    };
    Ok(inline().map_err(|error: Error| error.within(path.display()))?.unwrap_or(bytes))
}

/// Its weights, those of its nodes, and those of any graphs within them.
fn tensors_in(graph: &mut GraphProto) -> Vec<&mut TensorProto> {
    let attributes = graph.node.iter_mut().flat_map(|node| &mut node.attribute);
    let inner = attributes
        .flat_map(|attribute| attribute.t.iter_mut().chain(attribute.g.iter_mut().flat_map(tensors_in)));
    graph.initializer.iter_mut().chain(inner).collect()
}

pub fn encode(model: &ModelProto) -> Result<Vec<u8>> {
    model.write_buf().map_err(|error| Error::input(error.to_string()))
}

pub fn is_standard(domain: Option<&str>) -> bool {
    matches!(domain, None | Some("" | "ai.onnx"))
}

pub fn attribute<'a>(node: &'a NodeProto, name: &str) -> Option<&'a AttributeProto> {
    node.attribute.iter().find(|attribute| attribute.name.as_deref() == Some(name))
}

fn inline_tensor(
    tensor: &mut TensorProto,
    model_path: &Path,
    files: &mut HashMap<String, Vec<u8>>,
    budget: &mut usize,
) -> Result<()> {
    let entries = std::mem::take(&mut tensor.external_data);
    let entry = |key| entries.iter().find(|entry| entry.key.as_deref() == Some(key))?.value.as_deref();
    let number = |key| entry(key).and_then(|text| text.parse::<usize>().ok());
    let location = entry("location").unwrap_or_default();
    if !Path::new(location).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    {
        refuse!("its weights are in {location:?}, outside its own folder; export it again as one file");
    }
    if !files.contains_key(location) {
        let data = read_limited(&model_path.with_file_name(location), MAX_BYTES)
            .map_err(|error| error.within("its weights are in a second file, which must lie beside it"))?;
        files.insert(location.to_owned(), data);
    }
    let rest = files[location].get(number("offset").unwrap_or(0)..);
    let Some(data) = rest.and_then(|rest| rest.get(..number("length").unwrap_or(rest.len()))) else {
        refuse!("its weights file {location} is too short; copy or export it again");
    };
    let Some(left) = budget.checked_sub(data.len()) else {
        refuse!("its weights exceed the limit of {} MiB", MAX_BYTES >> 20);
    };
    *budget = left;
    tensor.raw_data = Some(data.to_vec().into());
    tensor.data_location = None;
    Ok(())
}

pub fn parse(bytes: &[u8]) -> Result<ModelProto> {
    match super::framing::is_sound(bytes).then(|| ModelProto::parse_buf(bytes)) {
        Some(Ok(model)) if model.graph.is_some() => Ok(model),
        _ => {
            refuse!("this is not a whole ONNX file; export the generator with torch.onnx.export or the like")
        }
    }
}

/// The model's metadata.
pub fn properties(bytes: &[u8]) -> Result<HashMap<String, String>> {
    Ok(parse(bytes)?.metadata_props.into_iter().filter_map(|entry| entry.key.zip(entry.value)).collect())
}

pub struct Graph {
    pub proto: GraphProto,
    pub input_name: String,
    /// The input's axes, batch first, with `None` for those of free length.
    pub input_shape: Vec<Option<usize>>,
}

impl Graph {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let proto = parse(bytes)?.graph.unwrap_or_default();
        // Older exporters list the weights among the inputs.
        let is_weight = |input: &ValueInfoProto| proto.initializer.iter().any(|t| t.name == input.name);
        let inputs: Vec<_> = proto.input.iter().filter(|input| !is_weight(input)).collect();
        let ([input], 1) = (inputs.as_slice(), proto.output.len()) else {
            refuse!(
                "a generator has one input and one output, but this graph has {} and {}",
                inputs.len(),
                proto.output.len()
            );
        };
        let shape = input.r#type.as_ref().and_then(|kind| kind.tensor_type.as_ref()?.shape.as_ref());
        let axes = shape.iter().flat_map(|shape| &shape.dim);
        let input_shape = axes.map(|axis| usize::try_from(axis.dim_value?).ok().filter(|&n| n > 0)).collect();
        let input_name = input.name.clone().unwrap_or_default();
        Ok(Self { proto, input_name, input_shape })
    }

    /// The library runtime has none.
    pub fn has_3d_convolutions(&self) -> bool {
        let is_3d = |name: &String| {
            self.proto
                .initializer
                .iter()
                .any(|tensor| tensor.name.as_ref() == Some(name) && tensor.dims.len() == 5)
        };
        let mut convolutions = self
            .proto
            .node
            .iter()
            .filter(|node| node.op_type.as_deref().is_some_and(|name| name.starts_with("Conv")));
        convolutions.any(|node| node.input.get(1).is_some_and(is_3d))
    }

    /// Whether the input is an image that no convolution takes as it is. Convolutions have their channels first.
    pub fn may_take_channels_last(&self) -> bool {
        let mut readers = self.proto.node.iter().filter(|node| node.input.contains(&self.input_name));
        self.input_shape.len() == 4
            && !readers.any(|node| node.op_type.as_deref().is_some_and(|name| name.starts_with("Conv")))
    }
}

pub struct Tensor {
    pub shape: Vec<usize>,
    pub values: Vec<f32>,
}

impl Tensor {
    /// `None` unless the tensor holds as many 32-bit floats as its shape says.
    pub fn from_proto(proto: &TensorProto) -> Option<Self> {
        let shape: Vec<usize> = proto.dims.iter().map(|&n| usize::try_from(n).ok()).collect::<Option<_>>()?;
        let values = match &proto.raw_data {
            Some(raw) => raw.borrow().as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect(),
            None => proto.float_data.clone(),
        };
        let count = shape.iter().try_fold(1usize, |count, &n| count.checked_mul(n))?;
        (proto.data_type == Some(DataType::FLOAT) && values.len() == count).then_some(Self { shape, values })
    }
}
