"""Tensile tests, measured or computed, on one pair of axes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mkslib._arrays import Floats
from mkslib.errors import InputError
from mkslib.mechanics.loads import Strain, TemperatureChange
from mkslib.mechanics.properties import PROOF_STRAIN
from mkslib.mechanics.properties import engineering as to_engineering
from mkslib.plots.style import axes_or_new, legend_names

_MEASURED_COLOURS = ("0.1", "0.45", "0.65")
_MARKERS = {"Rp0.2": "o", "Rm": "s"}


class Trace(NamedTuple):
    """A test in true or engineering values: its curve, its band, and its tensile properties."""

    strain: Floats
    stress: Floats
    band: tuple[Floats, Floats] | None
    points: dict[str, tuple[float, float]]


def plot_tests(
    test: Any,
    *others: Any,
    labels: Sequence[str] | str | None = None,
    engineering: bool = False,
    level: float | None = 0.9,
    certificate: bool = True,
    fold: bool = False,
    unit: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """True or ``engineering`` curves, with their bands at ``level`` and their Rp0.2 and Rm.

    ``labels`` name the tests in order, and default to their sources. Measured curves are black or
    grey. ``fold`` turns compression over, on to tension. The other options go to `plot`, for the
    first test.
    """
    tests = (test, *others)
    traces = [trace(each, engineering, level) for each in tests]
    names = legend_names([each.source for each in tests], labels)
    for number in (n for n, each in enumerate(tests) if fold and _sign(each) < 0):
        traces[number], names[number] = _folded(traces[number]), f"{names[number]} (compression)"
    ax, measured = axes_or_new(ax), 0
    for number, (each, drawn, name) in enumerate(zip(tests, traces, names, strict=True)):
        style: dict[str, Any] = {"label": name}
        if each.source == "measured":
            style |= {"color": _MEASURED_COLOURS[measured % 3], "linewidth": 1.1, "zorder": 2.5}
            measured += 1
        marked = drawn if certificate else drawn._replace(points={})
        draw_trace(ax, marked, **style | ({} if number else options))

    _explain(ax, traces, level, certificate)
    equivalent = all(isinstance(each.load, Strain) for each in tests)
    measure = "von Mises" if equivalent else "engineering" if engineering else "true"
    unit = unit or ("MPa" if measured else "units of the laws")
    ax.set(xlabel=f"{measure} strain", ylabel=f"{measure} stress ({unit})")
    ax.locator_params(axis="x", nbins=6)  # Labels with a minus sign are wide.
    if title is not None:
        ax.set_title(title)
    return ax


def trace(test: Any, engineering: bool = False, level: float | None = 0.9) -> Trace:
    """What there is to draw of ``test``, in true or in ``engineering`` values."""
    if not hasattr(test, "proof_stress"):
        raise InputError(
            f"Cannot draw {test!r:.60} as a test; give a result of simulate_test, predict_test "
            "or load_test."
        )
    if isinstance(test.load, TemperatureChange):
        raise InputError(
            "A change of temperature alone has no curve; print the result for its residual "
            "stresses, or use fields=True and plot_local_statistics()."
        )
    if engineering and isinstance(test.load, Strain):
        raise InputError("A test under a Strain has no engineering curve; leave engineering out.")
    strain, stresses = test.strain, test.stress[None]
    if level is not None and test.spreads:
        stresses = np.array([test.stress, *test.interval("stress", level)])
    if engineering:
        strain, stresses = to_engineering(strain, stresses, test.dilatation)
    band = (stresses[1], stresses[2]) if len(stresses) > 1 else None
    return Trace(strain, stresses[0], band, _points(test, engineering))


def draw_trace(ax: Axes, drawn: Trace, **style: Any) -> None:
    """Draw a curve in ``style``, with its band and its points in the same colour."""
    colour = ax.plot(drawn.strain, drawn.stress, **style)[0].get_color()
    if drawn.band is not None:
        ax.fill_between(drawn.strain, *drawn.band, color=colour, alpha=0.22, linewidth=0)
    for point, place in drawn.points.items():
        ax.plot(*place, _MARKERS[point], color=colour, ms=5, mfc="white", zorder=3)


def _sign(test: Any) -> float:
    return np.sign(test.load.path[0] if test.load else test.strain[-1])


def _folded(drawn: Trace) -> Trace:
    band = drawn.band and (-drawn.band[1], -drawn.band[0])
    points = {name: (-strain, -stress) for name, (strain, stress) in drawn.points.items()}
    return Trace(-drawn.strain, -drawn.stress, band, points)


def _points(test: Any, engineering: bool) -> dict[str, tuple[float, float]]:
    if isinstance(test.load, Strain):
        if np.isnan(test.proof_stress):
            return {}
        elastic = test.proof_stress * test.strain[1] / test.stress[1]
        return {"Rp0.2": (PROOF_STRAIN + elastic, test.proof_stress)}
    sign, proof = _sign(test), abs(test.proof_stress)
    points = {
        "Rp0.2": (sign * (PROOF_STRAIN + proof / test.young), sign * proof),
        "Rm": (test.uniform_elongation, test.tensile_strength),
    }
    return {
        name: (e, s) if engineering else (np.log1p(e), s * (1 + e))
        for name, (e, s) in points.items()
        if np.isfinite([e, s]).all()
    }


def _explain(ax: Axes, traces: Sequence[Trace], level: float | None, certificate: bool) -> None:
    """The legend, in which bands and markers stand once, whatever is already on the axes."""
    known = ax.get_legend_handles_labels()[1]
    if any(each.band for each in traces) and (name := f"{level:.0%} interval") not in known:
        ax.fill_between([], [], color="0.4", alpha=0.22, linewidth=0, label=name)
    for name, marker in _MARKERS.items():
        if certificate and name not in known and any(name in each.points for each in traces):
            ax.plot([], [], marker, color="0.4", ms=5, mfc="white", label=name)
    ax.legend(loc="best" if any(each.stress.min() < 0 for each in traces) else "lower right")
