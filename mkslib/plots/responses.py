"""Plots of scores, predictions and curves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mkslib._arrays import Array
from mkslib.errors import InputError
from mkslib.plots.style import axes_or_new, legend_names


def pc_space(
    scores: ArrayLike,
    colour: ArrayLike | None = None,
    components: tuple[int, int] = (1, 2),
    *,
    colour_label: str | None = "hard fraction",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Volumes by two of their (n, r) PC scores, counted from 1. The options go to `scatter`."""
    x, y = (np.asarray(scores)[:, component - 1] for component in components)
    ax = _scatter(axes_or_new(ax), x, y, colour, colour_label, {"s": 18, **options})
    ax.set(xlabel=rf"score $\alpha_{{{components[0]}}}$")
    ax.set(ylabel=rf"score $\alpha_{{{components[1]}}}$")
    return ax


def parity(
    truth: ArrayLike,
    predicted: ArrayLike,
    colour: ArrayLike | None = None,
    *,
    name: str = "strength",
    colour_label: str | None = "contrast",
    title: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Predicted against full-field values. ``colour`` is broadcast against them."""
    x, y = np.asarray(truth), np.asarray(predicted)
    ax = _scatter(axes_or_new(ax), x, y, colour, colour_label, {"s": 7, **options})
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    ax.plot(ends, ends, color="0.3", linewidth=0.8, zorder=0)
    ax.set(xlabel=f"full-field {name}", ylabel=f"predicted {name}", title=title)
    return ax


def curve(
    result: Any,
    *,
    label: str | None = None,
    level: float | None = 0.9,
    bounds: bool = True,
    unit: str = "units of the laws",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """One volume's curve, with its interval at ``level`` if it has one, and its bounds.

    The options go to `plot`.
    """
    if result.stress.ndim != 1:
        raise InputError(f"Cannot draw {len(result.stress)} curves as one; predict one volume.")
    ax = axes_or_new(ax)
    band = {}
    if level is not None and result._intervals is not None:
        band[f"{level:.0%} interval"] = result.interval("stress", level)
    limits = (result.lower, result.upper) if bounds else None
    draw_curve(ax, result.strain, result.stress, band, limits, label=label, **options)
    ax.set(xlabel="equivalent plastic strain", ylabel=f"stress ({unit})")
    if label is not None:
        ax.legend()
    return ax


def draw_curve(
    ax: Axes, strain: Array, stress: Array, bands: dict[str, Any], bounds: Any, **style: Any
) -> None:
    """A flow curve with its named ``bands`` and its ``bounds``, each a pair (low, high)."""
    colour = ax.plot(strain, stress, **style)[0].get_color()
    for name, (low, high) in bands.items():
        ax.fill_between(strain, low, high, label=name, color=colour, alpha=0.25, linewidth=0)
    if bounds:
        dotted: dict[str, Any] = {"color": "0.5", "linestyle": ":", "linewidth": 1.2}
        ax.plot(strain, bounds[1], label="bounds", **dotted)
        ax.plot(strain, bounds[0], **dotted)


def plot_curves(
    result: Any,
    *others: Any,
    labels: Sequence[str] | str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Curves on one pair of axes, each of one volume or of a stack, which is drawn in one colour.

    The first has its bounds, and takes the options of `curve`.
    """
    results = (result, *others)
    for each in results:
        if not hasattr(each, "strain_soft"):
            raise InputError(
                f"Cannot draw a {type(each).__name__} against plastic strain; give a result of "
                "predict_curve or simulate_curve, or compare tensile tests with test.plot()."
            )
    kinds = ["simulated" if hasattr(each, "residual") else "predicted" for each in results]
    shared: dict[str, Any] = {name: options[name] for name in ("level", "unit") if name in options}
    ax = axes_or_new(ax)
    for number, (each, name) in enumerate(zip(results, legend_names(kinds, labels), strict=True)):
        style: dict[str, Any] = {"label": name}
        style |= {"bounds": False, **shared} if number else options
        if each.stress.ndim == 2:
            # Gaps break one line into a curve for each volume.
            strain, stress = np.pad(
                np.broadcast_arrays(each.strain, each.stress),
                [(0, 0), (0, 0), (0, 1)],
                constant_values=np.nan,
            )
            each = replace(each, strain=strain.ravel(), stress=stress.ravel())
            style = {"linewidth": 0.9} | style | {"bounds": False, "level": None}
        curve(each, ax=ax, **style)
    return ax


def _scatter(
    ax: Axes, x: Array, y: Array, colour: ArrayLike | None, label: str | None, options: dict
) -> Axes:
    if colour is not None:
        options = {"c": np.broadcast_to(colour, x.shape).ravel(), **options}
    points = ax.scatter(x.ravel(), y.ravel(), **{"linewidths": 0, **options})
    if colour is not None and label is not None:
        ax.figure.colorbar(points, ax=ax, label=label)
    return ax
