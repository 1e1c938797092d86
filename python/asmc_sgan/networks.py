"""The generators' architectures, and the two networks that help to train them.

A latent of r x c gives an image of (32r - 31) x (32c - 31) with `compact`, (16r - 15) x (16c - 15) with
`fine`, 16r x 16c with `deep`, and 4r x 16c with `layered`. With `volume`, l x r x c gives 8l x 16r x 16c.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.utils.parametrizations import spectral_norm

#: Each architecture's default latent channels and width.
ARCHITECTURES = {
    "compact": (1, 16),
    "fine": (2, 16),
    "deep": (2, 8),
    "layered": (3, 16),
    "paper-cm1": (1, 64),
    "paper-cm2": (3, 64),
    "volume": (1, 8),
}
#: These are for 3-D images, and the others for 2-D ones.
VOLUMETRIC = ("volume",)

TransposedConvolution = nn.ConvTranspose2d | nn.ConvTranspose3d
BatchNorm = nn.BatchNorm2d | nn.BatchNorm3d
#: By the number of dimensions.
CONVOLUTION = {2: nn.Conv2d, 3: nn.Conv3d}
TRANSPOSED_CONVOLUTION = {2: nn.ConvTranspose2d, 3: nn.ConvTranspose3d}
BATCH_NORM = {2: nn.BatchNorm2d, 3: nn.BatchNorm3d}

#: A layer's channels, and its strides along each axis: z first, and x last.
Layer = tuple[int, tuple[int, ...]]
#: In these, each latent cell gives one whole tile of the image, so that a grid needs no latents beyond its
#: edges. The hidden layers, with channels in widths:
TILED: dict[str, list[Layer]] = {
    "deep": [*[(8, (1, 1))] * 4, (4, (2, 2)), (2, (2, 2)), (1, (2, 2))],
    "layered": [*[(3, (1, 1))] * 2, (2, (1, 2)), (2, (2, 2)), (1, (1, 2))],
    "volume": [(4, (1, 1, 1)), (4, (1, 2, 2)), (2, (2, 2, 2)), (1, (2, 2, 2))],
}
TILED_ENCODERS: dict[str, list[Layer]] = {
    "deep": [(16, (4, 4)), (32, (2, 2)), (48, (2, 2)), *[(48, (1, 1))] * 3],
    "layered": [(16, (2, 4)), (32, (2, 2)), (48, (1, 2)), (48, (1, 1))],
    "volume": [(16, (2, 4, 4)), (32, (2, 2, 2)), (32, (2, 2, 2)), (32, (1, 1, 1))],
}


def dimensions(architecture: str) -> int:
    return 3 if architecture in VOLUMETRIC else 2


def from_scores(scores: Tensor, distribution: str) -> Tensor:
    """The latent that has these normal scores."""
    return scores if distribution == "normal" else torch.erf(scores / 2**0.5)


def generator(architecture: str, latent_channels: int, width: int) -> nn.Sequential:
    """All but the last tanh. The paper's layers have the indices that its weight files give them."""
    if architecture in TILED:
        return tiled_generator(TILED[architecture], latent_channels, width)
    layers: list[nn.Module] = []
    for index, (inputs, outputs) in enumerate(
        pairwise([latent_channels, *(width << n for n in (3, 2, 1, 0))])
    ):
        if architecture == "paper-cm1":
            layers += [up(inputs, outputs, 5, 2, 2), nn.ReLU(), nn.InstanceNorm2d(outputs)]
        elif architecture == "paper-cm2":
            layers += [
                up(inputs, outputs, 3, 2, 1, extra=int(index == 3)),
                nn.ReLU(),
                nn.BatchNorm2d(outputs),
            ]
        else:
            stride = 1 if (architecture, index) == ("fine", 0) else 2
            # A norm before ReLU folds into the weights, and leaves the zeros that asmc's kernels skip.
            layers += [up(inputs, outputs, 5, stride, 2), nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]
    if architecture == "paper-cm1":
        layers += [up(width, 1, 5, 2, 2), nn.ReLU(), up(1, width, 5, 1, 6, dilation=3), nn.ReLU()]
        layers += [nn.InstanceNorm2d(width), up(width, 1, 5, 1, 10, dilation=5)]
    elif architecture == "paper-cm2":
        layers.append(up(width, 1, 3, 2, 2))
    else:
        layers.append(nn.ConvTranspose2d(width, 1, 5, 2, 2))
    return nn.Sequential(*layers)


def tiled_generator(hidden: list[Layer], inputs: int, width: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    axes = len(hidden[0][1])
    for widths, strides in hidden:
        outputs, kernel = widths * width, tuple(stride + 2 for stride in strides)
        layers.append(TRANSPOSED_CONVOLUTION[axes](inputs, outputs, kernel, strides, 1, bias=False))
        layers += [BATCH_NORM[axes](outputs), nn.ReLU(inplace=True)]
        inputs = outputs
    return nn.Sequential(*layers, TRANSPOSED_CONVOLUTION[axes](inputs, 1, 4, 2, 1))


def up(
    inputs: int, outputs: int, kernel: int, stride: int, padding: int, extra: int = 0, dilation: int = 1
) -> nn.ConvTranspose2d:
    return nn.ConvTranspose2d(inputs, outputs, kernel, stride, padding, extra, bias=False, dilation=dilation)


def discriminator(width: int, axes: int = 2) -> nn.Sequential:
    """Scores overlapping patches: of 78 pixels a side, or in 3-D of 38."""
    layers: list[nn.Module] = []
    channels = [1, *(widths * width for widths in ((1, 2, 4, 4) if axes == 2 else (1, 2, 3)))]
    for inputs, outputs in pairwise(channels):
        layers += [
            spectral_norm(CONVOLUTION[axes](inputs, outputs, 4, 2, 1)),
            nn.LeakyReLU(0.2, inplace=True),
        ]
    return nn.Sequential(*layers, spectral_norm(CONVOLUTION[axes](channels[-1], 1, 3, 1, 1)))


def encoder(architecture: str, latent_channels: int) -> nn.Sequential:
    """From an image to the mean and the log sd of the normal scores of its latent."""
    if architecture in TILED:
        return tiled_encoder(TILED_ENCODERS[architecture], latent_channels)
    layers: list[nn.Module] = []
    for index, (inputs, outputs) in enumerate(pairwise([1, 8, 16, 32, 64, 64])):
        kernel, stride = (3, 1) if (architecture, index) == ("fine", 4) else (5, 2)
        layers += [
            nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, bias=False),
            nn.BatchNorm2d(outputs),
        ]
        layers.append(nn.LeakyReLU(0.2, inplace=True))
    return nn.Sequential(*layers, nn.Conv2d(64, 2 * latent_channels, 3, 1, 1))


class Residual(nn.Sequential):  # type: ignore[misc, unused-ignore]
    def forward(self, batch: Tensor) -> Tensor:
        return batch + super().forward(batch)


def tiled_encoder(hidden: list[Layer], latent_channels: int) -> nn.Sequential:
    stages, inputs, axes = [], 1, len(hidden[0][1])
    for outputs, strides in hidden:
        stage = Residual if max(strides) == 1 else nn.Sequential
        kernel = tuple(stride + 2 for stride in strides)
        convolution = CONVOLUTION[axes](inputs, outputs, kernel, strides, 1, bias=False)
        stages.append(stage(convolution, BATCH_NORM[axes](outputs), nn.LeakyReLU(0.2, inplace=True)))
        inputs = outputs
    return nn.Sequential(*stages, CONVOLUTION[axes](inputs, 2 * latent_channels, 3, 1, 1))
