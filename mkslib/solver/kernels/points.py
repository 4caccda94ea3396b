"""What the Gauss points of a vector of bricks do in one pass: see `local_step`.

The stress update is one of `materials`. The penalty r acts as a spring in series with the
shear modulus, so an elastic-plastic point returns with c = 3G r / (3G + r). A rigid-plastic one has
c = r, no volume change and no elastic strain to keep, which makes its pass much the cheaper.
"""

from typing import Any, NamedTuple

import numpy as np

from mkslib._arrays import Floats
from mkslib.solver.kernels import brick
from mkslib.solver.kernels.hardening import linearisation
from mkslib.solver.kernels.materials import TINY, radial_return, total
from mkslib.solver.kernels.simd import (
    LANES,
    fused,
    inlined,
    join,
    linear_map,
    load,
    maximum,
    minimum,
    part,
    prefetch,
    spread,
    sqrt,
    store,
)

RELAXATION = 1.8

# What a measuring pass sums over the Gauss points. Entries of two are (soft, hard).
STRESS, RATE, SQUARED_RATE, STRENGTH = slice(0, 5), slice(5, 7), slice(7, 9), slice(9, 11)
POWER, MISMATCH = 11, 12
# An elastic-plastic pass sums the stress, 2 e - z and the mismatch.
FULL_STRESS, REFLECTION = slice(0, 6), slice(6, 12)
SUMS = 13
# A voxel's fields: strain, stress and equivalent plastic strain, or their rigid-plastic rates.
FIELDS = 13


class Rigid(NamedTuple):
    """A rigid-plastic pass. The phases have the strengths ``soft`` and ``hard`` unless they harden.

    ``rescale`` is this pass's penalty over the next one's.
    """

    soft: float
    hard: float
    penalty: float
    rescale: float
    measure: bool


class Solid(NamedTuple):
    """An elastic-plastic pass, and the memory that it needs beyond a rigid-plastic one.

    Each brick has four ``moduli`` (shear, bulk, kinematic, expansion) and two ``volume`` values (y,
    and the last step's pressure). ``warming`` times the expansion is a free change of volume. A
    pass that ends a step does ``commit``: it keeps the plastic strain, sums `FIELDS` over each
    phase, and guesses the stress of a step ``ratio`` times as long. ``weight`` is that of p in z,
    which is 1 after such a guess.

    With ``large_strain``, which is a different type from None and so compiles apart, the bricks'
    shape changes. ``inverse_spacing`` is then a matrix and its transpose, the nodes move only by
    the step's increment, and the strains of the ``earlier`` steps are kept at points and centres.
    """

    moduli: Floats
    volume: Floats
    plastic: Floats
    last_stress: Floats
    inverse_spacing: Floats
    phase_sums: Floats
    phases: int
    material: Any
    earlier: Floats
    earlier_centre: Floats
    large_strain: bool | None = None
    warming: float = 0.0
    penalty: float = 1.0
    bulk_penalty: float = 1.0
    weight: float = 1.0
    commit: bool = False
    ratio: float = 0.0
    next_penalty: float = 1.0
    next_bulk_penalty: float = 1.0


def _with_transpose(factors: list[Floats]) -> tuple[Any, Any]:
    return linear_map(*factors), linear_map(*(factor.T for factor in reversed(factors)))


_gradient, _gradient_t = _with_transpose(brick.gradient_factors())
_centre, _divergence_t = linear_map(brick.centre_factor()), linear_map(brick.centre_factor()[5:].T)
SCRATCH = 7 * 8 * LANES


@inlined
def _tally(sums: Floats, row: int, values: Any) -> None:
    start = row * SUMS * LANES
    store(sums, start, LANES, load(sums, start, LANES, SUMS) + values)


_directions = [linear_map(np.kron(np.eye(24), np.outer(np.ones(3), row))) for row in np.eye(3)]
_along_x, _along_y, _along_z = _directions


@inlined
def _times(gradient: Any, matrix: Any) -> Any:
    """Multiply each of a gradient's 24 rows by a matrix (3 x 3)."""
    x, y, z = _along_x(gradient), _along_y(gradient), _along_z(gradient)
    return x * part(matrix, 0, 3) + y * part(matrix, 3, 6) + z * part(matrix, 6, 9)


