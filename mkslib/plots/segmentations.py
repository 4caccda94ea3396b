"""Outlines of phases over the grey picture that they were found in."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from mkslib.errors import InputError
from mkslib.plots.maps import scale_bar
from mkslib.plots.style import COLOURS, as_text, panels, phase_colours


def plot_segmentation(
    found: Any, index: int | None = None, *, length_unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Outline and tint every phase but the first, and frame what was kept of a cropped picture.

    Of a scan it shows the slice ``index`` along z of the labels, by default the middle one.
    """
    image, labels, (columns, rows) = found.image, found.labels, found.box[:2]
    if labels.ndim == 3:
        index = labels.shape[2] // 2 if index is None else index
        if not 0 <= index < labels.shape[2]:
            raise InputError(f"There is no slice {index}; choose from 0 to {labels.shape[2] - 1}.")
        image, labels = image[:, :, found.box[2].start + index], labels[:, :, index]
    across = 3 if ax is None else 1  # Given axes may be a narrow panel.
    if ax is None:
        ax = panels(1, size=(7, np.clip(6.4 * image.shape[1] / image.shape[0], 2, 8) + 0.9))[1]
    low, high = np.quantile(image[columns, rows], [0.002, 0.998])
    ax.imshow(image.T, cmap="gray", vmin=low, vmax=high)
    x, y = np.arange(columns.start, columns.stop), np.arange(rows.start, rows.stop)
    keys, colours = [], phase_colours(found.fractions)
    for place, (label, share) in enumerate(found.fractions.items()):
        colour = colours[place] if place else "none"
        own = (labels == label).T.astype(np.float32)
        if place and 0 < own.mean() < 1:
            ax.contourf(x, y, own, [0.5, 1.5], colors=colour, alpha=0.2)
            ax.contour(x, y, own, [0.5], colors=colour, linewidths=0.7)
        name = found.names.get(label, f"label {label}") + ("" if place else " (the rest)")
        text = f"{name}: {100 * share:.1f} ± {found.fraction_errors[label]:.1%}"
        keys.append(Line2D([], [], color=colour, label=as_text(text)))
    if labels.shape != image.shape:
        corner = (columns.start - 0.5, rows.start - 0.5)
        frame = Rectangle(corner, len(x), len(y), fill=False, color=COLOURS[1], ls="--", lw=1.5)
        frame.set_label("kept")
        keys.append(ax.add_patch(frame))  # type: ignore[arg-type]
    ax.legend(
        handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=across, frameon=False
    )
    if found.spacing:
        scale_bar(ax, found.spacing[0], len(image), length_unit)
    ax.set(xlabel="x (pixels)", ylabel="y (pixels)")
    return ax
