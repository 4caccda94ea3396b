"""Figures in one style, of arrays and of any result that has the right attributes.

Each function draws on ``ax``, or on a new figure, and returns the axes."""

from mkslib.plots.candidates import plot_candidates
from mkslib.plots.directions import plot_directions, plot_locus
from mkslib.plots.extensions import plot_extensions
from mkslib.plots.fits import plot_fit
from mkslib.plots.local import plot_local_statistics
from mkslib.plots.maps import section, statistics, volume
from mkslib.plots.responses import curve, parity, pc_space, plot_curves
from mkslib.plots.segmentations import plot_segmentation
from mkslib.plots.style import COLOURS, HARD, LABELS, SOFT, panels, phase_colours, png, use_style
from mkslib.plots.sweeps import plot_sweep
from mkslib.plots.tensile import plot_tests

__all__ = [
    "COLOURS",
    "HARD",
    "LABELS",
    "SOFT",
    "curve",
    "panels",
    "parity",
    "pc_space",
    "phase_colours",
    "plot_candidates",
    "plot_curves",
    "plot_directions",
    "plot_extensions",
    "plot_fit",
    "plot_local_statistics",
    "plot_locus",
    "plot_segmentation",
    "plot_sweep",
    "plot_tests",
    "png",
    "section",
    "statistics",
    "use_style",
    "volume",
]
