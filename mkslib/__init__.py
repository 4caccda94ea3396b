"""Stress-strain curves with error bars, from micrographs and voxel microstructures.

The public names are listed in ``__init__.pyi`` and load on first use, so that a prediction
imports neither the solver nor matplotlib.
"""

import lazy_loader

from mkslib._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
