"""Back sweeps that skip the subtrees in which nothing can change by more than a tolerance.

After the wildfire of iSAM2 (Kaess and others 2012), but with an account of what was skipped, so
that the tolerance holds however many sweeps there are.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trigpoint import progress
from trigpoint.arrays import NO_INDICES, Floats, Ints, spans
from trigpoint.solver.columns import Columns
from trigpoint.solver.graph import offsets
from trigpoint.solver.reach import Reach

_LEAF_SHARE = 0.6
"""Of the tolerance, for a leaf. The rest spares its ancestors a visit at every small change."""
_SHARE_A_SWEEP = 0.15
"""Of what is left of a subtree's tolerance, the most that a sweep may leave out of the inverse."""


class PrunedSolution:
    """Follows inverse(L') y as y changes from zero, to within `tolerances`."""

    def __init__(self, reach: Reach, tolerances: Floats, x: Floats):
        """`x` begins with the unknowns, all zero, and is written in place."""
        self._reach, self._gains, self._x = reach, reach.gains(tolerances), x
        widths, ends = np.diff(reach.starts), np.array(reach.layout.member_starts)
        self._borders = reach.layout.members[spans(ends[:-1] + widths, ends[1:])]
        self._border_starts = offsets(np.diff(ends) - widths)
        # What each front was last solved with, and how far behind its children were left then.
        self._seen, self._seen_border = np.zeros(reach.starts[-1]), np.zeros(len(self._borders))
        self._behind = np.zeros(len(widths))
        self._scratch = np.empty_like(self._seen)
        height = np.zeros(len(widths))
        for level in reversed(reach.levels[1:]):
            np.maximum.at(height, reach.parent[level], height[level] + 1)
        self._limits = _LEAF_SHARE + (1 - _LEAF_SHARE) * height / max(height.max(), 1)

    def follow(self, y: Floats, forced: Ints = NO_INDICES) -> Ints:
        """Return the fronts that were solved again. `forced` has the parent of each of its own."""
        reach = self._reach
        gaps = np.square(np.subtract(y, self._seen, out=self._scratch), out=self._scratch)
        loads = reach.lengths(gaps) * self._gains.load
        loads[forced] = np.inf
        steps: list[tuple[Ints, Floats, Ints]] = []
        level, moves = reach.roots, np.zeros(len(reach.roots))
        while len(level):
            due = level[moves + self._behind[level] + loads[level] > self._limits[level]]
            self._solve(due, y)
            steps.append((level, moves, due))
            level = reach.children(due)
            moves = self._moves(level)
        for level, moves, due in steps:
            self._behind[due] = 0
            moves[np.isin(level, due)] = 0
        for level, moves, _ in reversed(steps[1:]):
            np.maximum.at(self._behind, reach.parent[level], moves + self._behind[level])
        return np.sort(np.concatenate([due for _, _, due in steps]))

    def _moves(self, fronts: Ints) -> Floats:
        """In tolerances, the most that their borders' moves can have moved their subtrees."""
        if not len(fronts):
            return np.empty(0)
        starts, ends = self._border_starts[fronts], self._border_starts[fronts + 1]
        places = spans(starts, ends)
        borders = self._borders.take(places)
        moved = np.abs(self._x.take(borders) - self._seen_border.take(places))
        moved /= self._reach.bounds.take(borders)
        most = np.maximum.reduceat(moved, offsets(ends - starts)[:-1])
        return np.asarray(most * self._gains.border[fronts])

    def _solve(self, fronts: Ints, y: Floats) -> None:
        reach, x, panels = self._reach, self._x, self._reach.factor.panels
        pivots = spans(reach.starts[fronts], reach.starts[fronts + 1])
        places = spans(self._border_starts[fronts], self._border_starts[fronts + 1])
        x[pivots] = self._seen[pivots] = y.take(pivots)
        self._seen_border[places] = x.take(self._borders.take(places))
        for front in fronts.tolist():
            progress.tick()
            x.take(reach.members(front)).dot(panels[front], out=x[reach.pivots(front)])


@dataclass(frozen=True)
class Shifts:
    """Moves of all the nodes alike, along each of their first slots. Equations hardly feel them."""

    moving: Floats
    """(nodes, axes): 1 where the slot has an unknown."""
    lengths: Floats
    """(fronts, axes): as `Reach.lengths`, of L' times each shift."""
    felt: Floats
    """(fronts, axes): in tolerances, the most that a shift changes an equation of each subtree."""


