"""What undetected blunders can do: the largest shift and strain at each station.

An error of one MDE in equation e moves the unknowns by Q A'P e MDE (Baarda 1968). The strain of
that movement is Vaníček's measure of robustness.
"""

from dataclasses import dataclass

import numpy as np

from trigpoint import memory
from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.normal import Cofactors, Normal, Pattern
from trigpoint.adjustment.survey import UP
from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.progress import phase, tick
from trigpoint.quality.precision import to_report_axes
from trigpoint.quality.strain import Gradients, horizontal_lines, measures, stars

_ELEMENTS_AT_ONCE = 1_000_000
_BYTES_AN_ELEMENT = 120
_NEGLIGIBLE = 1e-4
"""An unchecked observation leaves a station alone if it moves it by less than this share of the
most that it moves any."""

SHIFT, HORIZONTAL, VERTICAL, STRAIN = 0, 1, 2, slice(3, 7)
"""Columns of the largest effects. The strains are in the order of `strain.measures`."""


@dataclass(frozen=True)
class Influence:
    """Over the equations that something checks. NaN, or -1 for a cause, where there is none."""

    largest: Floats
    """(n, 7) for each station."""
    cause: Ints
    """(n, 7) the equation whose blunder does that."""
    unbounded: Bools
    """Stations that an unchecked observation moves, by any amount."""
    strain_unbounded: Bools
    """Those whose strain is fitted to such a station."""
    aspect: Floats
    """Of the neighbourhood that each station's strain is fitted to."""
    reach: Floats
    """For each equation, the largest shift that it gives any station."""
    reached: Ints
    """That station."""


def shifts(solution: Solution, rows: Ints, errors: Floats) -> Floats:
    """(n, 3, k) north, east and height: what each error, alone in its equation, would do."""
    gain = solution.whitening_matrix()[:, rows].T @ solution.design_matrix()
    sides = (gain.toarray() * errors[:, None]).T.reshape(*solution.unknowns.active.shape, -1)
    turn = to_report_axes(solution.unknowns, solution.state.frame)
    return turn @ solution.normal.solve(sides)[: len(turn)]


