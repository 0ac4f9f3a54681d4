"""Bounds how far a change can move the unknowns of a subtree, so that a sweep may skip it.

Here and in `columns` and `pruning`, unknowns and nodes are numbered in their order of elimination.
"""

from dataclasses import dataclass

import numpy as np

from trigpoint import progress
from trigpoint.arrays import Floats, Ints, spans
from trigpoint.solver.factor import Factor
from trigpoint.solver.graph import offsets, stable_order


@dataclass(frozen=True)
class Gains:
    """For each subtree, the most tolerances that any of its unknowns moves by,"""

    border: Floats
    """when no unknown of its border moves by more than its bound;"""
    load: Floats
    """and when the forward-solved right-hand side changes within it by a vector of length 1."""


class Reach:
    """The back sweep is x1 = W'y + Y'x2. Run with |Y| and no y, it bounds every later sweep.

    `scale` is a positive unit for each unknown, and `deviations` the roots of the inverse's
    diagonal.
    """

    def __init__(self, factor: Factor, scale: Floats, deviations: Floats):
        self.factor, self.layout = factor, factor.layout
        layout, fronts = factor.layout, factor.layout.plan.fronts
        self.starts = np.array(layout.pivot_starts)
        self.front_of_node = np.repeat(np.arange(len(fronts.parent)), fronts.pivot_counts)
        self.parent, self._deviations = fronts.parent, deviations
        self.roots = np.flatnonzero(self.parent < 0)
        self._by_parent = stable_order(self.parent + 1)
        self._child_starts = offsets(np.bincount(self.parent + 1, minlength=len(self.parent) + 1))
        self.levels = [self.roots]
        while len(children := self.children(self.levels[-1])):
            self.levels.append(children)
        self.bounds = scale.copy()
        for front in reversed(range(len(self.parent))):
            progress.tick()
            own = self.bounds[self.pivots(front)]
            below = np.abs(factor.panels[front][len(own) :])
            np.maximum(own, self.bounds.take(self.members(front)[len(own) :]) @ below, out=own)

    def pivots(self, front: int) -> slice:
        return slice(*self.layout.pivot_starts[front : front + 2])

    def members(self, front: int) -> Ints:
        return self.layout.members[slice(*self.layout.member_starts[front : front + 2])]

    def children(self, fronts: Ints) -> Ints:
        return self._by_parent[
            spans(self._child_starts[fronts + 1], self._child_starts[fronts + 2])
        ]

    def paths(self, nodes: Ints) -> list[int]:
        """The fronts from some nodes up to their roots, in postorder."""
        found: set[int] = set()
        for front in np.unique(self.front_of_node[nodes]).tolist():
            while front >= 0 and front not in found:
                found.add(front)
                front = self.layout.parent[front]
        return sorted(found)

    def gains(self, tolerances: Floats) -> Gains:
        return Gains(
            self.greatest(np.maximum.reduceat(self.bounds / tolerances, self.starts[:-1])),
            self.greatest(np.maximum.reduceat(self._deviations / tolerances, self.starts[:-1])),
        )

    def greatest(self, values: Floats) -> Floats:
        """For each subtree, the greatest value of any of its fronts."""
        values = values.copy()
        for level in reversed(self.levels[1:]):
            np.maximum.at(values, self.parent[level], values[level])
        return values

    def lengths(self, squares: Floats) -> Floats:
        """For each subtree, the root of the sum over its unknowns."""
        totals = np.add.reduceat(squares, self.starts[:-1])
        for level in reversed(self.levels[1:]):
            np.add.at(totals, self.parent[level], totals[level])
        return np.asarray(np.sqrt(totals))
