"""From grey images and scans to phases. The readers import `margins` without scikit-image."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
