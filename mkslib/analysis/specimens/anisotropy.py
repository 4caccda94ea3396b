"""Many tests of one specimen: its yield locus, and its properties by the direction of pull."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mkslib._arrays import Floats
from mkslib._checks import positive, whole
from mkslib._presentation import Summarised, table
from mkslib.analysis.specimens.specimen import Specimen
from mkslib.analysis.specimens.testing import as_specimen, is_plain_volume, predict_test
from mkslib.errors import InputError
from mkslib.mechanics.alloys import Alloy, phases_at
from mkslib.mechanics.loads import Strain, Tension
from mkslib.mechanics.phases import Phases
from mkslib.mechanics.properties import CERTIFICATE, PROOF_STRAIN
from mkslib.mechanics.tensors import hill_coefficients, von_mises
from mkslib.microstructure.composite import assign_phases
from mkslib.microstructure.volumes import Spacing, Volume, as_solid_volume
from mkslib.results.tensile import TensileTest

if TYPE_CHECKING:
    import pandas as pd

_PLANES = ("xy", "yx", "xz", "zx", "yz", "zy")


@dataclass(frozen=True, eq=False, repr=False)
class YieldLocus(Summarised):
    """The (n, 2) normal stresses in ``plane`` at an equivalent plastic strain of ``offset``.

    Every other stress is zero. ``spread`` is each point's relative standard deviation.
    """

    plane: str
    offset: float
    stress: Floats
    spread: Floats

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point."""
        names = [f"stress_{axis}{axis}" for axis in self.plane]
        return table(dict(zip(names, self.stress.T, strict=True)) | {"spread": self.spread})

    def plot(self, **options: Any) -> Any:
        """Draw it: see `mkslib.plots.plot_locus`."""
        from mkslib import plots

        return plots.plot_locus(self, **options)

    def summary(self) -> str:
        """The range of the von Mises stress, which is none for an isotropic solid."""
        equivalent = np.sqrt(np.square(self.stress).sum(axis=1) - self.stress.prod(axis=1))
        return (
            f"Yield locus in the {self.plane} plane at a plastic strain of {self.offset:g}: "
            f"von Mises stress from {np.nanmin(equivalent):.4g} to {np.nanmax(equivalent):.4g}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class DirectionalTests(Summarised):
    """``tests`` at ``angles`` in degrees, from the first axis of ``plane`` toward the second.

    Their tensors are on those two axes and the normal, which is the specimens' thickness.
    """

    plane: str
    angles: Floats
    tests: tuple[TensileTest, ...]

    @property
    def r_values(self) -> tuple[float, float, float]:
        """Those at 0°, 45° and 90° of the Hill (1948) function that best fits every test's."""
        r, (along, across) = np.array([each.r_value for each in self.tests]), self._squares()
        # With G + H = 1, r (F sin² + G cos²) = H + (2N - F - G - 4H) sin² cos² is linear.
        both = along * across
        terms = np.array([r * across + both, -r * along - 1 + 3 * both, -2 * both]).T
        if np.isfinite(r).all():
            weights = 1 / (1 + np.abs(r))
            (f, h, n), _, rank, _ = np.linalg.lstsq(
                terms * weights[:, None], (-r * along - both) * weights, rcond=1e-9
            )
            if rank == 3 and min(values := (h / (1 - h), n / (f + 1 - h) - 0.5, h / f)) > 0:
                return float(values[0]), float(values[1]), float(values[2])
        raise InputError(
            "These tests do not give Hill's function, which needs positive r-values at three "
            "angles from 0° to 90°; use count=4 or more, and a strain well past yield."
        )

    def hill_misfit(self) -> str:
        """How far the stresses that `r_values` imply are from the tests' last ones."""
        (f, g, h, _, _, n), (along, across) = hill_coefficients(*self.r_values), self._squares()
        squares = f * across**2 + g * along**2 + h * (along - across) ** 2 + 2 * n * along * across
        ratios = np.array([each.stress[-1] for each in self.tests]) * np.sqrt(squares)
        worst = np.abs(ratios[0] / ratios - 1).max()
        return (
            f"Hill's function is fitted to the r-values of {len(ratios)} tests in the {self.plane} "
            f"plane, and misses their last stresses by up to {worst:.1%}."
        )

    def _squares(self) -> tuple[Floats, Floats]:
        return np.cos(np.radians(self.angles)) ** 2, np.sin(np.radians(self.angles)) ** 2

    def to_frame(self) -> "pd.DataFrame":
        """A row for each angle, with its tensile properties."""
        values = {name: [getattr(each, name) for each in self.tests] for name in CERTIFICATE}
        return table({"angle": self.angles} | values)

    def plot(self, **options: Any) -> Any:
        """Draw strength and r-value: see `mkslib.plots.plot_directions`."""
        from mkslib import plots

        return plots.plot_directions(self, **options)

    def summary(self) -> str:
        """The table of `to_frame`."""
        rows = self.to_frame().to_string(index=False, max_rows=13, float_format="{:.4g}".format)
        return f"Tests in the {self.plane} plane, by angle from {self.plane[0]}\n{rows}"


def yield_locus(
    volume: Any,
    phases: Phases | Alloy,
    plane: str = "xy",
    *,
    offset: float = PROOF_STRAIN,
    count: int = 18,
    assume: str | None = None,
    spacing: Spacing = None,
    test: Callable[..., TensileTest] = predict_test,
    **options: Any,
) -> YieldLocus:
    """Stretch a volume in ``count`` ratios of its two strains in ``plane``, until it yields.

    ``volume`` and ``assume`` are as in `simulate_test`.
    Compression mirrors tension, so there are twice as many points. ``test`` may be `simulate_test`,
    and takes the other options. A point is NaN if an elastic phase keeps it from the ``offset``.
    """
    turned, offset = _turned(volume, phases, assume, spacing, plane), positive("offset", offset)
    first = turned.volumes[0] if isinstance(turned, Specimen) else turned
    solids = [
        each for each in assign_phases(first, phases_at(phases, first.fractions)).phases if each.law
    ]
    if not solids:
        raise InputError("No phase can yield, so there is no locus; give one of them a law.")
    elastic = max(each.law(2 * offset) / each.young for each in solids if each.law)
    last = min(2.5 * (offset + float(elastic)), 1)
    angles = np.linspace(0, np.pi, whole("number of directions", count, least=2), endpoint=False)
    loads = np.full((len(angles), 3, 3), np.nan)
    loads[:, 0, 0], loads[:, 1, 1] = last * np.cos(angles), last * np.sin(angles)
    tests: list[Any] = [test(turned, phases, Strain(each), **options) for each in loads]

    stresses = [each.stress_tensor[:, [0, 1], [0, 1]] for each in tests]
    # The first step of every test is elastic, and together they give the compliance.
    strains = [each.strain_tensor[1].ravel() for each in tests]
    compliance = np.linalg.lstsq([each[1] for each in stresses], strains)[0]
    points = []
    for each, stress in zip(tests, stresses, strict=True):
        plastic = 2 / 3 * von_mises(each.strain_tensor - (stress @ compliance).reshape(-1, 3, 3))
        deviation = np.sqrt(sum((part**2 for part in each.spreads.values()), 0 * each.stress))
        columns = *stress[1:].T, deviation[1:] / each.stress[1:]
        points.append([np.interp(offset, plastic[1:], one, right=np.nan) for one in columns])
    both = np.concatenate([points, np.multiply(points, [-1, -1, 1])])
    return YieldLocus(plane, offset, both[:, :2], both[:, 2])


def directional_tests(
    volume: Any,
    phases: Phases | Alloy,
    plane: str = "xy",
    *,
    strain: float = 0.3,
    count: int = 12,
    assume: str | None = None,
    spacing: Spacing = None,
    test: Callable[..., TensileTest] = predict_test,
    **options: Any,
) -> DirectionalTests:
    """Pull a volume to ``strain`` in ``count`` directions, evenly over half a turn in ``plane``.

    ``volume`` and ``assume`` are as in `simulate_test`, which ``test`` may be. It takes the other
    options.
    """
    turned = _turned(volume, phases, assume, spacing, plane)
    angles = np.linspace(0, np.pi, whole("number of directions", count), endpoint=False)
    pulls = [Tension(strain, (np.cos(angle), np.sin(angle), 0)) for angle in angles]
    tests = tuple(test(turned, phases, pull, **options) for pull in pulls)
    return DirectionalTests(plane, np.degrees(angles), tests)


def _turned(
    source: Any, phases: Phases | Alloy, assume: str | None, spacing: Spacing, plane: str
) -> Volume | Specimen:
    """The volume, or the specimen that is built once for all tests, with the plane's axes first."""
    if plane not in _PLANES:
        raise InputError(f"plane={plane!r} is not a plane; give two axes, such as 'xy'.")
    listed: Any = phases.values() if isinstance(phases, Mapping) else phases
    if plane != "xy" and np.iterable(listed) and any(getattr(p, "r_values", 0) for p in listed):
        raise InputError(
            "r-values describe a sheet in the plane xy; use that plane, or simulate_test."
        )
    axes = ["xyz".index(name) for name in plane]
    axes.append(3 - sum(axes))

    def turn(given: Volume) -> Volume:
        edges = given.spacing and tuple(given.spacing[axis] for axis in axes)
        return Volume(given.labels.transpose(axes), edges, given.names)

    if is_plain_volume(source, assume):
        return turn(as_solid_volume(source, spacing))
    specimen = as_specimen(source, assume, phases=phases, spacing=spacing)
    return (
        specimen if plane == "xy" else replace(specimen, volumes=tuple(map(turn, specimen.volumes)))
    )
