"""The picture that ``mkslib test --plot`` writes."""

from collections.abc import Mapping

from mkslib import plots
from mkslib.cli.figures import saved_figure
from mkslib.plots.style import as_text
from mkslib.segmentation import Segmentation
from mkslib.specimens import Specimen
from mkslib.tensile import TensileTest

_MOST_IMAGES = 6


def save_plot(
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
