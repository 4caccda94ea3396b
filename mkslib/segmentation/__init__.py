"""From grey images and scans to phases."""

import lazy_loader

# The readers import `margins`, and should not wait for scikit-image.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
