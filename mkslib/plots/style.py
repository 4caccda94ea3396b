"""Colours, sizes and the making of images."""

import io
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from PIL import Image

from mkslib.errors import InputError

# Okabe and Ito's palette, whose colours stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SOFT, HARD = "#F2D49B", "#0072B2"
# For the labels 0, 1, ... of a volume.
PHASES = (SOFT, HARD, *COLOURS[1:])
_SOFT_LINE = "#C9A050"  # The same hue, but dark enough for a line.

LABELS = {
    "strength": r"strength $\bar g/g_1$",
    "chi_soft": r"soft ratio $\chi_1$",
    "chi_hard": r"hard ratio $\chi_2$",
}

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.figsize": (5, 3.6),
    "font.size": 9.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
}


def use_style() -> None:
    """Make the project's style matplotlib's default for this session."""
    plt.rcParams.update(_STYLE)


def phase_colours(labels: Iterable[Any], lines: bool = False) -> list[str]:
    """Each label's colour, which is the same whatever other labels a view shows.

    Names, and labels beyond the palette, take the colours that are left, in order.

    >>> phase_colours([1, 2]) == phase_colours([0, 1, 2])[1:]
    True
    """
    labels, palette = [*labels], (_SOFT_LINE if lines else SOFT, *PHASES[1:])
    own = dict(enumerate(palette))
    spare = cycle([colour for label, colour in own.items() if label not in labels] or palette)
    return [own.get(label) or next(spare) for label in labels]


def panels(
    columns: int, rows: int = 1, size: tuple[float, float] = (3.5, 3.1), **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, each of ``size`` inches. The options are those of `plt.subplots`."""
    figsize = (columns * size[0], rows * size[1])
    return plt.subplots(rows, columns, figsize=figsize, layout="constrained", **options)


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    return panels(1, size=(4.6, 3.6))[1] if ax is None else ax


def as_text(name: object) -> str:
    """A name to be drawn as it is: matplotlib reads $ as mathematics, and hides a leading _."""
    return _unhidden(str(name).replace("$", r"\$"))


def _unhidden(label: str) -> str:
    return "\N{ZERO WIDTH SPACE}" + label if label.startswith("_") else label


def _drawable(label: object) -> str:
    """A caller's label, which is mathematics only where it can be."""
    try:
        if "$" in str(label):
            MathTextParser("path").parse(str(label))
    except ValueError:
        return as_text(label)
    return _unhidden(str(label))


def legend_names(kinds: Sequence[str], labels: Sequence[str] | str | None) -> list[str]:
    """The ``labels`` that were given, and after them each curve's kind, numbered if it recurs."""
    given = [labels] if isinstance(labels, str) else list(labels or ())
    if len(given) > len(kinds):
        raise InputError(f"There are {len(given)} labels for {len(kinds)} curve(s); give one each.")
    defaults = [
        f"{kind} {kinds[: number + 1].count(kind)}" if kinds.count(kind) > 1 else kind
        for number, kind in enumerate(kinds)
    ]
    return [*map(_drawable, given), *defaults[len(given) :]]


def png(figure: Figure, dpi: float = 100) -> bytes:
    """Render a figure with 256 colours, which is a third of the size and looks the same."""
    full, compact = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi, facecolor="white", pil_kwargs={"compress_level": 0})
    with Image.open(full) as image:
        palette = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(compact, format="png", optimize=True)
    return compact.getvalue()
