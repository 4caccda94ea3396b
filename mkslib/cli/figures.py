"""The figures that commands write to files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mkslib import plots
from mkslib._arrays import Array, Floats
from mkslib._storage import PathLike, atomic_path
from mkslib.analysis.specimens import Specimen
from mkslib.cli.inputs import Volumes
from mkslib.microstructure.segmentation import Segmentation
from mkslib.plots import use_style
from mkslib.plots.responses import draw_curve
from mkslib.plots.style import as_text
from mkslib.results.tensile import TensileTest


@contextmanager
def saved_figure(path: PathLike, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, which is saved if the block succeeds."""
    with matplotlib.rc_context(), atomic_path(path) as scratch:
        use_style()
        # A figure of its own needs no display and leaves pyplot's state alone.
        yield (figure := Figure((width, height), dpi=150, layout="constrained"))
        figure.savefig(scratch)


def save_curve_plot(
    path: str,
    volumes: Volumes,
    strains: Floats,
    columns: Mapping[str, Array],
    about: Mapping[str, Any],
) -> None:
    """Draw one curve between its bounds, or several coloured by their hard fraction."""
    title = f"{Path(volumes.about['file']).name}, {Path(about['model']).name}"
    with saved_figure(path, 6, 4.2) as figure:
        axes = figure.subplots()
        if len(volumes.stack) == 1:
            _draw_one(axes, strains, {name: each[0] for name, each in columns.items()}, about)
            title += f", {volumes.fractions[0]:.0%} hard"
        else:
            scale = ScalarMappable(Normalize(0, 1), colormaps["viridis"])
            colours = scale.to_rgba(volumes.fractions)
            for stress, colour in zip(columns["stress"], colours, strict=True):
                axes.plot(strains, stress, color=colour, linewidth=1)
            figure.colorbar(scale, ax=axes, label="Hard fraction")
        axes.set_title(title, parse_math=False)
        axes.set_xlabel("Equivalent plastic strain")
        axes.set_ylabel("Von Mises stress (units of the laws)")
        axes.set(xlim=(0, strains[-1]), ylim=(0, None))


def _draw_one(
    axes: Axes, strains: Floats, curve: Mapping[str, Array], about: Mapping[str, Any]
) -> None:
    band: dict[str, Any] = {}
    if "stress_low" not in curve and "stress_spread" in curve:
        ends = curve["stress"] - curve["stress_spread"], curve["stress"] + curve["stress_spread"]
        band["Spread of the reconstructions"] = ends
    elif "level" in about:
        band[f"{100 * about['level']:g}% interval"] = curve["stress_low"], curve["stress_high"]
    bounds = curve["lower"], curve["upper"]
    draw_curve(axes, strains, curve["stress"], band, bounds, label="Composite")
    axes.legend()


def save_extensions_plot(path: str, test: TensileTest, until: float, unit: str | None) -> None:
    """Draw the ways in which a card can continue the test."""
    with saved_figure(path, 6, 4.2) as figure:
        test.plot_extensions(until, unit=unit and as_text(unit), ax=figure.subplots())


_MOST_IMAGES = 6


def save_test_plot(
    path: str,
    title: str,
    specimen: Specimen,
    test: TensileTest,
    measured: Mapping[str, TensileTest],
    engineering: bool,
) -> None:
    """Draw the curves, beside the images that they came from, or a slice of a segmented scan."""
    scans = [each for each in specimen.volumes if isinstance(each, Segmentation)]
    images = (specimen.images or scans)[:_MOST_IMAGES]
    columns = min(len(images) + 1, 3 if len(images) > 3 or len(images) == 2 else 2)
    rows = len(images) // columns + 1
    with saved_figure(path, 5.6 * columns, 4.4 * rows) as figure:
        ax = figure.add_subplot(rows, columns, 1)
        labels = [test.source, *map(as_text, measured)]
        test.plot(*measured.values(), labels=labels, engineering=engineering, ax=ax)
        if specimen.assume:
            title += f", assumed {specimen.assume}"
        if len(test.budget) > 1:
            shares = ", ".join(f"{cause} {share:.0%}" for cause, share in test.budget.items())
            title += f"\nvariance: {shares}"
        ax.set_title(title, parse_math=False)
        for place, image in enumerate(images, 2):
            ax = figure.add_subplot(rows, columns, place)
            if isinstance(image, Segmentation):
                image.plot(ax=ax)
            else:
                plots.section(image, origin="upper", ax=ax)
                ax.set(xlabel="x (pixels)", ylabel="y (pixels)")
