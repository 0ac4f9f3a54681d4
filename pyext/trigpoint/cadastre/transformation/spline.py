"""The thin-plate spline (Duchon 1977): the least bent surface through given displacements."""

from dataclasses import dataclass

import numpy as np

from trigpoint import memory
from trigpoint.arrays import Floats
from trigpoint.errors import NotConvergedError
from trigpoint.progress import tick

MOST_STATIONS = 3000
"""The spline's equations are dense, and are solved in one step that cannot be cancelled."""

_ENTRIES_AT_ONCE = 16_000  # few enough to stay in the processor's cache
_SETTLED = 1e-7
_MATRICES = 4
"""Dense matrices that a fit holds at once."""


@dataclass(frozen=True)
class Spline:
    """`nodes` are the stations less `centre`, in units of `reach`. `weights` has a row for each
    axis: one weight for each node, then the three of the plane part."""

    centre: Floats
    reach: float
    nodes: Floats
    weights: Floats

    @property
    def stations(self) -> Floats:
        return self.centre + self.reach * self.nodes

    def displacement(self, points: Floats) -> Floats:
        moved = np.empty(points.shape)
        step = max(1, _ENTRIES_AT_ONCE // len(self.nodes))
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            basis = _basis((points[rows] - self.centre) / self.reach, self.nodes)
            # Not a matrix product, whose last digit depends on the other rows: a vertex must come
            # out the same in every parcel that has it.
            moved[rows] = (basis[:, None, :] * self.weights).sum(axis=2)
            tick()
        return moved

    def apply(self, points: Floats) -> Floats:
        return points + self.displacement(points)

    def undo(self, points: Floats) -> Floats:
        found, moving = points.copy(), np.arange(len(points))
        for _ in range(100):
            better = points[moving] - self.displacement(found[moving])
            change = np.abs(better - found[moving]).max(axis=1)
            found[moving] = better
            moving = moving[change > _SETTLED]
            if not len(moving):
                return found
        raise NotConvergedError(
            "the interpolation cannot be inverted at this place",
            hint="Check that the geometry lies among the common stations.",
        )


def fit_spline(points: Floats, displacements: Floats) -> tuple[Spline, Floats]:
    """The spline, and its error at each point if that were left out (Rippa 1999)."""
    count, centre = len(points), points.mean(axis=0)
    reach = float(np.abs(points - centre).max())
    nodes = (points - centre) / reach
    memory.admit(_MATRICES * 8 * count**2)
    equations = np.zeros((count + 3, count + 3))
    equations[:count] = _basis(nodes, nodes)
    equations[count:, :count] = equations[:count, count:].T
    values = np.vstack([displacements, np.zeros((3, 2))])
    tick()
    inverse = np.linalg.inv(equations)
    weights = inverse @ values
    weights += inverse @ (values - equations @ weights)  # close stations cost the inverse digits
    plane = np.linalg.qr(equations[:count, count:])[0]
    dispensable = np.sum(plane**2, axis=1) < 1 - 1e-9
    pivots = np.where(dispensable, np.diag(inverse)[:count], np.nan)
    spline = Spline(centre, reach, nodes, np.ascontiguousarray(weights.T))
    return spline, -weights[:count] / pivots[:, None]


def _basis(points: Floats, nodes: Floats) -> Floats:
    squares = (points[:, :1] - nodes[:, 0]) ** 2 + (points[:, 1:] - nodes[:, 1]) ** 2
    bending = squares * np.log(np.maximum(squares, 1e-300))
    return np.hstack([bending, np.ones((len(points), 1)), points])
