"""The paper's own figures, and the Abaqus rows inside its authors' ``linkages.mat``."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mkslib._arrays import Array, Floats
from mkslib._storage import PathLike
from mkslib.errors import InputError
from mkslib.paper.linkages import DEGREES, MAX_COMPONENTS, THRESHOLDS

# As printed in sections 4.4 and 4.5.
TERMS = {"strength": "15", "chi_soft": "78", "chi_hard": "71"}
CALIBRATION_ERROR = {"strength": "0.7%", "chi_soft": "3 to 5%", "chi_hard": "3 to 5%"}
VERIFICATION_ERROR = {"strength": 0.01, "chi_soft": 0.06, "chi_hard": 0.06}

# The notebooks' parameters that stand for the paper's case study, where those errors must hold.
CASE_STUDY = {
    "edge": 27,
    "n_fractions": 19,
    "seed": 0,
    "cutoff": 13,
    "n_components": 10,
    "contrasts": [2, 3, 4, 5, 6, 7, 8, 9, 10],
    "results_table": "",
    "max_components": MAX_COMPONENTS,
    "degrees": list(DEGREES),
    "thresholds": list(THRESHOLDS),
    "new_contrasts": [1.5, 3.5, 5.5, 7.5, 9.5],
}

_SUFFIXES = {"strength": "s", "chi_soft": "x1", "chi_hard": "x2"}


class PublishedLinkage(NamedTuple):
    """One of the authors' fits, over rows that run through the volumes at each contrast in turn.

    ``exponents`` has a column for each of the PCs in ``components``, and one for (contrast - 1).
    ``mae`` and ``row_cv`` are the errors that the authors stored.
    """

    components: Array
    exponents: Array
    design: Floats
    response: Floats
    mae: float
    row_cv: float

    @property
    def contrast(self) -> Floats:
        """Each row's contrast."""
        return 1 + self.design[:, self.exponents.sum(axis=1) == 1][:, 0]

    @property
    def volumes(self) -> Array:
        """Each row's volume."""
        return np.arange(len(self.response)) % np.count_nonzero(self.contrast == 1)

    def rows(self) -> Floats:
        """The PC scores and contrast of each row, which the file holds only as monomials."""
        at_two = self.design[self.contrast == 2]
        powers = self.exponents[:, :-1]
        scores = np.ones((len(at_two), powers.shape[1]))
        for column in range(powers.shape[1]):
            # A term that is linear in this score, and holds only scores found already.
            usable = (powers[:, column] == 1) & ~powers[:, column + 1 :].any(axis=1)
            if not usable.any():
                raise InputError(f"No term gives the score of PC {self.components[column]}.")
            term = usable.argmax()
            scores[:, column] = at_two[:, term] / np.prod(scores ** powers[term], axis=1)
        return np.column_stack([scores[self.volumes], self.contrast])

    def fractions(self) -> Floats:
        """An estimate of each row's hard fraction, which the file does not hold.

        The first score is linear in the fraction squared, and the paper has equally many volumes
        at each of 19 fractions.
        """
        first = self.rows()[:, 0]
        nominal = np.linspace(0.05, 0.95, 19).repeat(len(first) // 19)
        rising = first * np.sign(np.corrcoef(first, self.response)[0, 1])
        line = np.polynomial.Polynomial.fit(np.sort(rising), nominal**2, 1, w=1 / nominal)
        return np.sqrt(line(rising).clip(0, 1))


def read_published_linkages(path: PathLike) -> dict[str, PublishedLinkage]:
    """Read ``linkages.mat`` from github.com/mined-gatech/MKS-hardening."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    if not Path(path).is_file():
        raise InputError(f"There is no file {path}; give the folder of the authors' linkages.mat.")
    try:
        stored = loadmat(path, simplify_cells=True)
        fits = {name: (suffix, stored[f"link_{suffix}"]) for name, suffix in _SUFFIXES.items()}
        return {
            name: PublishedLinkage(
                stored[f"ind_{suffix}"].astype(int),
                stored[f"pv_{suffix}"].astype(int),
                fit["Scores"],
                1 + fit["yhat"] + fit["Residuals"],
                float(fit["MAE"]),
                float(fit["CVMAE"]),
            )
            for name, (suffix, fit) in fits.items()
        }
    except (KeyError, ValueError, IndexError, MatReadError):
        raise InputError(f"{path} is not the authors' linkages.mat; fetch it again.") from None
