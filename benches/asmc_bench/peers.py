"""ONNX Runtime, PyTorch and fteikpy, each on one thread."""

import warnings
from collections.abc import Callable
from pathlib import Path

import make_onnx_fixtures
import numpy as np
import onnx
import onnxruntime
import torch
from fteikpy import Eikonal2D
from torch import nn

from .ours import NUDGE, Array
from .timing import milliseconds

BATCH = 8
CELL = 0.1


def papers_network(case: str, folder: Path) -> tuple[Path, nn.Module]:
    """The authors' architecture at full size, with random weights."""
    torch.manual_seed(1)
    network, path = getattr(make_onnx_fixtures, case)(64).eval(), folder / f"{case}.onnx"
    with warnings.catch_warnings(action="ignore"):
        make_onnx_fixtures.export(network, torch.zeros(1, network[0].in_channels, 5, 3), path, False, True)
    return path, network


def built_in_network(path: Path) -> nn.Module:
    """Its batch norms are folded into the convolutions, as ours are."""
    graph = onnx.load(path).graph
    tensors = {each.name: torch.tensor(onnx.numpy_helper.to_array(each)) for each in graph.initializer}
    layers: list[nn.Module] = []
    for node in graph.node:
        operands = [tensors[name] for name in node.input[1:]]
        if node.op_type == "ConvTranspose":
            inputs, outputs, kernel, _ = operands[0].shape
            layer = nn.ConvTranspose2d(inputs, outputs, kernel, 2, kernel // 2)
            layer.load_state_dict({"weight": operands[0], "bias": [*operands, torch.zeros(outputs)][1]})
            layers.append(layer.eval())
        elif node.op_type == "BatchNormalization":
            norm = nn.BatchNorm2d(len(operands[0])).eval()
            norm.load_state_dict(
                dict(zip(("weight", "bias", "running_mean", "running_var"), operands, strict=True))
            )
            layers[-1] = nn.utils.fuse_conv_bn_eval(layers[-1], norm, transpose=True)
        else:
            layers.append({"Relu": nn.ReLU, "Tanh": nn.Tanh}[node.op_type]())
    return nn.Sequential(*layers)


class Generators:
    """One network in both runtimes. A time is for one image, by the better of single and batched passes."""

    def __init__(self, path: Path, network: nn.Module, channels: int) -> None:
        torch.set_num_threads(1)
        model = onnx.load(path)
        for value in (model.graph.input[0], model.graph.output[0]):
            value.type.tensor_type.shape.dim[0].dim_param = "batch"
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        session = onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
        self.latents = np.random.default_rng(1).uniform(-1, 1, (BATCH, channels, 5, 3)).astype(np.float32)
        self.passes: dict[str, Callable[[int], Array]] = {
            "ONNX Runtime": lambda count: session.run(
                None, {model.graph.input[0].name: self.latents[:count]}
            )[0],
            "PyTorch": torch.inference_mode()(
                lambda count: network(torch.from_numpy(self.latents[:count])).numpy()
            ),
        }
        first, second = (run(BATCH) for run in self.passes.values())
        np.testing.assert_allclose(first, second, atol=1e-3)
        for run in self.passes.values():
            run(1)

    def time(self, runtime: str) -> float:
        run = self.passes[runtime]
        return min(milliseconds(lambda: run(1)), milliseconds(lambda: run(BATCH)) / BATCH)


def fteikpy_times(velocities: Array, rays: Array) -> Array:
    """With its default two sweeps. It counts z before x."""
    sources, source_of = np.unique(rays[:, [1, 0]], axis=0, return_inverse=True)
    times = np.empty(len(rays))
    for index, field in enumerate(Eikonal2D(velocities, (CELL, CELL)).solve(sources + NUDGE)):
        times[source_of == index] = field(rays[source_of == index][:, [3, 2]])
    return times


def fteikpy_ms(velocities: Array, rays: Array) -> float:
    """Of the solves alone."""
    solver, sources = Eikonal2D(velocities, (CELL, CELL)), np.unique(rays[:, [1, 0]], axis=0)
    return milliseconds(lambda: solver.solve(sources + NUDGE))
