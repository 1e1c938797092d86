"""Writes a generator as the plain chain of ONNX operators that asmc runs on its tuned kernels."""

from pathlib import Path
from typing import Any

import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn

from .files import write_whole
from .metadata import Metadata
from .networks import BatchNorm, TransposedConvolution
from .window import convolutions


def operator(layer: nn.Module) -> tuple[str, list[Tensor | None], dict[str, Any]]:
    """A layer's ONNX name, constant operands and attributes."""
    if isinstance(layer, TransposedConvolution):
        geometry = {
            "kernel_shape": layer.kernel_size,
            "strides": layer.stride,
            "pads": 2 * layer.padding,
            "dilations": layer.dilation,
            "output_padding": layer.output_padding,
        }
        return "ConvTranspose", [layer.weight, layer.bias], geometry
    if isinstance(layer, BatchNorm):
        operands = [layer.weight, layer.bias, layer.running_mean, layer.running_var]
        return "BatchNormalization", operands, {"epsilon": layer.eps}
    if isinstance(layer, nn.InstanceNorm2d):
        count = layer.num_features
        return "InstanceNormalization", [torch.ones(count), torch.zeros(count)], {"epsilon": layer.eps}
    return {nn.ReLU: "Relu", nn.Tanh: "Tanh"}[type(layer)], [], {}


def write(generator: nn.Sequential, metadata: Metadata, path: Path) -> None:
    """Adds the last tanh. The batch and the latent's sides are left free."""
    nodes, constants, current = [], [], "z"
    for index, layer in enumerate([*generator, nn.Tanh()]):
        name, operands, attributes = operator(layer)
        tensors = [
            numpy_helper.from_array(
                operand.detach().cpu().contiguous().numpy(), f"layer{index}_operand{place}"
            )
            for place, operand in enumerate(operands)
            if operand is not None
        ]
        output = "image" if index == len(generator) else f"layer{index}"
        nodes.append(helper.make_node(name, [current, *(t.name for t in tensors)], [output], **attributes))
        constants += tensors
        current = output
    first = convolutions(generator)[0]
    sides, size = ["rows", "columns"], ["height", "width"]
    if len(first.stride) == 3:
        sides, size = ["layers", *sides], ["depth", *size]
    latent = helper.make_tensor_value_info("z", onnx.TensorProto.FLOAT, ["batch", first.in_channels, *sides])
    image = helper.make_tensor_value_info("image", onnx.TensorProto.FLOAT, ["batch", 1, *size])
    graph = helper.make_graph(nodes, "generator", [latent], [image], constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    model.producer_name = "asmc"
    helper.set_model_props(model, metadata.to_properties())
    onnx.checker.check_model(model)
    write_whole(path, model.SerializeToString())
