"""Write the ONNX files under tests/data/onnx, each with PyTorch's own output.

They are the paper's two architectures with random weights, as both of PyTorch's
exporters write them. Needs torch, onnx and onnxscript.
"""

import argparse
from pathlib import Path

import onnx
import torch
from torch import nn


def cm1(width: int) -> nn.Sequential:
    """ReLU then instance norm, ending in two dilated layers."""
    layers: list[nn.Module] = []
    channels = [1, 8 * width, 4 * width, 2 * width, width]
    for inputs, outputs in zip(channels, channels[1:], strict=False):
        layers += [
            nn.ConvTranspose2d(inputs, outputs, 5, 2, 2, bias=False),
            nn.ReLU(),
            nn.InstanceNorm2d(outputs),
        ]
    return nn.Sequential(
        *layers,
        nn.ConvTranspose2d(width, 1, 5, 2, 2, bias=False),
        nn.ReLU(),
        nn.ConvTranspose2d(1, width, 5, 1, 6, dilation=3, bias=False),
        nn.ReLU(),
        nn.InstanceNorm2d(width),
        nn.ConvTranspose2d(width, 1, 5, 1, 10, dilation=5, bias=False),
        nn.Tanh(),
    )


def cm2(width: int) -> nn.Sequential:
    """ReLU then batch norm, with output padding."""
    layers: list[nn.Module] = []
    channels = [3, 8 * width, 4 * width, 2 * width, width]
    for inputs, outputs in zip(channels, channels[1:], strict=False):
        norm = nn.BatchNorm2d(outputs)
        for tensor in (norm.weight, norm.running_var):
            assert tensor is not None
            nn.init.uniform_(tensor, 0.5, 1.5)
        for tensor in (norm.bias, norm.running_mean):
            assert tensor is not None
            nn.init.uniform_(tensor, -0.3, 0.3)
        layers += [
            nn.ConvTranspose2d(inputs, outputs, 3, 2, 1, output_padding=int(outputs == width), bias=False),
            nn.ReLU(),
            norm,
        ]
    return nn.Sequential(*layers, nn.ConvTranspose2d(width, 1, 3, 2, 2, bias=False), nn.Tanh())


def upsampling(width: int) -> nn.Sequential:
    """Not a chain of transposed convolutions, so it runs on the library runtime."""
    return nn.Sequential(
        nn.Conv2d(2, width, 3, padding=1),
        nn.ReLU(),
        nn.Upsample(scale_factor=8),
        nn.Conv2d(width, 1, 3, padding=1),
        nn.Tanh(),
    )


def export(model: nn.Module, latent: torch.Tensor, path: Path, dynamo: bool, dynamic: bool) -> None:
    """Export with the exporter's defaults, less the notes that name local source files."""
    axes = {"z": {0: "batch", 2: "rows", 3: "columns"}} if dynamic and not dynamo else None
    shapes = [{2: torch.export.Dim.DYNAMIC, 3: torch.export.Dim.DYNAMIC}] if dynamic and dynamo else None
    torch.onnx.export(
        model, (latent,), path, input_names=["z"], dynamo=dynamo, dynamic_axes=axes, dynamic_shapes=shapes
    )
    proto = onnx.load(path, load_external_data=False)
    for node in proto.graph.node:
        node.ClearField("metadata_props")
        node.ClearField("doc_string")
    proto.graph.ClearField("metadata_props")
    path.write_bytes(proto.SerializeToString())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("tests/data/onnx"))
    parser.add_argument("--width", type=int, default=2, help="64 gives the paper's sizes")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(1)
    for build, channels in ((cm1, 1), (cm2, 3), (upsampling, 2)):
        model = build(arguments.width).eval()
        latent = torch.rand(1, channels, 5, 3) * 2 - 1
        name = build.__name__
        for suffix, tensor in (("latent", latent), ("image", model(latent).detach())):
            (arguments.out / f"{name}_{suffix}.f32").write_bytes(tensor.numpy().astype("<f4").tobytes())
        for dynamo, exporter in ((False, "torchscript"), (True, "dynamo")):
            for dynamic, shape in ((False, "fixed"), (True, "dynamic")):
                export(model, latent, arguments.out / f"{name}_{exporter}_{shape}.onnx", dynamo, dynamic)


if __name__ == "__main__":
    main()
