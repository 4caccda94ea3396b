"""What the notebooks share: their folders, their intermediates, and the means to run them."""

from mkslib import places
from mkslib.study.catalogue import find_notebooks
from mkslib.study.runs import run_notebooks
from mkslib.study.stage import Study
from mkslib.study.table import Table

__all__ = ["Study", "Table", "find_notebooks", "places", "run_notebooks"]
