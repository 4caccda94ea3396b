"""Properties against the parameters of a sweep."""

from typing import Any

import numpy as np

from mkslib.errors import InputError
from mkslib.plots.style import as_text, panels

_TITLES = {
    "young": "Young's modulus ({})",
    "proof_stress": "Rp0.2 ({})",
    "tensile_strength": "Rm ({})",
    "uniform_elongation": "uniform elongation Agt",
    "r_value": "r-value",
    "stress": "last true stress ({})",
}


def plot_sweep(
    sweep: Any, *names: str, level: float = 0.9, unit: str = "units of the laws", ax: Any = None
) -> Any:
    """A panel for each property, with a line and a band for each setting of the later parameters.

    It returns the axes. The default ``names`` are the strengths, Agt and the user's functions.
    """
    frame, (first, *others) = sweep.to_frame(level), sweep.settings[0]
    usual = ("proof_stress", "tensile_strength", "uniform_elongation", *sweep.functions)
    found = [name for name in usual if name in frame and frame[name].notna().any()]
    names = names or (*found,) or ("stress",)
    for name in (name for name in names if name not in frame):
        raise InputError(f"The sweep has no {name!r}; it has {', '.join(frame)}.")
    axes = np.ravel(panels(len(names), size=(3.3, 3))[1] if ax is None else ax)
    lines = [", ".join(f"{name} = {each[name]}" for name in others) for each in sweep.settings]
    numbers = frame[first].dtype.kind in "iuf"
    for each, name in zip(axes, names, strict=True):
        for label, rows in frame.groupby(np.array(lines), sort=False):
            rows = rows.sort_values(first) if numbers else rows
            x = rows[first] if numbers else rows[first].map(as_text)
            (line,) = each.plot(x, rows[name], "o-" if numbers else "o", ms=4, label=as_text(label))
            if f"{name}_low" in rows:
                ends = rows[f"{name}_low"], rows[f"{name}_high"]
                band = each.fill_between if numbers else each.vlines
                band(x, *ends, color=line.get_color(), alpha=0.22, linewidth=0 if numbers else 8)
        each.set(xlabel=as_text(first), ylabel=_TITLES.get(name, "").format(unit) or as_text(name))
    axes[0].fill_between([], [], color="0.4", alpha=0.22, lw=0, label=f"{level:.0%} interval")
    axes[0].legend()
    return axes
