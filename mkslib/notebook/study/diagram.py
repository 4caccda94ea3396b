"""The framework as a diagram, after the paper's figure 1."""

from itertools import pairwise

from matplotlib.figure import Figure

from mkslib.plots import COLOURS, panels

_ROWS = {
    "Once: calibrate": [
        "01\nvolumes",
        "02\ntwo-point\nstatistics",
        "03\nPC basis\nand scores",
        "04\nfull-field\nresponses",
        "05, 06\nlinkages for\n$\\bar g, \\chi_1, \\chi_2$",
    ],
    "For each new volume, with scores $\\alpha^*$, and any two hardening laws (07)": [
        "1. contrast\n$\\eta = g_2 / g_1$",
        "2. imposed rate\n$\\dot{\\bar\\epsilon}$ from $\\bar{L}$",
        "3. partition\n"
        "$\\dot\\epsilon_\\beta = \\chi_\\beta(\\alpha^*, \\eta)\\,\\dot{\\bar\\epsilon}$",
        "4. harden\n$\\dot g_\\beta = h_\\beta\\,\\dot\\epsilon_\\beta$",
        "5. homogenise\n$\\bar\\sigma = \\bar g(\\alpha^*, \\eta)$",
    ],
}


def framework() -> Figure:
    """Draw the calibration above the five steps that use its linkages."""
    figure, ax = panels(1, size=(9.5, 3.4))

    def arrow(start: tuple[float, float], end: tuple[float, float], style: str = "-") -> None:
        properties = {"arrowstyle": "-|>", "color": "0.3", "linestyle": style}
        ax.annotate("", end, start, arrowprops=properties)

    for (heading, boxes), y, colour in zip(_ROWS.items(), (1, 0), COLOURS, strict=False):
        ax.text(-0.38, y + 0.31, heading, color=colour, weight="bold")
        ax.bar(range(5), 0.48, 0.76, y - 0.24, color=f"{colour}22", edgecolor=colour)
        for x, text in enumerate(boxes):
            ax.text(x, y, text, ha="center", va="center")
        for left, right in pairwise(range(5)):
            arrow((left + 0.38, y), (right - 0.38, y))
    arrow((4, 0.76), (4, 0.24), "--")
    ax.plot([4, 4, 0], [-0.24, -0.45, -0.45], color="0.3", linewidth=1)
    arrow((0, -0.46), (0, -0.24))
    ax.text(2, -0.5, "next increment of strain", ha="center", va="top")
    ax.set(xlim=(-0.45, 4.45), ylim=(-0.65, 1.45))
    ax.set_axis_off()
    return figure
