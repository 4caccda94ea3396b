"""A field that `Phase` gains is carried or refused, and never ignored."""

from dataclasses import dataclass

import numpy as np
import pytest

import mkslib
from mkslib import InputError, Linear, Phase


@dataclass(frozen=True)
class Damaged(Phase):
    damage: float = 0.0


VOLUME = mkslib.generate("grains", 0.3, shape=6, size=3)
HARD = Phase(Linear(900), 2e5)
USES = {
    "simulate": lambda phases, _: mkslib.simulate_test(VOLUME, phases, 0.01, converge=False),
    "predict": lambda phases, _: mkslib.predict_test(VOLUME, phases, 0.01),
    "stiffness": lambda phases, _: mkslib.stiffness(VOLUME, phases, converge=False),
    "file": lambda phases, folder: mkslib.save_phases(folder / "phases.toml", phases),
    "store": lambda phases, folder: mkslib.run_test_campaign(
        [np.zeros((1, 1, 1), int)], phases, 0.01, store=folder, workers=1, progress=False
    ),
}


@pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
@pytest.mark.parametrize("use", USES)
def test_a_new_field_is_refused_where_it_would_be_ignored(use, tmp_path):
    # The store now holds the result without the field, which must not stand for one with it.
    USES[use]([Damaged(Linear(300), 2e5), HARD], tmp_path)
    with pytest.raises(InputError, match="does not cover a phase's damage"):
        USES[use]([Damaged(Linear(300), 2e5, damage=0.1), HARD], tmp_path)
