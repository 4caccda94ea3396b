"""A yield locus, and strength and r-value against the direction of pull."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mkslib.intervals import normal_half_width
from mkslib.plots.style import axes_or_new, panels

_STRENGTHS = {"proof_stress": "Rp0.2", "tensile_strength": "Rm"}
_DOTS: dict[str, Any] = {"marker": "."}
_SHADE: dict[str, Any] = {"alpha": 0.22, "linewidth": 0}


def plot_locus(
    locus: Any,
    *,
    level: float = 0.9,
    unit: str = "units of the laws",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The locus with its band at ``level``. The first on the axes has von Mises's ellipse too.

    That ellipse goes through the locus on the first axis. The other options go to `plot`.
    """
    ax, closed = axes_or_new(ax), np.arange(len(locus.stress) + 1) % len(locus.stress)
    stress, alone = locus.stress[closed], not ax.lines
    name = f"offset {100 * locus.offset:g}%"
    options.setdefault("label", name)
    (line,) = ax.plot(*stress.T, **_DOTS | options)
    half = normal_half_width(level) * locus.spread[closed, None]
    ring = np.concatenate([stress * (1 + half), (stress * (1 - half))[::-1]])
    ax.fill(*ring.T, color=line.get_color(), **_SHADE)
    if alone:
        equivalent = np.sqrt(np.square(stress).sum(axis=1) - stress.prod(axis=1))
        uniaxial = np.interp(0, np.arctan2(*stress.T[::-1]), equivalent, period=2 * np.pi)
        turn = np.linspace(0, 2 * np.pi, 181)
        ellipse = uniaxial * np.sqrt(4 / 3) * np.cos([turn - np.pi / 6, turn + np.pi / 6])
        ax.plot(*ellipse, "--", color="0.45", linewidth=1, label="von Mises")
        for zero in (ax.axhline, ax.axvline):
            zero(0, color="0.85", linewidth=0.8, zorder=0)
    first, second = (f"stress along {axis} ({unit})" for axis in locus.plane)
    ax.set(xlabel=first, ylabel=second, aspect="equal")
    ax.legend(loc="center")
    return ax


def plot_directions(
    found: Any,
    *,
    level: float = 0.9,
    unit: str = "units of the laws",
    axes: Sequence[Axes] | None = None,
    **options: Any,
) -> Sequence[Axes]:
    """Rp0.2 and Rm, with their bands at ``level``, on the first axes; the r-value on the second."""
    strength, lateral = axes = panels(2)[1] if axes is None else axes
    # Half a turn brings a specimen back to where it was.
    angles, tests = np.append(found.angles, 180), [*found.tests, found.tests[0]]
    for name, label in _STRENGTHS.items():
        values = np.array([getattr(each, name) for each in tests])
        if np.isfinite(values).any():
            (line,) = strength.plot(angles, values, **_DOTS | options)
            line.set_label(options.get("label", label))
            if tests[0].spreads:
                band = np.transpose([each.interval(name, level) for each in tests])
                strength.fill_between(angles, *band, color=line.get_color(), **_SHADE)
    lateral.plot(angles, [each.r_value for each in tests], **_DOTS | options)
    lateral.axhline(1, color="0.85", linewidth=0.8, zorder=0)
    turn = f"angle from {found.plane[0]} toward {found.plane[1]} (degrees)"
    strength.set(xlabel=turn, ylabel=f"engineering stress ({unit})", xticks=range(0, 181, 45))
    lateral.set(xlabel=turn, ylabel="r-value", xticks=range(0, 181, 45))
    if strength.lines:
        strength.legend()
    return axes