def rigid_pass(points: int) -> Any:
    """The pass of rigid-plastic bricks with this many Gauss points."""
    values, weight, linearise = 5 * points, 1 / points, linearisation(points)
    third = -(-values // 3)
    rest = values - 2 * third
    strain, force = _with_transpose(brick.strain_factors(points))
    over_components = linear_map(np.kron(np.ones((1, 5)), np.eye(points)))
    over_points, to_each_point = _with_transpose([np.ones((1, points))])
    each_over_points, to_points = _with_transpose([np.kron(np.eye(5), np.ones((1, points)))])

    def rigid_plastic(
        cell: Any,
        history: Any,
        rigid: Any,
        scratch: Floats,
        corners: Any,
        x: int,
        at: int,
        first: int,
    ) -> Any:
        """Shrink z to the strain rate e = z max(0, 1 - g / (r |z|)), and return nodal forces."""
        state, penalty, ahead = cell.state, rigid.penalty, values * (first + 3 * LANES)
        prefetch(state, ahead, LANES, third)
        p = strain(corners) + to_points(spread(cell.imposed, 0, 5))
        z = load(state, values * first, LANES, values) + p * RELAXATION
        prefetch(state, ahead + third * LANES, LANES, third)
        squared = over_components(z * z) + TINY
        reciprocal = 1.0 / sqrt(squared)
        hard, inside = load(cell.phase, first, 0, 1), load(cell.inside, at, 0, 1)

        if history is None:
            uniform = (1.0 - hard) * rigid.soft + hard * rigid.hard
            elastic = minimum(reciprocal * (uniform * (1 / penalty)), 1.0)
            strength = to_each_point(uniform)
        else:
            threshold, stiffness = linearise(history, first, hard)
            new_rate = radial_return(squared * reciprocal * penalty, penalty, threshold, stiffness)
            strength = threshold + stiffness * new_rate
            store(history.rate, points * first, LANES, new_rate * inside)
            elastic = 1.0 - new_rate * inside * reciprocal
        flowing = 1.0 - elastic

        if rigid.measure:
            rate = squared * reciprocal * flowing
            stress = each_over_points(z * elastic) * penalty
            mismatch = p - z * flowing
            phases = join((inside - hard, hard))
            totals = (
                stress * inside,
                phases * over_points(rate),
                phases * over_points(rate * rate),
                phases * over_points(strength),
                inside * over_points(strength * rate),
                inside * over_points(over_components(mismatch * mismatch)),
            )
            _tally(cell.sums, x, join(totals))
            if cell.fields.size:
                means = join((each_over_points(z * flowing), stress, over_points(rate)))
                store(cell.fields, FIELDS * first, LANES, means * weight)

        elastic = elastic * rigid.rescale
        store(state, values * first, LANES, z * (elastic + flowing * (1 - RELAXATION)))
        prefetch(state, ahead + 2 * third * LANES, LANES, rest)
        return force(z * ((flowing - elastic) * (inside * weight)))

    return rigid_plastic


def solid_pass(points: int, update: Any, large_strain: bool) -> Any:
    """The pass of bricks with this many Gauss points, and this stress ``update``."""
    values, weight, linearise = 5 * points, 1 / points, linearisation(points)
    row = points * LANES  # floats from one component to the next, in a vector of bricks
    deviator, deviator_t = _with_transpose(brick.deviator_factors(points))
    over_points = linear_map(np.ones((1, points)))

    @fused
    def deviatoric(
        state: Floats, history: Any, solid: Any, scratch: Floats, mean: Any, moduli: Any, first: int
    ) -> Any:
        """Replace the deviators in ``scratch`` with 2 e - z, and sum t, 2 e - z and the mismatch.

        It goes a point at a time, since eight would not fit in the registers.
        """
        penalty, shear = solid.penalty, part(moduli, 0, 1)
        share, back = shear / (shear + penalty), part(moduli, 2, 3)
        series = share * penalty
        modulus = maximum(series + back, 1e-12 * penalty)
        sums = join((mean, mean, shear)) * 0.0
        for point in range(0, row, LANES):
            own, ahead = values * first + point, values * (first + 2 * LANES) + 5 * point
            prefetch(state, ahead, LANES, 5)
            prefetch(solid.plastic, ahead, LANES, 5)
            p = load(scratch, point, row, 5)
            earlier = load(solid.earlier, own, row, 5) if large_strain else p * 0.0
            if large_strain and solid.commit:
                store(solid.earlier, own, row, earlier + p)
            p = p + earlier + mean
            z = load(state, own, row, 5) + p * solid.weight
            plastic = load(solid.plastic, own, row, 5)
            trial = (z - plastic) * series - plastic * back
            line = load(scratch, 5 * row + point, row, 2)
            last = load(history.rate, points * first + point, 0, 1)
            found = update(solid.material, first, trial, modulus, line, last)
            plastic, flow, moved = plastic + part(found, 0, 5), part(found, 5, 6), part(found, 6, 7)
            t = (z - plastic) * share
            e = z - t
            store(scratch, point, row, e - t - earlier)
            mismatch = total((p - e) * (p - e)) + moved * moved * (1 / penalty**2)
            sums = sums + join((t, e - t, mismatch))
            if solid.commit:
                prefetch(solid.last_stress, ahead, LANES, 5)
                strain = load(history.strain, points * first + point, 0, 1) + flow
                store(history.strain, points * first + point, 0, strain)
                store(history.rate, points * first + point, 0, flow * solid.ratio)
                store(solid.plastic, own, row, plastic)
                now, before = t * penalty, load(solid.last_stress, own, row, 5)
                store(solid.last_stress, own, row, now)
                # A flowing point's stress has more noise than trend, which a full lead amplifies.
                flowing = minimum(flow * shear * 10.0 / sqrt(total(trial * trial) + TINY), 1.0)
                lead = (1.0 - flowing * 0.3) * solid.ratio
                store(state, own, row, (now + (now - before) * lead) * (1 / solid.next_penalty))
            else:
                store(history.rate, points * first + point, 0, flow)
                store(state, own, row, z - e * RELAXATION)
        return sums

    def elastic_plastic(
        cell: Any,
        history: Any,
        solid: Any,
        scratch: Floats,
        corners: Any,
        x: int,
        at: int,
        first: int,
    ) -> Any:
        """Split z into the total strain e and t = stress / r, and return the nodal forces."""
        inside, phase = load(cell.inside, at, 0, 1), load(cell.phase, first, 0, 1)
        inverse_spacing = spread(solid.inverse_spacing, 0, 3) * inside
        gradient, mean = _gradient(corners) * inverse_spacing, spread(cell.imposed, 0, 6) * inside
        earlier = mean * 0.0
        if large_strain:
            gradient = _times(_gradient(corners), spread(solid.inverse_spacing, 0, 9) * inside)
            earlier = load(solid.earlier_centre, 6 * first, LANES, 6)
            if solid.commit:
                store(solid.earlier_centre, 6 * first, LANES, earlier + _centre(gradient))
        centre = _centre(gradient) + earlier + mean
        p_volume = part(centre, 5, 6)
        store(scratch, 0, LANES, deviator(gradient))
        store(scratch, 5 * row, LANES, join(linearise(history, first, phase)))
        moduli = load(solid.moduli, 4 * first, LANES, 4)
        sums = deviatoric(cell.state, history, solid, scratch, part(mean, 0, 5), moduli, first)

        bulk, stiffer = part(moduli, 1, 2), points * solid.bulk_penalty / solid.penalty
        z = load(solid.volume, 2 * first, 0, 1) + p_volume * solid.weight
        t = (z - part(moduli, 3, 4) * inside * solid.warming) * bulk / (bulk + solid.bulk_penalty)
        e, pressure = z - t, t * solid.bulk_penalty
        stress = join((part(sums, 0, 5) * solid.penalty, pressure * float(points)))
        mismatch = part(sums, 10, 11) + (p_volume - e) * (p_volume - e) * stiffer
        _tally(cell.sums, x, join((stress, part(sums, 5, 10), (e - t) * float(points), mismatch)))
        if solid.commit:
            change = (pressure - load(solid.volume, 2 * first + LANES, 0, 1)) * solid.ratio
            guess = (pressure + change) * (1 / solid.next_bulk_penalty)
            store(solid.volume, 2 * first, LANES, join((guess, pressure)))
            plastic = over_points(load(history.strain, points * first, LANES, points))
            fields = join((centre, stress * weight, plastic * weight))
            if cell.fields.size:
                store(cell.fields, FIELDS * first, LANES, fields)
            for number in range(solid.phases):
                apart = phase - float(number)
                own = maximum(1.0 - apart * apart, 0.0)
                _tally(solid.phase_sums, x * solid.phases + number, fields * own)
        else:
            store(solid.volume, 2 * first, 0, z - e * RELAXATION)

        tractions = deviator_t(load(scratch, 0, LANES, values))
        tractions = tractions + _divergence_t((e - t - part(earlier, 5, 6)) * stiffer)
        if large_strain:
            matrix = spread(solid.inverse_spacing, 9, 9) * (inside * weight)
            return _gradient_t(_times(tractions, matrix))
        return _gradient_t(tractions * (inverse_spacing * weight))

    return elastic_plastic
