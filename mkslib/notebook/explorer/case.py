"""A specimen with its phases and load, its curves, and the thread that solves for them."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mkslib import plots
from mkslib.analysis.search.evaluation import GEOMETRY_LIMIT
from mkslib.analysis.specimens import predict_test, simulate_test
from mkslib.errors import CalibrationWarning, InputError, warn
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.laws import FORMULAS, Tabulated
from mkslib.mechanics.loads import Tension
from mkslib.mechanics.phases import Material, Phase
from mkslib.notebook.explorer.generated import Source
from mkslib.notebook.explorer.materials import Materials
from mkslib.notebook.explorer.shown import Shown
from mkslib.results.responses import Curve, SimulatedCurve
from mkslib.results.tensile import TensileTest
from mkslib.surrogate.curve_prediction import predict_curve
from mkslib.surrogate.registry import ModelLike


class Stopped(Exception):
    """Ends a job that is no longer wanted."""


class Background:
    """At most one job, which is to call `check` now and then."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()

    @property
    def running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self, job: Callable[[], None]) -> None:
        self.stop()
        self._stopping.clear()
        self._thread = threading.Thread(target=job, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self.wait()

    def wait(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def check(self) -> None:
        if self._stopping.is_set():
            raise Stopped


@dataclass
class Case:
    """``predicted`` and ``solved`` are tensile tests. The ``ideal`` curves are the paper's."""

    source: Source
    materials: Materials
    load: Tension
    large_strain: bool = False
    settings: tuple[tuple[str, str], ...] = ()
    predicted: TensileTest | None = None
    solved: TensileTest | None = None
    ideal: Curve | None = None
    ideal_solved: SimulatedCurve | None = None

    @property
    def phases(self) -> dict[int, Material] | Alloy:
        sides = dict.fromkeys(self.source.soft, 0) | dict.fromkeys(self.source.hard, 1)
        if alloy := self.materials.alloy:
            return alloy.relabelled(sides)
        return {label: self.materials.phases[side] for label, side in sides.items()}

    @property
    def key(self) -> str:
        """A digest of all that the solver's test depends on."""
        call = self._call("")[len("mkslib.(") :].replace(self.source.specimen_code, "")
        digest = hashlib.sha256(f"{call}{self.source.specimen.fraction_errors.keys()}".encode())
        for each in self.source.specimen.volumes:
            digest.update(f"{each.shape}{each.spacing}".encode() + each.labels.tobytes())
        return digest.hexdigest()

    def predict(self) -> None:
        given = self.source.specimen, self.phases, self.load
        self.predicted = test = predict_test(*given, large_strain=self.large_strain)
        strains = [
            np.tensordot(each[-1], self.load.unit_strain) for each in test.phase_strain.values()
        ]
        if (
            len(strains) > 1
            and not self.large_strain
            and (most := np.abs(strains).max()) > GEOMETRY_LIMIT
        ):
            warn(
                f"One phase reaches a mean strain of {most:.2f}. Beyond {GEOMETRY_LIMIT} its "
                "shape would change; tick Large strain to follow that.",
                CalibrationWarning,
            )

    def solve(self, progress: Callable[[float], None]) -> None:
        given = self.source.specimen, self.phases, self.load
        self.solved = simulate_test(
            *given, large_strain=self.large_strain, fields=True, progress=progress
        )

    def predict_ideal(self, model: ModelLike) -> Curve:
        return predict_curve(*self._ideal_problem(), model=model)

    def solve_ideal(self) -> SimulatedCurve:
        from mkslib.solver import simulate_curve

        return simulate_curve(*self._ideal_problem(), fields=True)

    def shown(self, model: ModelLike = None) -> list[Shown]:
        """The curves that there are. ``model`` is the one that gave the ``ideal`` curve."""
        blue, red = plots.COLOURS[:2]
        tests = [
            ("model", self.predicted, "predict_test", blue, "-"),
            ("solver", self.solved, "simulate_test", red, "--"),
        ]
        curves = [
            Shown(name, test, self._call(call), colour, dashes, self.settings)
            for name, test, call, colour, dashes in tests
            if test
        ]
        stated = f"model={model!r}" if isinstance(model, str) else "model=model"
        ideals = [
            ("paper's problem, model", self.ideal, "predict_curve", [stated], "#666666"),
            ("paper's problem, solver", self.ideal_solved, "simulate_curve", [], red),
        ]
        for name, curve, call, options, colour in ideals:
            if curve:
                # Rigid phases have no elastic strain, so their plastic strain is all there is.
                test = TensileTest(curve.strain, curve.stress, source="idealised")
                curves.append(Shown(name, test, self._ideal_call(call, options), colour, ":"))
        return curves

    def _ideal_problem(self) -> tuple[Any, ...]:
        soft, hard, load = self.materials.soft, self.materials.hard, self.load
        if soft is None or hard is None or load.strain < 0 or not isinstance(load.direction, str):
            raise InputError(
                "The paper's problem needs two phases with hardening laws, and a pull along an "
                "axis; switch its curve off."
            )
        return self.source.volume, soft, hard, load.strain, load.direction

    def _call(self, function: str) -> str:
        if isinstance(given := self.phases, Alloy):
            phases = f"mkslib.{given!r}"
        else:
            rows = "".join(f"        {key}: {_code(each)},\n" for key, each in given.items())
            phases = f"{{\n{rows}    }}"
        load = f"mkslib.Tension({self.load.strain!r}, {self.load.direction!r})"
        return _lines(
            f"mkslib.{function}",
            self.source.specimen_code,
            phases,
            load,
            *["large_strain=True"] * self.large_strain,
        )

    def _ideal_call(self, function: str, options: list[str]) -> str:
        _, soft, hard, *load = self._ideal_problem()
        mask = f"np.isin({self.source.volume_code}, {self.source.hard})"
        given = [mask, _code(soft), _code(hard), *map(repr, load), *options]
        curve = _lines(f"curve := mkslib.{function}", *given)
        return f'mkslib.TensileTest(({curve}).strain, curve.stress, source="idealised")'


def _lines(function: str, *arguments: str) -> str:
    return function + "(\n" + "".join(f"    {each},\n" for each in arguments) + ")"


def _code(value: Any) -> str:
    """A phase, a law or a number as Python. A function of the user's can only be named."""
    if type(value) is Tabulated:
        return f"mkslib.Tabulated({value.strain.tolist()}, {value.stress.tolist()})"
    if isinstance(value, Material) or type(value) in FORMULAS.values():
        given = {"law": value.law} | value.constants() if isinstance(value, Phase) else vars(value)
        pairs = ", ".join(f"{name}={_code(each)}" for name, each in given.items())
        return f"mkslib.{type(value).__name__}({pairs})"
    if callable(value):
        name = getattr(getattr(value, "function", value), "__name__", "")
        return name if name.isidentifier() else "your_law"
    return (
        repr(value)
        if value is None or isinstance(value, tuple)
        else repr(float(value)).removesuffix(".0")
    )
