"""Least squares in a box, and intervals from the profile of the sum of squares.

A coordinate's interval is as far as it can be moved, with the others refitted, before the sum has
risen by z². Unlike a covariance matrix, that follows a valley which bends, or which has no end.
Each residual is expensive, so the steps stop as soon as the gain that they promise is small.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from mkslib._arrays import Floats

# The residuals at a point, or None where there are none.
Residuals = Callable[[Floats], Floats | None]

_DIFFERENCE = 0.06  # wide enough to stand clear of a solver's tolerance
_LONGEST = 0.8
_DAMPING = 0.02
_STRAIGHT = 0.4  # how far residuals may stray from a Jacobian's line before it is taken anew
_JITTER = 4  # A step that fails, having promised this few gains, has met the solver's tolerance.
_MOST_STEPS, _MOST_POINTS = 25, 20


class Point(NamedTuple):
    """A place, with its sum of squares, and the ``jacobian`` there or near by."""

    x: Floats
    cost: float
    residuals: Floats
    jacobian: Floats


class End(NamedTuple):
    """The fit at one end of an interval, which is ``open`` if only the box ended it."""

    x: Floats
    open: bool


def descend(
    residuals: Residuals, x: Floats, box: Floats, gain: float, difference: float = _DIFFERENCE
) -> Point | None:
    """Levenberg and Marquardt's steps, until they promise less than ``gain``.

    A coordinate whose ``box`` has no width is held, and its column of the Jacobian is 0.
    """
    if (now := residuals(x)) is None:
        return None
    jacobian = np.zeros((len(now), len(x)))
    damping, renew = _DAMPING, True
    for _ in range(_MOST_STEPS):
        for index in np.flatnonzero((box[0] < box[1]) & renew).tolist():
            jacobian[:, index] = _slope(residuals, x, now, box, index, difference)
        step = _step(jacobian, now, box - x, damping)
        expected = now + jacobian @ step
        if (promised := now @ now - expected @ expected) < gain:
            break
        there = residuals(ahead := np.clip(x + step, *box))
        if there is None or (gained := now @ now - there @ there) <= 0:
            if promised < _JITTER * gain:
                break
            damping, renew = max(4 * damping, float(promised / (step @ step))), False
            continue
        x, now = ahead, there
        # Broyden's update will do where the valley is straight.
        jacobian += np.outer(now - expected, step) / (step @ step + difference**2)
        renew = bool(np.linalg.norm(now - expected) > _STRAIGHT)
        damping = max(damping / 8, _DAMPING) if gained > promised / 2 else damping
    return Point(x, float(now @ now), now, jacobian)


def _slope(
    residuals: Residuals, x: Floats, now: Floats, box: Floats, index: int, difference: float
) -> Floats:
    steps = np.clip([difference, -difference], *(box - x)[:, index])
    for step in sorted(steps[steps != 0], key=abs, reverse=True):
        if (there := residuals(x + step * np.eye(len(x))[index])) is not None:
            return (there - now) / step
    return 0 * now


def _step(jacobian: Floats, now: Floats, room: Floats, damping: float) -> Floats:
    """The damped Gauss-Newton step within ``room``."""
    step, free = np.zeros(room.shape[1]), room[0] < room[1]
    if count := int(free.sum()):
        matrix = np.vstack([jacobian[:, free], np.sqrt(damping) * np.eye(count)])
        limits = np.clip(room[:, free], -_LONGEST, _LONGEST)
        step[free] = lsq_linear(matrix, np.append(-now, np.zeros(count)), limits, "bvls").x
    return step


class Profiles:
    """Every fit that has been found around the ``best``, and more as they are asked for."""

    def __init__(self, residuals: Residuals, best: Point, box: Floats) -> None:
        self.residuals, self.best, self.box = residuals, best, box
        self.points = [best]
        self._refitted: list[list[Point]] = [[] for _ in best.x]

    @property
    def covariance(self) -> Floats:
        """That of the coordinates, where the residuals are nearly linear in them."""
        covariance = np.linalg.inv(self.best.jacobian.T @ self.best.jacobian)
        return (covariance + covariance.T) / 2

    def linear_ends(self, z: float) -> list[tuple[End, End]]:
        """`ends` from the `covariance`, which costs nothing and serves where priors bound all."""
        moves = z * self.covariance / np.sqrt(np.diag(self.covariance))[:, None]
        return [(End(self.best.x - each, False), End(self.best.x + each, False)) for each in moves]

    def ends(self, z: float) -> list[tuple[End, End]]:
        """The low and the high end of each coordinate."""
        while True:  # One coordinate's walk may find room for another's.
            known = len(self.points)
            ends = [(self._end(i, -1, z), self._end(i, 1, z)) for i in range(len(self.best.x))]
            if len(self.points) == known:
                return ends

    def within(self, z: float) -> list[Point]:
        return [each for each in self.points if self._rise(each) <= z]

    def _rise(self, point: Point) -> float:
        return float(np.sqrt(max(point.cost - self.best.cost, 0)))

    def _end(self, index: int, sign: int, z: float) -> End:
        refitted, limit = self._refitted[index], self.box[int(sign > 0), index]

        def out(point: Point) -> float:
            return sign * (point.x[index] - self.best.x[index])

        while True:
            inside = max(self.within(z), key=out)
            if inside.x[index] == limit:
                return End(inside.x, True)
            outside = min((p for p in refitted if out(p) > out(inside)), key=out, default=None)
            spent = sum(out(each) > 0 for each in refitted) >= _MOST_POINTS
            if outside is None:
                if spent:
                    return End(np.where(np.arange(len(inside.x)) == index, limit, inside.x), True)
                move = self._stride(inside, index, sign, z)
            else:
                low, high = self._rise(inside), self._rise(outside)
                if not any(inside is each for each in refitted):  # Its rise is only a bound.
                    low = min(low, min(high, 3 * z) * out(inside) / out(outside))
                share, gap = (z - low) / (high - low), out(outside) - out(inside)
                # The rise is nearly straight in the coordinate, over a short way.
                near = gap < 0.2 * out(outside) or min(z - low, high - z) < 0.2 * z
                if spent or gap < 1e-3 or (near and high < 3 * z):
                    return End(inside.x + share * (outside.x - inside.x), False)
                move = gap * float(np.clip(share, 0.25, 0.75))
            place = np.clip(inside.x[index] + sign * move, *self.box[:, index])
            refitted.append(self._refit(inside, index, place, z))
            self.points.append(refitted[-1])

    def _stride(self, point: Point, index: int, sign: int, z: float) -> float:
        """How far the straight valley through ``point`` takes to rise a little past ``z``."""
        gone = abs(point.x[index] - self.best.x[index])
        for move in np.geomspace(2e-3, max(_LONGEST / 2, min(gone, 2 * _LONGEST)), 40):
            step = self._ahead(point, index, point.x[index] + sign * move) - point.x
            cost = np.sum((point.residuals + point.jacobian @ step) ** 2)
            if move > 0.1 * gone and cost > self.best.cost + (1.05 * z) ** 2:
                break
        return float(move)

    def _ahead(self, point: Point, index: int, place: float) -> Floats:
        """Where the straight valley through ``point`` has one coordinate at ``place``."""
        box, x = self._held(index, place), point.x.copy()
        x[index] = place
        moved = point.residuals + point.jacobian @ (x - point.x)
        return np.clip(x + _step(point.jacobian, moved, box - x, 10 * _DAMPING), *box)

    def _refit(self, start: Point, index: int, place: float, z: float) -> Point:
        x = self._ahead(start, index, place)
        if (now := self.residuals(x)) is None:
            return start._replace(x=x, cost=np.inf)
        step = x - start.x
        surprise = now - start.residuals - start.jacobian @ step
        # Broyden's update will do where the valley is straight, or the point well inside anyway.
        point = Point(
            x, float(now @ now), now, start.jacobian + np.outer(surprise, step) / (step @ step)
        )
        if np.linalg.norm(surprise) < _STRAIGHT or self._rise(point) < 0.6 * z:
            return point
        found = descend(self.residuals, x, self._held(index, place), 0.2) or point
        column = _slope(self.residuals, found.x, found.residuals, self.box, index, _DIFFERENCE)
        found.jacobian[:, index] = column
        return found

    def _held(self, index: int, place: float) -> Floats:
        box = self.box.copy()
        box[:, index] = place
        return box
