"""An interactive page for Jupyter: change a microstructure, and watch its curve."""

from mkslib.notebook.explorer.page import explore

__all__ = ["explore"]
