"""Any generator in ONNX: ONNX Runtime runs it, and PyTorch too where it knows the operators."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from .files import InputError, read_limited
from .images import describe_size
from .metadata import Metadata

MAX_BYTES = 1 << 30
#: By the number of dimensions.
LONGEST_LATENT = {2: 128, 3: 24}


def transposed_convolution(*operands: Tensor, **given: Any) -> Tensor:  # noqa: ANN401
    axes = operands[0].ndim - 2
    pads = given.get("pads", [0] * 2 * axes)
    names = {
        "strides": "stride",
        "dilations": "dilation",
        "output_padding": "output_padding",
        "group": "groups",
    }
    options = {ours: given[theirs] for theirs, ours in names.items() if theirs in given}
    image = (functional.conv_transpose2d if axes == 2 else functional.conv_transpose3d)(*operands, **options)
    return image[..., *(slice(pads[axis], image.shape[2 + axis] - pads[axes + axis]) for axis in range(axes))]


#: Each takes a node's operands, and its attributes by name.
OPERATORS: dict[str, Callable[..., Tensor]] = {
    "ConvTranspose": transposed_convolution,
    "BatchNormalization": lambda x, gain, bias, mean, variance, epsilon=1e-5, **_: functional.batch_norm(
        x, mean, variance, gain, bias, eps=epsilon
    ),
    "InstanceNormalization": lambda x, gain, bias, epsilon=1e-5: functional.instance_norm(
        x, weight=gain, bias=bias, eps=epsilon
    ),
    "LeakyRelu": lambda x, alpha=0.01: functional.leaky_relu(x, alpha),
    "Constant": lambda value: torch.tensor(onnx.numpy_helper.to_array(value)),
    "Identity": lambda x: x,
    "Relu": torch.relu,
    "Sigmoid": torch.sigmoid,
    "Tanh": torch.tanh,
    "Add": torch.add,
    "Sub": torch.sub,
    "Mul": torch.mul,
    "Div": torch.div,
}

# Operators that leave the range of values as it is.
NEUTRAL = ("Identity", "Constant", "Transpose", "Reshape", "Squeeze", "Unsqueeze", "Slice", "Cast", "Resize")


class StoredGenerator:
    """Gives images of `size`, from the latent and the crop that asmc would choose."""

    def __init__(self, path: Path, size: tuple[int, ...]) -> None:
        self.axes = len(size)
        data = read_limited(path, MAX_BYTES)
        try:
            model = onnx.load_from_string(data)
            onnx.load_external_data_for_model(model, str(path.parent))
            options = onnxruntime.SessionOptions()
            options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), 4
            self.session = onnxruntime.InferenceSession(model.SerializeToString(), options)
            (self.input,) = self.session.get_inputs()
            self.metadata = Metadata.from_properties(
                {entry.key: entry.value for entry in model.metadata_props}
            )
        except Exception as error:  # The two libraries share no base class.
            raise InputError(
                f"{path}: this is not a whole generator in ONNX ({error}); export it again"
            ) from error
        self.graph = model.graph
        if (len(self.input.shape) == 5) != (self.axes == 3):
            raise InputError(
                f"{path}: the image is {self.axes}-D, but this generator is not; check both files"
            )
        last = next((node.op_type for node in reversed(self.graph.node) if node.op_type not in NEUTRAL), "")
        self.ends_in_sigmoid = last in ("Sigmoid", "HardSigmoid")
        self.latent_shape = self.smallest_latent(path, size)
        image = self.image_shape(self.latent_shape)
        starts = [(whole - part + 1) // 2 for whole, part in zip(image, size, strict=True)]
        self.crop = tuple(slice(start, start + part) for start, part in zip(starts, size, strict=True))
        self.constants = {t.name: torch.tensor(onnx.numpy_helper.to_array(t)) for t in self.graph.initializer}

    def whole_image(self, latent: NDArray[np.float32]) -> NDArray[np.float32]:
        (image,) = self.session.run(None, {self.input.name: latent[None]})
        return np.asarray(2 * image - 1 if self.ends_in_sigmoid else image, np.float32).reshape(
            image.shape[-self.axes :]
        )

    def image_shape(self, latent_shape: list[int]) -> tuple[int, ...]:
        try:
            return self.whole_image(np.zeros(latent_shape, np.float32)).shape
        except Exception:  # A latent may be too small for the padding.
            return (0,) * self.axes

    def smallest_latent(self, path: Path, size: tuple[int, ...]) -> list[int]:
        axes = self.input.shape[1:]

        def shape(*lengths: int) -> list[int]:
            free = [*[0] * len(axes), *lengths][-len(axes) :]
            return [
                axis if isinstance(axis, int) else length for axis, length in zip(axes, free, strict=True)
            ]

        def least(axis: int) -> int:
            lengths = range(1, LONGEST_LATENT[self.axes])
            return next(
                (n for n in lengths if self.image_shape(shape(*[n] * self.axes))[axis] >= size[axis]), 0
            )

        if not all(lengths := [least(axis) for axis in range(self.axes)]):
            raise InputError(
                f"{path}: no latent gives one image of {describe_size(size)}; lower --size or --size-3d. "
                "The sheet takes only generators whose image has one channel, which comes first"
            )
        return shape(*lengths)

    def images(self, latents: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.stack([self.whole_image(latent)[self.crop] for latent in latents])

    def differentiable_images(self, latents: Tensor, softness: float = 1) -> Tensor:
        """`softness` flattens a last tanh or sigmoid, whose level ends pass no gradient."""
        values = {**self.constants, self.input.name: latents}
        for node in self.graph.node:
            attributes = {entry.name: onnx.helper.get_attribute_value(entry) for entry in node.attribute}
            operands = [values[name] for name in node.input if name]
            if node.op_type in ("Tanh", "Sigmoid") and node.output[0] == self.graph.output[0].name:
                operands[0] = operands[0] / softness
            values[node.output[0]] = OPERATORS[node.op_type](*operands, **attributes)
        images = values[self.graph.output[0].name][:, 0, *self.crop]
        return 2 * images - 1 if self.ends_in_sigmoid else images

    def is_differentiable(self, latent: NDArray[np.float32]) -> bool:
        """Whether PyTorch knows the graph, and gives ONNX Runtime's image for this latent."""
        try:
            ours = self.differentiable_images(torch.from_numpy(latent[None])).numpy()
            return np.allclose(ours, self.images(latent[None]), atol=1e-2)
        except (KeyError, TypeError, RuntimeError, ValueError, IndexError):
            return False