def exact_influence(solution: Solution, mde: Floats) -> Influence:
    """Tries every equation on every station: one solve for each equation."""
    phase("trying each blunder")
    tally = _Tally(solution, mde)
    gain = (solution.whitening_matrix().T @ solution.design_matrix()).tocsr()
    count = len(tally.turn)
    at_once = max(_ELEMENTS_AT_ONCE // (4 * count), 16)
    memory.admit(_BYTES_AN_ELEMENT * 4 * count * min(at_once, len(mde)))
    for start in range(0, len(mde), at_once):
        tick(start / len(mde))
        rows = np.arange(start, min(start + at_once, len(mde)))
        sides = (gain[rows].toarray() * tally.errors[rows, None]).T
        steps = solution.normal.solve(sides.reshape(*solution.unknowns.active.shape, -1))[:count]
        effects = _effects(tally.turn @ steps, tally.gradients.parts(tally.horizontal(steps)))
        size = effects[:, SHIFT]
        tally.reach[rows], tally.reached[rows] = size.max(axis=0), size.argmax(axis=0)
        unchecked = np.isnan(mde[rows])
        moved = size[:, unchecked] > _NEGLIGIBLE * tally.reach[rows[unchecked]] + 1e-9
        tally.unbounded |= moved.any(axis=1)
        effects[:, :, unchecked] = -1
        tally.offer(np.arange(count), effects.max(axis=2), rows[effects.argmax(axis=2)])
    return tally.result()


def local_influence(solution: Solution, mde: Floats) -> Influence:
    """Tries on each station only its own observations, whose effects on it are still exact.

    That takes one selected inverse, on a pattern widened to the neighbours of their ends.
    """
    tally = _Tally(solution, mde)
    members, count = tally.gradients.members, len(tally.turn)
    cofactors = _widened_cofactors(solution, members)
    phase("trying each blunder")
    slots = solution.unknowns.slots
    moves = []
    for done, (block, equations) in enumerate(
        zip(solution.blocks, solution.normal.equations, strict=True)
    ):
        sides = equations.matrix.mT @ block.whitening * tally.errors[block.rows][:, None]
        for place in range(block.nodes.shape[1]):
            tick(done / len(solution.blocks))
            own = np.flatnonzero(block.nodes[:, place] < count)
            if not len(own):
                continue
            station, rows = block.nodes[own, place], block.rows[own]
            cross = _between(cofactors, members[station][:, :, None], block.nodes[own, None])
            cross = cross.transpose(0, 1, 3, 2, 4).reshape(len(own), members.shape[1] * slots, -1)
            steps = (cross @ sides[own]).reshape(len(own), members.shape[1], slots, -1)
            around = tally.horizontal(steps).reshape(len(own), -1, rows.shape[1])
            parts = tally.gradients.coefficients[station].reshape(len(own), 4, -1) @ around
            effects = _effects(tally.turn[station] @ steps[:, 0], parts)
            size, at = effects[:, SHIFT].copy(), np.broadcast_to(station[:, None], rows.shape)
            farther = size > tally.reach[rows]
            tally.reach[rows[farther]], tally.reached[rows[farther]] = size[farther], at[farther]
            unchecked = np.isnan(mde[rows])
            moves.append((at[unchecked], rows[unchecked], size[unchecked]))
            effects = np.where(unchecked[:, None], -1, effects)
            causes = np.take_along_axis(rows, effects.argmax(axis=2), axis=1)
            tally.offer(station, effects.max(axis=2), causes)
    for at, rows, size in moves:
        tally.unbounded[at[size > _NEGLIGIBLE * tally.reach[rows] + 1e-9]] = True
    return tally.result()


def _effects(shift: Floats, parts: Floats) -> Floats:
    """(n, 7, k) from (n, 3, k) shifts and (n, 4, k) parts of strain."""
    effects = np.empty((len(shift), 7, shift.shape[2]))
    level = shift[:, 0] ** 2 + shift[:, 1] ** 2
    np.sqrt(level + shift[:, UP] ** 2, out=effects[:, SHIFT])
    np.sqrt(level, out=effects[:, HORIZONTAL])
    np.abs(shift[:, UP], out=effects[:, VERTICAL])
    effects[:, STRAIN] = measures(parts)
    return effects


class _Tally:
    """The largest effects found so far."""

    def __init__(self, solution: Solution, mde: Floats):
        survey, frame = solution.survey, solution.state.frame
        self._unknowns, self._checked = solution.unknowns, np.isfinite(mde)
        self.turn = to_report_axes(solution.unknowns, solution.state.frame)
        self.gradients = Gradients.of(frame, stars(frame.plan, horizontal_lines(survey)[0]))
        # An unchecked equation is tried with one sigma, to learn which stations it moves.
        sigma = survey.observations.by_row(survey.observations.sigma)
        self.errors = np.where(self._checked, mde, sigma)
        self._largest = np.full((len(self.turn), 7), -1.0)
        self._cause = np.full(self._largest.shape, -1, np.intp)
        self.unbounded = np.zeros(len(self.turn), bool)
        self.reach, self.reached = np.zeros(len(mde)), np.full(len(mde), -1, np.intp)

    def horizontal(self, steps: Floats) -> Floats:
        """The horizontal unknowns of (..., slots, k) steps; zeros in a levelling network."""
        if self._unknowns.axes[0] == UP:
            return np.zeros((*steps.shape[:-2], 2, steps.shape[-1]))
        return steps[..., :UP, :]

    def offer(self, stations: Ints, effects: Floats, causes: Ints) -> None:
        before = self._largest[stations]
        np.maximum.at(self._largest, stations, effects)
        row, column = np.nonzero((effects > before) & (effects == self._largest[stations]))
        self._cause[stations[row], column] = causes[row, column]

    def result(self) -> Influence:
        unknown = self._unknowns.coordinates
        known = self._largest >= 0
        known[:, SHIFT] &= unknown.any(axis=1)
        known[:, HORIZONTAL] &= unknown[:, :UP].any(axis=1)
        known[:, VERTICAL] &= unknown[:, UP]
        known[:, STRAIN] &= np.isfinite(self.gradients.aspect)[:, None]
        return Influence(
            largest=np.where(known, self._largest, np.nan),
            cause=np.where(known & (self._largest > 0), self._cause, -1),
            unbounded=self.unbounded,
            strain_unbounded=np.any(self.unbounded[self.gradients.members], axis=1),
            aspect=self.gradients.aspect,
            reach=np.where(self._checked, self.reach, np.nan),
            reached=np.where(self._checked & (self.reach > 0), self.reached, -1),
        )


def _widened_cofactors(solution: Solution, members: Ints) -> Cofactors:
    """The selected inverse between each observation's nodes and the stars of its stations."""
    phase("ordering")
    unknowns, groups = solution.unknowns, [block.nodes for block in solution.blocks]
    total, keys = unknowns.node_count, []
    for nodes in groups:
        for station in nodes.T:
            tick()
            own = station < len(members)
            first, second = members[station[own]][:, :, None], nodes[own, None]
            key = np.maximum(first, second) * total + np.minimum(first, second)
            keys.append(np.unique(key[first != second]))
    pairs = np.column_stack(np.divmod(np.unique(np.concatenate(keys)), total))
    pattern = Pattern([*groups, pairs], unknowns, solution.state.frame.plan)
    pattern.pair_blocks.pop()  # The last group has blocks in the pattern, but no equations.
    memory.admit(pattern.plan.peak_bytes(unknowns.slots))
    phase("factorising")
    normal = Normal(pattern, solution.normal.equations, solution.normal.conditions)
    return normal.selected_inverse(consume=True)


def _between(cofactors: Cofactors, first: Ints, second: Ints) -> Floats:
    """The (..., slots, slots) blocks for pairs of nodes, which may be one node twice."""
    first, second = np.broadcast_arrays(first, second)
    stored = cofactors.blocks[
        np.where(first == second, first, cofactors.pattern.block_of(first, second))
    ]
    return np.where((first < second)[..., None, None], stored.mT, stored)
