"""A fit of phases: the curves that it matches, and the laws that it cannot rule out."""

from typing import Any

import numpy as np

from mkslib.plots.style import COLOURS, as_text, panels
from mkslib.plots.tensile import plot_tests


def plot_fit(fit: Any, *, level: float = 0.9, unit: str | None = None, ax: Any = None) -> Any:
    """Draw on a pair of axes, and return them. Bands span the equal fits at ``level``."""
    curves, laws = panels(2, size=(4.4, 3.6))[1] if ax is None else ax
    from_files = any(each.source == "measured" for each in fit.measured)
    unit = unit or ("MPa" if from_files else "units of the laws")
    for number, (test, measured) in enumerate(zip(fit.tests, fit.measured, strict=True), 1):
        name = "measured" if number == 1 else None
        curves.plot(measured.strain, measured.stress, color="0.1", linewidth=1, label=name)
        style: dict[str, Any] = {"linestyle": "--", "color": COLOURS[(number + 1) % 6], "zorder": 3}
        label = f"solver, test {number}"
        plot_tests(
            test, labels=label, level=level, certificate=False, unit=unit, ax=curves, **style
        )
    curves.set_title("the specimens")

    reach = max(np.abs(each.strain).max() for each in fit.measured)
    strain = reach * np.linspace(0, 1, 60) ** 2
    fits, top = [fit.phases, *fit.equal_fits(level)], 0.0
    for number, (name, key) in enumerate(fit.fitted.items()):
        stress = np.array([_pulled(each[key], strain) for each in fits])
        colour = COLOURS[number % len(COLOURS)]
        laws.plot(strain, stress[0], color=colour, label=as_text(name))
        laws.fill_between(strain, stress.min(0), stress.max(0), color=colour, alpha=0.22, lw=0)
        top = max(top, 1.15 * stress[0].max(), min(1.05 * stress.max(), 3 * stress[0].max()))
    laws.fill_between([], [], color="0.4", alpha=0.22, lw=0, label=f"equal fits ({level:.0%})")
    laws.set(xlabel="true strain", ylabel=f"true stress ({unit})", ylim=(0, top))
    laws.set_title("each phase alone" + ("" if fit.identifiable else ": not identifiable"))
    laws.legend()
    return curves, laws


def _pulled(phase: Any, strain: Any) -> Any:
    """The stress of one phase at these total strains."""
    if phase.law is None:
        return phase.young * strain
    flow = phase.law(strain) + phase.kinematic * strain
    return np.interp(strain, np.append(0, strain + flow / phase.young), np.append(0, flow))
