"""A fit of phases: the curves that it matches, and the laws that it cannot rule out."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from mkslib.mechanics.properties import PROOF_STRAIN
from mkslib.plots.style import COLOURS, as_text, panels, phase_colours
from mkslib.plots.tensile import plot_tests


def plot_fit(fit: Any, *, level: float = 0.9, unit: str | None = None, ax: Any = None) -> Any:
    """Draw on a pair of axes, and return them. Bands span the equal fits at ``level``."""
    curves, laws = panels(2, size=(4.4, 3.6))[1] if ax is None else ax
    from_files = any(each.source == "measured" for each in fit.measured)
    unit = unit or ("MPa" if from_files else "units of the laws")
    compared = fit.comparison()
    for number, (test, measured) in enumerate(zip(fit.tests, fit.measured, strict=True), 1):
        colour = COLOURS[(number + 1) % 6]
        _draw_measured(curves, measured, test, compared[compared.test == number], colour, number)
        style: dict[str, Any] = {"linestyle": "--", "color": colour, "zorder": 3}
        label = f"solver, test {number}"
        plot_tests(
            test, labels=label, level=level, certificate=False, unit=unit, ax=curves, **style
        )
    curves.set_title("the specimens")

    reach = max(np.abs(each.strain).max() for each in fit.tests)
    strain = reach * np.linspace(0, 1, 60) ** 2
    fits, top = [*map(fit.of_first_specimen, (fit.phases, *fit.equal_fits(level)))], 0.0
    colours = phase_colours(fit.fitted.values(), lines=True)
    for colour, (name, key) in zip(colours, fit.fitted.items(), strict=True):
        stress = np.array([_pulled(each[key], strain) for each in fits])
        laws.plot(strain, stress[0], color=colour, label=as_text(name))
        laws.fill_between(strain, stress.min(0), stress.max(0), color=colour, alpha=0.22, lw=0)
        top = max(top, 1.15 * stress[0].max(), min(1.05 * stress.max(), 3 * stress[0].max()))
    laws.fill_between([], [], color="0.4", alpha=0.22, lw=0, label=f"equal fits ({level:.0%})")
    laws.set(xlabel="true strain", ylabel=f"true stress ({unit})", ylim=(0, top))
    laws.set_title("each phase alone" + (": not identifiable" if fit.warning else ""))
    laws.legend()
    return curves, laws


def _draw_measured(
    ax: Any, measured: Any, test: Any, compared: Any, colour: Any, number: int
) -> None:
    """A curve as a line, or else its properties as points; and any stresses of the phases."""
    dark: dict[str, Any] = {"color": to_rgb(colour) * np.array(0.5), "zorder": 4}
    label = f"measured, test {number}"
    if len(measured.strain) > 1:
        ax.plot(measured.strain, measured.stress, linewidth=1, label=label, **dark | {"zorder": 2})
    else:
        elongation = np.nan_to_num(measured.uniform_elongation, nan=test.uniform_elongation)
        extension = np.array([PROOF_STRAIN + measured.proof_stress / test.young, elongation])
        stress = [measured.proof_stress, measured.tensile_strength] * (1 + extension)
        if np.isfinite(stress).any():
            ax.plot(np.log1p(extension), stress, "o", label=label, **dark)
    groups = compared.dropna(subset="strain").groupby("quantity")
    for marker, (name, rows) in zip(cycle("^vsD"), groups, strict=False):
        ax.plot(rows.strain, rows.measured, marker, ms=4, label=name, **dark)
        ax.plot(rows.strain, rows.fitted, ":", color=colour)


def _pulled(phase: Any, strain: Any) -> Any:
    """The stress of one phase at these total strains."""
    if phase.law is None:
        return phase.young * strain
    flow = phase.law(strain) + phase.kinematic * strain
    return np.interp(strain, np.append(0, strain + flow / phase.young), np.append(0, flow))
