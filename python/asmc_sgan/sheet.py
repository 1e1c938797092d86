"""The quality sheet as a picture."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray

from .patterns import Patterns

SHOWN = 8


def flattened(volumes: NDArray[np.float32]) -> NDArray[np.float32]:
    """Cuts through the middle of each volume, one below the other: along x, along y, and in plan."""
    nz, ny, nx = volumes.shape[1:]
    cuts = volumes[:, :, ny // 2], volumes[..., nx // 2], volumes[:, nz // 2]
    room = [[(0, 0), (0, 2), (0, max(ny, nx) - cut.shape[2])] for cut in cuts]
    return np.hstack(
        [np.pad(cut, padding, constant_values=np.nan) for cut, padding in zip(cuts, room, strict=True)]
    )


def draw(
    title: str,
    strips: dict[str, NDArray[np.float32]],
    mean_image: NDArray[np.float32],
    names: list[str],
    drawn: Patterns,
    wanted: Patterns,
    figures: dict[str, Any],
) -> bytes:
    if mean_image.ndim == 3:
        strips = {name: flattened(stack[:SHOWN]) for name, stack in strips.items()}
        title, mean_image = f"{title}; cut along x, along y, and in plan", flattened(mean_image[None])[0]
    # File names are shown as they are, dollar signs and all.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        rows, columns = mean_image.shape
        strip_height = 0.4 + min(3.0, 6.2 / SHOWN * rows / columns)
        heights = [strip_height] * (len(strips) // 2) + [5.5]
        figure = Figure(figsize=(13, sum(heights) + 0.4), layout="constrained")
        figure.suptitle(title, fontsize=12)
        *bands, bottom = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        panels = [panel for band in bands for panel in band.subplots(1, 2)]
        for axes, (name, stack) in zip(panels, strips.items(), strict=True):
            gapped = np.pad(
                stack[:SHOWN], [(0, 0), (0, 0), (0, max(1, columns // 15))], constant_values=np.nan
            )
            axes.imshow(np.hstack(list(gapped)), cmap="cividis", vmin=0, vmax=1, interpolation="nearest")
            axes.set_title(name)
            axes.set_axis_off()
        draw_statistics(bottom, mean_image, names, drawn, wanted, figures)
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def draw_statistics(
    figure: SubFigure,
    mean_image: NDArray[np.float32],
    names: list[str],
    drawn: Patterns,
    wanted: Patterns,
    figures: dict[str, Any],
) -> None:
    directions = ("down", "across") if len(drawn.two_point) == 2 else ("down", "along y", "along x")
    upper, lower = ([f"{key}{axis}" for axis in range(len(directions))] for key in "tc")
    panels = figure.subplot_mosaic([["mean", "shares", *upper], ["mean", "text", *lower]])
    colours = [f"C{index}" for index in range(len(names))]
    centre = float(np.nanmean(mean_image))
    picture = panels["mean"].imshow(mean_image, cmap="RdBu_r", vmin=centre - 0.2, vmax=centre + 0.2)
    panels["mean"].set_title("Mean of the draws,\nscaled from 0 to 1")
    figure.colorbar(picture, ax=panels["mean"], shrink=0.7)

    places = np.arange(len(names))
    panels["shares"].bar(places - 0.2, drawn.shares, 0.38, color=colours)
    panels["shares"].bar(places + 0.2, wanted.shares, 0.38, color="white", edgecolor=colours, linestyle="--")
    panels["shares"].set_xticks(places, names, rotation=45 if len(names) > 3 else 0)
    panels["shares"].set_title("Shares")
    lines = [
        "Solid: draws. Dashed: training image.",
        f"Largest error in a share: {figures['share_error']:.3f}",
        f"Largest two-point error: {figures['two_point_error']:.3f}",
        f"Largest connectivity error: {figures['connectivity_error']:.3f}",
        f"Sd of the mean image: {figures['mean_image_sd']:.3f}",
        f"Specks in a draw: {drawn.specks_per_image:.1f}",
        f"Specks in a patch: {wanted.specks_per_image:.1f}",
    ]
    panels["text"].text(0, 0.9, "\n".join(lines), verticalalignment="top", linespacing=1.8)
    panels["text"].set_axis_off()

    for key, name, ours, theirs in (
        ("t", "Two-point probability", drawn.two_point, wanted.two_point),
        ("c", "Connectivity", drawn.connectivity, wanted.connectivity),
    ):
        for axis, direction in enumerate(directions):
            axes = panels[f"{key}{axis}"]
            for index, colour in enumerate(colours):
                axes.plot(ours[axis, index], color=colour)
                axes.plot(theirs[axis, index], color=colour, linestyle="--")
            axes.set(title=f"{name},\n{direction}", xlabel="lag (cells)", ylim=(0, None))
