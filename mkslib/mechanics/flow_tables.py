"""A test's flow curve as a short table against plastic strain, and its extension past the test."""

from typing import Any

import numpy as np

from mkslib._arrays import Floats
from mkslib.errors import InputError
from mkslib.mechanics.loads import Tension
from mkslib.mechanics.properties import PROOF_STRAIN

EXTENSIONS = ("constant", "linear", "swift", "voce", "swift-voce")
# CalculiX resamples a table of more than 200 rows at even strains, which would blunt the knee.
_MOST_ROWS, _TOLERANCE = 80, 5e-4
# The plastic strain up to which a computed and a measured curve count as elastic.
_ELASTIC = {False: 2e-6, True: 5e-5}
_BINS = 120


def flow_table(test: Any, young: float | None = None) -> Floats:
    """The rows (2, n) of true plastic strain and true stress, up to any reversal of the load.

    Both are positive in compression too. A measured curve ends at its greatest force, since its
    true stress is not known in a neck.
    """
    if not hasattr(test, "proof_stress") or not isinstance(test.load, Tension | None):
        raise InputError(
            "A flow curve needs a test in tension or compression, from simulate_test, "
            "predict_test or load_test."
        )
    young, measured = test.young if young is None else young, test.source == "measured"
    if not 0 < young < np.inf:
        raise InputError(f"The test has the Young's modulus {young}; give one with young=.")
    sign = np.sign(test.load.path[0] if test.load else test.strain[np.abs(test.strain).argmax()])
    strain, stress = sign * test.strain, sign * test.stress
    end = np.argmax(np.append(np.diff(strain) < 0, True)) if test.load else strain.argmax()
    if measured and test.uniform_elongation > 0:
        end = min(end, np.argmax(np.append(strain, np.inf) > np.log1p(test.uniform_elongation)) - 1)
    strain, stress = strain[: end + 1], stress[: end + 1]
    # Another modulus changes the elastic line, and not what the specimen kept.
    plastic = strain - stress / (test.young if test.young > 0 else young)
    if plastic[-1] < PROOF_STRAIN / 10:
        raise InputError("The test stays elastic, so it has no flow curve; pull further.")
    elastic = (plastic <= _ELASTIC[measured]) | (stress < 0.1 * stress.max() * measured)
    start = np.flatnonzero(elastic[: np.argmax(plastic > 0.5 * plastic[-1])])
    rows = np.array([plastic, stress])[:, max(start.max(initial=0), np.argmax(stress > 0)) :]
    rows = _binned(rows) if rows.shape[1] > 2 * _BINS else rows
    rows[0, 0] = 0
    rows = rows[:, rows[0] > np.append(-1, np.maximum.accumulate(rows[0])[:-1] + 1e-7)]
    return _thinned(rows)


def _binned(rows: Floats) -> Floats:
    """Means over stretches that are short at the knee, so that noise is not taken for shape."""
    reached = np.maximum.accumulate(rows[0, 1:]).clip(0)
    bins = np.unique((_BINS * np.cbrt(reached / reached[-1])).astype(int), return_inverse=True)[1]
    means = [np.bincount(bins, each) / np.bincount(bins) for each in rows[:, 1:]]
    return np.column_stack([rows[:, 0], np.array(means)])


def _thinned(rows: Floats) -> Floats:
    """Add the row that straight lines miss most, until none is missed by much."""
    kept = np.isin(np.arange(rows.shape[1]), [0, rows.shape[1] - 1])
    while kept.sum() < _MOST_ROWS:
        missed = np.abs(np.interp(rows[0], *rows[:, kept]) / rows[1] - 1)
        if missed.max() < _TOLERANCE:
            break
        kept[missed.argmax()] = True
    return rows[:, kept]


def extension(table: Floats, kind: str, until: float) -> Floats:
    """The rows that continue a `flow_table` to the plastic strain ``until``.

    Each law starts from the table's last row. Swift's, which hardens for ever, and Voce's, which
    saturates, are fitted to its second half, and "swift-voce" is their mean. "linear" keeps the
    slope of the last tenth. None of them softens.

    >>> extension(np.array([[0, 0.1], [300, 400]]), "linear", 0.5)[:, -1].round(6).tolist()
    [0.5, 800.0]
    """
    if kind not in EXTENSIONS:
        raise InputError(f"There is no extension {kind!r}; use one of {', '.join(EXTENSIONS)}.")
    last, top = table[:, -1]
    if until <= 1.001 * last:
        return np.empty((2, 0))
    if kind == "swift-voce":
        return (extension(table, "swift", until) + extension(table, "voce", until)) / 2
    known = last * np.linspace(0.9 if kind == "linear" else 0.5, 1, 20)
    wanted = np.geomspace(last, until, 25)[-1 if kind in ("constant", "linear") else 1 :]
    strain, stress = np.append(known, wanted), np.interp(known, *table)
    # Each law is linear in one constant, so only the other is searched for.
    trials = np.geomspace(1e-3, 30, 200)[:, None]
    if kind == "swift":
        shapes = np.log((trials * last + strain) / (trials * last + last))
    elif kind == "voce":
        shapes = -np.expm1(trials * (1 - strain / last))
    else:
        shapes = (strain - last)[None]
    gain, (seen, beyond) = (
        np.log(stress / top) if kind == "swift" else stress - top,
        np.split(shapes, [len(known)], axis=1),
    )
    most = {"constant": 0, "swift": 1}.get(kind, np.inf)
    sizes = np.clip(seen @ gain / np.square(seen).sum(axis=1), 0, most)
    best = np.square(sizes[:, None] * seen - gain).sum(axis=1).argmin()
    rise = sizes[best] * beyond[best]
    return np.array([wanted, top * np.exp(rise) if kind == "swift" else top + rise])
