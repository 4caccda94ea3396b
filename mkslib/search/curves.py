"""The curves that a search judges: flow curves of two laws, or tensile tests of two phases."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Floats, Mask
from mkslib.certificate import von_mises
from mkslib.curves import predict_curve
from mkslib.errors import InputError
from mkslib.laws import Law, LawLike, as_law
from mkslib.loading import Axis, axis_index
from mkslib.loads import Tension
from mkslib.models import ModelLike, load_model
from mkslib.models.base import Model
from mkslib.phases import Phase
from mkslib.results import Curve

# A test has no stress at zero strain, by which a curve could be divided.
SURELY_ELASTIC = 1e-6


class Curves(NamedTuple):
    """(n, m) arrays: stress, the busier phase's mean strain, and where the model is unreliable."""

    stress: Floats
    busiest: Floats
    unfamiliar: Mask


@dataclass(frozen=True)
class FlowCurves:
    """The paper's problem, against plastic strain."""

    laws: tuple[Law, Law]
    axis: int
    model: Model
    converge: bool

    def predict(self, stack: Mask, strains: Floats) -> Curves:
        problem = stack, *self.laws, strains, self.axis
        return self._read(stack, predict_curve(*problem, model=self.model, converge=self.converge))

    def solve(self, stack: Mask, strains: Floats, threads: int | None) -> Curves:
        from mkslib.solver import simulate_curve

        problem = stack, *self.laws, strains, self.axis
        return self._read(stack, simulate_curve(*problem, threads=threads, converge=self.converge))

    def contrast(self, strains: Floats) -> Floats:
        """The hard phase's stress over the soft one's, each strained alone."""
        return self.laws[1](strains) / self.laws[0](strains)

    def _read(self, stack: Mask, curve: Curve) -> Curves:
        mixed = stack.any(axis=(1, 2, 3)) & ~stack.all(axis=(1, 2, 3))
        beyond = np.abs(np.log(curve.contrast)) > np.log(self.model.contrast_range[1]) + 1e-9
        unfamiliar = np.reshape(curve.unfamiliar, (-1, 1)) | (beyond & np.reshape(mixed, (-1, 1)))
        return Curves(curve.stress, np.maximum(curve.strain_soft, curve.strain_hard), unfamiliar)


@dataclass(frozen=True)
class TensileTests:
    """A laboratory's test, as true stress against true total strain."""

    phases: tuple[Phase, Phase]
    axis: int
    model: Model
    converge: bool

    def predict(self, stack: Mask, strains: Floats) -> Curves:
        from mkslib.models.tensile import predict_test

        return self._run(predict_test, stack, strains, model=self.model)

    def solve(self, stack: Mask, strains: Floats, threads: int | None) -> Curves:
        from mkslib.solver.tensile import simulate_test

        return self._run(simulate_test, stack, strains, threads=threads)

    def contrast(self, strains: Floats) -> Floats:
        """The same, roughly."""
        strains = np.maximum(strains, SURELY_ELASTIC)
        soft, hard = (
            np.minimum(each.young * strains, each.law(strains) if each.law else np.inf)
            for each in self.phases
        )
        return hard / soft

    def _run(self, method: Any, stack: Mask, strains: Floats, **options: Any) -> Curves:
        rows, strains = [], np.maximum(strains, SURELY_ELASTIC)
        pull = Tension(float(strains[-1]), self.axis)
        for volume in stack:
            test = method(volume, self.phases, pull, converge=self.converge, **options)
            busiest = 2 / 3 * von_mises(np.array([*test.phase_strain.values()])).max(axis=0)
            values = (np.interp(strains, test.strain, each) for each in (test.stress, busiest))
            rows.append((*values, np.full(len(strains), test.unfamiliar)))
        return Curves._make(map(np.array, zip(*rows, strict=True)))


def make_curves(
    soft: LawLike | Phase,
    hard: LawLike | Phase,
    axis: Axis,
    model: ModelLike,
    converge: bool | None,
) -> FlowCurves | TensileTests:
    """Tests are converged unless told otherwise, and flow curves are not."""
    settings = axis_index(axis), load_model(model)
    if isinstance(soft, Phase) and isinstance(hard, Phase):
        return TensileTests((soft, hard), *settings, converge is None or converge)
    if isinstance(soft, Phase) or isinstance(hard, Phase):
        raise InputError("One material is a Phase and the other is not; give two of a kind.")
    return FlowCurves((as_law(soft), as_law(hard)), *settings, bool(converge))