class PrunedInverse:
    """Sweeps the columns z of changes to the inverse, each a sum of z z' or -z z'.

    Over all sweeps, the squares of what is left out of z sum to less than those of `absolute`, and
    apart from a shift, to less than those of `relative`. `dense` holds forward-solved columns that
    have no zeros.
    """

    def __init__(
        self,
        reach: Reach,
        absolute: Floats,
        relative: Floats,
        shifts: Shifts,
        sparse: Columns,
        dense: Floats,
    ):
        self._reach, self._absolute, self._relative = (
            reach,
            reach.gains(absolute),
            reach.gains(relative),
        )
        self._sparse, self._dense, self._dense_lengths = sparse, dense, reach.lengths(dense**2)
        self._moving = shifts.moving
        self._leaks = shifts.felt + shifts.lengths * self._relative.load[:, None]
        # The share of the tolerance spent at each front, and the most on any path down from it.
        self._spent, self._spent_below = ([0.0] * len(reach.parent) for _ in range(2))

    def sweep(self, sparse: Floats, dense: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """For y = G `sparse` + G `dense`: each front, the columns that reach it, and z there."""
        reach, lengths, met = self._reach, self._lengths(sparse), []
        every, dense_sizes = np.arange(sparse.shape[1]), np.abs(dense)
        waiting = [(root, every, np.empty((0, len(every))), 0.0) for root in reach.roots.tolist()]
        while waiting:
            progress.tick()
            front, columns, border, above = waiting.pop()
            met.append(front)
            load = lengths.get(front, 0.0) + self._dense_lengths[front] @ dense_sizes
            kept = self._keep(front, border, load[columns], above)
            if not len(kept):
                continue
            panel, columns = reach.factor.panels[front], columns[kept]
            z = np.empty((len(panel), len(columns)))
            z[panel.shape[1] :] = border.take(kept, axis=1)
            own = z[: panel.shape[1]]
            own[:] = self._dense[reach.pivots(front)] @ dense[:, columns]
            if front in self._sparse.blocks:
                passing, block = self._sparse.blocks[front]
                own += block.T @ sparse[np.ix_(passing, columns)]
            own[:] = panel.T @ z
            yield front, columns, z
            above += self._spent[front]
            waiting += [
                (child, columns, z.take(reach.layout.places(child), axis=0), above)
                for child in reach.layout.children[front]
            ]
        for front in reversed(met):
            below = (self._spent_below[child] for child in reach.layout.children[front])
            self._spent_below[front] = self._spent[front] + max(below, default=0.0)

    def _lengths(self, sparse: Floats) -> dict[int, Floats]:
        """Those of each column of G `sparse`, within each subtree that has a part of it."""
        squares: dict[int, Floats] = {}
        for front in sorted(self._sparse.blocks):
            progress.tick()
            passing, block = self._sparse.blocks[front]
            y = block.T @ sparse.take(passing, axis=0)
            squares[front] = np.einsum("ij,ij->j", y, y) + squares.get(front, 0.0)
            if (parent := self._reach.layout.parent[front]) >= 0:
                squares[parent] = squares[front] + squares.get(parent, 0.0)
        return {front: np.sqrt(square) for front, square in squares.items()}

    def _keep(self, front: int, border: Floats, load: Floats, above: float) -> Ints:
        """Leave out the smallest columns that the subtree can afford, and return the others."""
        size, uneven = load * self._absolute.load[front], load * self._relative.load[front]
        if len(border):
            unknowns, slots = (
                self._reach.members(front)[-len(border) :],
                self._reach.layout.block_size,
            )
            bounds = self._reach.bounds.take(unknowns)[:, None]
            size += np.abs(border / bounds).max(axis=0) * self._absolute.border[front]
            moving, rest = (
                self._moving.take(unknowns[::slots] // slots, axis=0)[:, :, None],
                border.copy(),
            )
            along = rest.reshape(len(moving), slots, -1)[:, : moving.shape[1]]
            shift = along.sum(axis=0) / np.maximum(moving.sum(axis=0), 1)
            along -= shift * moving
            uneven += np.abs(rest / bounds).max(axis=0) * self._relative.border[front]
            uneven += self._leaks[front] @ np.abs(shift)
        size = np.maximum(size, uneven)
        order = size.argsort()
        costs = np.square(size[order]).cumsum()
        count = costs.searchsorted(_SHARE_A_SWEEP * (1 - above - self._spent_below[front]))
        if count:
            self._spent[front] += costs[count - 1]
        return np.asarray(order[count:])
