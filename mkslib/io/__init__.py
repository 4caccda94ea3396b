"""Read and write the files of other tools: microstructures, FE decks and results, tables."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
