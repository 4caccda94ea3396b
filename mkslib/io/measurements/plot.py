"""A measured test: what was kept of its record, what was dropped, and the law that came of it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from mkslib.io.measurements.flow_curves import FlowCurve
from mkslib.io.measurements.reduction import Fate
from mkslib.mechanics.laws import Law, Tabulated
from mkslib.plots.style import COLOURS, panels

_FATES = {
    Fate.KEPT: ("kept", COLOURS[0], "."),
    Fate.FROM_CROSSHEAD: ("kept, with strain from the crosshead", COLOURS[2], "."),
    Fate.TOE: ("dropped: toe", COLOURS[4], "x"),
    Fate.UNLOADING: ("dropped: unloading", COLOURS[3], "x"),
    Fate.AFTER_PEAK: ("dropped: after the greatest load", "0.6", "x"),
    Fate.NO_STRAIN: ("dropped: strain not measured", COLOURS[1], "x"),
}


def plot_flow_curve(
    curve: FlowCurve, law: Law | None = None, axes: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """Three panels: the record with each row's fate, its start enlarged, and the flow curve.

    ``law`` is a fit to draw over the flow curve.
    """
    whole, start, flow = axes = panels(3, size=(3.7, 3.2))[1] if axes is None else axes
    strain, stress = curve.measured_strain, curve.measured_stress
    fates = np.full(strain.size, Fate.KEPT)
    if curve.reduction:
        strain, stress, fates = (
            curve.reduction.strain,
            curve.reduction.stress,
            curve.reduction.fates,
        )
    for fate, (label, colour, marker) in _FATES.items():
        if (rows := np.flatnonzero(fates == fate)).size:
            rows = rows[:: rows.size // 5000 + 1]
            for ax in (whole, start):
                ax.plot(strain[rows], stress[rows], marker, color=colour, ms=3, label=label)
    proof = curve.stress[min(1, curve.stress.size - 1)]
    foot = curve.reduction.slack if curve.reduction else 0.0
    reach = foot + 0.006 + 1.5 * proof / (curve.modulus or np.inf)
    if curve.modulus and curve.reduction:
        for offset, style, label in ((0, "-", "elastic line"), (curve.strain[1], "--", "offset")):
            line = foot + offset + np.array([0, 1.1 * proof * curve.reduction.compliance])
            start.plot(line, [0, 1.1 * proof], style, color="k", linewidth=0.7, label=label)
        reach = max(reach, 1.3 * line[1])
        start.legend(handles=start.lines[-2:], loc="lower right")
    start.set(xlim=(min(strain[0], foot), reach), ylim=(0, 1.25 * proof), title="its start")
    whole.set(title="the record")
    whole.legend(loc="lower right")
    for ax in (whole, start):
        ax.set(xlabel="strain, as recorded", ylabel="stress, as recorded (MPa)")
        ax.locator_params(axis="x", nbins=5)
    flow.plot(curve.strain, curve.stress, color=COLOURS[0], linewidth=2.5, label="measured")
    if law is not None and not isinstance(law, Tabulated):
        fine = curve.strain[-1] * np.linspace(0, 1, 200) ** 2
        flow.plot(fine, law(fine), "--", color=COLOURS[1], label=f"{type(law).__name__} fit")
    flow.set(xlabel="plastic strain", ylabel="true stress (MPa)", title="the flow curve")
    flow.legend(loc="lower right")
    return axes
