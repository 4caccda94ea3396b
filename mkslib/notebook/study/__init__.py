"""What the notebooks share: their folders, their intermediates, and the means to run them."""

from mkslib.notebook.study import publication
from mkslib.notebook.study.catalogue import find_notebooks
from mkslib.notebook.study.runs import run_notebooks
from mkslib.notebook.study.stage import Study
from mkslib.notebook.study.table import Table

__all__ = ["Study", "Table", "find_notebooks", "publication", "run_notebooks"]
