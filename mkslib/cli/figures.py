"""The figures that commands write to files."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

from mkslib.plots import use_style
from mkslib.storage import PathLike, atomic_path


@contextmanager
def saved_figure(path: PathLike, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, which is saved if the block succeeds."""
    with matplotlib.rc_context(), atomic_path(path) as scratch:
        use_style()
        # A figure of its own needs no display and leaves pyplot's state alone.
        yield (figure := Figure((width, height), dpi=150, layout="constrained"))
        figure.savefig(scratch)
