"""Stress-strain curves with error bars, from micrographs and voxel microstructures.

The public names are listed in ``__init__.pyi`` and load on first use, so that a prediction
imports neither the solver nor matplotlib.
"""

import lazy_loader

from mkslib._aliases import former_names
from mkslib._version import __version__ as __version__

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return (_public if name in __all__ else former_names(__name__))(name)
