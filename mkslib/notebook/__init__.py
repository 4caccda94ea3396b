"""What the notebooks share: the study, its tables and sliders, and the explorer."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
