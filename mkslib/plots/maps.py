"""Pictures of volumes, of fields on them and of their statistics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike

from mkslib._arrays import Array
from mkslib._checks import as_stack, positive
from mkslib.errors import InputError
from mkslib.mechanics.loads import Axis, axis_index
from mkslib.plots.style import HARD, PHASES, SOFT, as_text, axes_or_new, phase_colours

# Where a step along x, y and z goes on the page.
_OBLIQUE = np.array([[1, 0], [0.42, 0.32], [0, 1]])


def volume(ms: Any, *, title: str | None = None, ax: Axes | None = None) -> Axes:
    """The three visible faces of a volume, with x to the right, y into the page and z up.

    A `Volume` is drawn in its true proportions, with a colour for each label.
    """
    if _is_volume(ms):
        if ms.labels.ndim != 3:
            raise InputError("This is a 2-D image; draw it with section().")
        mask, colours = _coloured(ms)
        voxel = np.array(ms.spacing or (1, 1, 1))
    else:
        stack, single = as_stack(ms)
        if not single:
            raise InputError(
                f"Cannot draw a stack of {len(stack)} volumes; choose one, as in ms[0]."
            )
        mask, colours, voxel = stack[0], [SOFT, HARD], np.ones(3)
    ax, page = axes_or_new(ax), voxel[:, None] * _OBLIQUE
    for normal, side, light in ((1, 0, 0.95), (2, -1, 1.0), (0, -1, 0.72)):
        edges = [np.arange(length + 1) for length in mask.shape]
        edges[normal] = edges[normal][[side]]
        corners = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1).squeeze(normal) @ page
        shades = ListedColormap(light * np.array([to_rgb(each) for each in colours]))
        face = mask.take(side, axis=normal)
        ax.pcolormesh(
            corners[..., 0], corners[..., 1], face, cmap=shades, vmin=0, vmax=len(colours) - 1
        )
        ax.plot(*corners[[0, 0, -1, -1, 0], [0, -1, -1, 0, 0]].T, color="0.2", linewidth=0.6)
    for name, position, offset in (
        ("x", [0.5, 0, 0], (0, -7)),
        ("y", [1, 0.5, 0], (6, -5)),
        ("z", [0, 0, 0.5], (-7, 0)),
    ):
        x, y = np.multiply(position, mask.shape) @ page
        ax.annotate(name, (x, y), offset, textcoords="offset points", ha="center", va="center")
    ax.set(aspect="equal", title=title)
    ax.set_axis_off()
    return ax


def section(
    values: Any,
    axis: Axis = 2,
    index: int | None = None,
    *,
    label: str | None = None,
    spacing: Sequence[float] | float | None = None,
    length_unit: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """An image, or the section of a volume or field normal to ``axis``, by default the middle.

    A field of numbers gets a colour bar with ``label``, and a `Volume` a legend. A ``spacing``, or
    a volume's own, gives a scale bar in ``length_unit``. The options are those of `imshow`.
    """
    places, colours = _coloured(values) if _is_volume(values) else (values, [SOFT, HARD])
    plane, names = _plane(places, axis, index)
    ax, labelled = axes_or_new(ax), plane.dtype == bool or _is_volume(values)
    if labelled:
        options = {"cmap": ListedColormap(colours), "vmin": 0, "vmax": len(colours) - 1} | options
    if (spacing := getattr(values, "spacing", None) if spacing is None else spacing) is not None:
        lengths = [positive("spacing", each) for each in np.resize(spacing, 3)]
        across, up = (lengths["xyz".index(name)] for name in names)
        options = {"aspect": up / across} | options
        scale_bar(ax, across, len(plane), length_unit)
    if _is_volume(values):
        keys = [
            Patch(
                color=colour,
                label=as_text(f"{values.names.get(each, f'label {each}')}: {share:.1%}"),
            )
            for colour, (each, share) in zip(colours, values.fractions.items(), strict=True)
        ]
        if len(keys) <= len(PHASES):
            ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    image = ax.imshow(plane.T, **{"origin": "lower", "interpolation": "nearest", **options})
    if not labelled:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
    ax.set(xlabel=f"{names[0]} (voxels)", ylabel=f"{names[1]} (voxels)")
    ax.set_title(title or "", pad=24 if ax.get_legend() else None)
    return ax


def statistics(
    values: ArrayLike,
    axis: Axis = 2,
    *,
    signed: bool = False,
    label: str = "probability",
    title: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The section of two-point statistics through the zero shift.

    ``signed`` centres the colours on zero, as suits PC basis maps and differences.
    """
    plane, names = _plane(values, axis, None)
    extent = [end - length // 2 - 0.5 for length in plane.shape for end in (0, length)]
    if signed:
        limit = np.nanmax(np.abs(plane))
        options = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} | options
    ax = section(plane, label=label, title=title, ax=ax, extent=extent, **options)
    ax.set(xlabel=f"shift in {names[0]} (voxels)", ylabel=f"shift in {names[1]} (voxels)")
    return ax


def _is_volume(values: object) -> bool:
    return hasattr(values, "labels")


def _coloured(volume: Any) -> tuple[Array, list[str]]:
    """Each voxel's place among the labels, and their colours."""
    labels, places = np.unique(volume.labels, return_inverse=True)
    return places, phase_colours(labels.tolist())


def scale_bar(ax: Axes, pixel: float, width: int, unit: str | None) -> None:
    """Show a round length, of about a fifth of a picture ``width`` pixels across."""
    lengths = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(pixel * width / 4))
    length = lengths[lengths <= pixel * width / 3.99].max()
    text = as_text(f"{length:g} {unit or 'length units'}")
    bar = AnchoredSizeBar(ax.transData, length / pixel, text, "lower right", 0.3, 0.4, 3)
    bar.size_bar.get_children()[0].set_linewidth(2)
    bar.patch.set(alpha=0.85, linewidth=0)
    ax.add_artist(bar)


def _plane(values: ArrayLike, axis: Axis, index: int | None) -> tuple[Array, str]:
    """A 2-D section, and the names of its axes."""
    array = np.asarray(values)
    if array.ndim == 2:
        return array, "xy"
    if array.ndim != 3:
        raise InputError(f"Cannot draw an array of shape {array.shape}; give one image or volume.")
    normal = axis_index(axis)
    length = array.shape[normal]
    if index is not None and not -length <= index < length:
        raise InputError(f"There is no section {index} among the {length} along this axis.")
    plane = array.take(length // 2 if index is None else index, axis=normal)
    return plane, "xyz".replace("xyz"[normal], "")
