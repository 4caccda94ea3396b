"""The method of Latypov, Toth and Kalidindi, in the order in which it is used.

1. `two_point` turns a volume into its two-point statistics (`statistics`).
2. `Basis` reduces those to a few principal component scores (`pca`).
3. `search` fits polynomials from the scores and the contrast to each response (`linkages`).
4. `PaperModel` holds the basis and the three linkages, and predicts (`model`, `base`).
5. `mean_field_curve` hardens each phase by its mean strain, to give a curve (`mean_field`).

`estimators` wraps the first and third steps for scikit-learn. Nothing here needs the solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
