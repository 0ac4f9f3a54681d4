"""Finds the stations whose registered coordinates agree with a network's shape.

Points are complex numbers north + i east, whose argument is then a clockwise azimuth. A free
adjustment over some stations differs from one over others only by the rigid motion that fits them
best, so trying another set of stations takes a fit and no new adjustment.
"""

import cmath
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trigpoint.arrays import Bools, Complexes, Floats
from trigpoint.progress import tick

_SHORTLIST = 256


@dataclass(frozen=True)
class Motion:
    """Takes z to `target + factor * (z - source)`."""

    source: complex
    target: complex
    factor: complex

    def __call__(self, points: Complexes) -> Complexes:
        return self.target + self.factor * (points - self.source)


def fit_similarity(source: Complexes, target: Complexes) -> Motion:
    here, there = source.mean(), target.mean()
    spread = np.vdot(source - here, source - here)
    return Motion(here, there, complex(np.vdot(source - here, target - there) / spread))


def fit_rigid(source: Complexes, target: Complexes) -> Motion:
    here, there = source.mean(), target.mean()
    return Motion(here, there, cmath.rect(1, cmath.phase(np.vdot(source - here, target - there))))


Measure = Callable[[Complexes], Floats]


def _larger_axis(shift: Complexes) -> Floats:
    return np.maximum(np.abs(shift.real), np.abs(shift.imag))


MEASURES: dict[str, Measure] = {"each_axis": _larger_axis, "distance": np.abs}
"""What of a shift is held to a limit."""


def stable_in_one_pass(
    shape: Complexes, registered: Complexes, tolerance: Floats, size: Measure = _larger_axis
) -> Bools:
    """Fit to all, and keep those within tolerance (Yang and Jin 2008)."""
    return size(fit_rigid(shape, registered)(shape) - registered) / tolerance <= 1


def stable_by_dropping_worst(
    shape: Complexes, registered: Complexes, tolerance: Floats, size: Measure = _larger_axis
) -> Bools:
    """Drop the worst station and fit again, until all that are left are within tolerance."""
    stable = np.ones(len(shape), bool)
    while stable.sum() > 1:
        tick()
        left = np.flatnonzero(stable)
        dropped = _next_worst(shape[left], registered[left], tolerance[left], size)
        if not dropped:
            break
        stable[left[dropped]] = False
    return stable


def _next_worst(
    shape: Complexes, registered: Complexes, tolerance: Floats, size: Measure
) -> list[int]:
    """The next stations to drop, for as long as a shortlist of the worst is sure to hold them."""
    shape, registered = shape - shape.mean(), registered - registered.mean()
    first = fit_rigid(shape, registered)
    excess = size(first(shape) - registered) / tolerance
    ranked = np.argpartition(-excess, min(_SHORTLIST, len(shape) - 1))
    listed, others = ranked[:_SHORTLIST], ranked[_SHORTLIST:]
    worst_other = excess[others].max(initial=-np.inf)
    radius, tightest = np.abs(shape).max(), tolerance.min()
    z, w, limit = shape[listed], registered[listed], tolerance[listed]

    count, sum_z, sum_w, sum_zw = len(shape), 0j, 0j, complex(np.vdot(shape, registered))
    dropped: list[int] = []
    while count > 1:
        turn = cmath.rect(1, cmath.phase(sum_zw - sum_z.conjugate() * sum_w / count))
        shift = (sum_w - turn * sum_z) / count
        now = size(shift + turn * z - w) / limit
        k = int(now.argmax())
        moved = abs(shift) + abs(turn - first.factor) * radius
        if now[k] <= 1 or (dropped and now[k] < worst_other + moved / tightest):
            break
        dropped.append(int(listed[k]))
        count, sum_z, sum_w = count - 1, sum_z - z[k], sum_w - w[k]
        sum_zw -= z[k].conjugate() * w[k]
        limit[k] = np.inf
    return dropped
