"""Tensors, hardening laws, phases, loads, and the properties that are read off a curve."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
