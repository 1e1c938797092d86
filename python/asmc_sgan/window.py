"""Computes a window of a generator's image without the rest, which training would only throw away."""

from torch import Tensor, nn
from torch.nn import functional

from .networks import TransposedConvolution


def lengths(generator: nn.Sequential, axis: int, latent_length: int) -> list[int]:
    """Along one axis, the length of the latent and of each convolution's output."""
    sides = [latent_length]
    for layer in convolutions(generator):
        sides.append(uncropped(layer, axis, sides[-1]) - 2 * pad(layer, axis))
    return sides


def convolutions(generator: nn.Sequential) -> list[TransposedConvolution]:
    return [layer for layer in generator if isinstance(layer, TransposedConvolution)]


def reach(layer: TransposedConvolution, axis: int) -> int:
    return int((layer.kernel_size[axis] - 1) * layer.dilation[axis] + 1)


def pad(layer: TransposedConvolution, axis: int) -> int:
    return int(layer.padding[axis])


def uncropped(layer: TransposedConvolution, axis: int, length: int) -> int:
    """The output's length before the padding is cut off."""
    return int((length - 1) * layer.stride[axis] + reach(layer, axis) + layer.output_padding[axis])


def needed(generator: nn.Sequential, axis: int, latent_length: int, window: slice) -> list[slice]:
    """Along one axis, the part of the latent and of each convolution's output that the window depends on."""
    spans = [window]
    for layer, side in zip(
        convolutions(generator)[::-1], lengths(generator, axis, latent_length)[-2::-1], strict=True
    ):
        start, stop = spans[0].start + pad(layer, axis), spans[0].stop + pad(layer, axis)
        stride = layer.stride[axis]
        spans.insert(
            0, slice(max(0, (start - reach(layer, axis)) // stride + 1), min(side, (stop - 1) // stride + 1))
        )
    return spans


def generate(generator: nn.Sequential, latent: Tensor, *window: slice) -> Tensor:
    if any(isinstance(layer, nn.InstanceNorm2d) for layer in generator):
        # An instance norm makes each pixel depend on all others.
        whole: Tensor = generator(latent)
        return whole[..., *window]
    axes = range(len(window))
    spans = zip(
        *(needed(generator, axis, latent.shape[2 + axis], window[axis]) for axis in axes), strict=True
    )
    convolve = functional.conv_transpose2d if len(window) == 2 else functional.conv_transpose3d
    held = next(spans)
    image = latent[..., *held]
    for layer in generator:
        if not isinstance(layer, TransposedConvolution):
            image = layer(image)
            continue
        wanted = next(spans)
        padding, kept = zip(*(trim(layer, axis, held[axis], wanted[axis]) for axis in axes), strict=True)
        image = convolve(
            image, layer.weight, layer.bias, layer.stride, padding, layer.output_padding, 1, layer.dilation
        )[..., *kept]
        held = wanted
    return image


def trim(layer: TransposedConvolution, axis: int, held: slice, wanted: slice) -> tuple[int, slice]:
    """The most padding that keeps the wanted outputs, and where they then lie."""
    before = wanted.start + pad(layer, axis) - held.start * layer.stride[axis]
    after = uncropped(layer, axis, held.stop) - pad(layer, axis) - wanted.stop
    padding = min(before, after)
    return padding, slice(before - padding, before - padding + wanted.stop - wanted.start)
