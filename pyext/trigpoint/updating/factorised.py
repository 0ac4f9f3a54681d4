"""The equations of the full adjustment, on its factor, with nodes in their order of elimination."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from trigpoint import parallel
from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.normal import Cofactors
from trigpoint.arrays import NO_INDICES, Bools, Floats, Ints, spans
from trigpoint.progress import tick
from trigpoint.quality.reliability import hat_matrices
from trigpoint.solver.columns import Columns
from trigpoint.solver.graph import ranks, stable_order
from trigpoint.solver.pruning import PrunedInverse, PrunedSolution, Shifts
from trigpoint.solver.reach import Reach
from trigpoint.updating import limits
from trigpoint.updating.groups import Groups, row_numbers, traits_of


class Factorised:
    """Solves N x = b + E forces, where b sums the changes of value, and E picks the `columns`.

    `x` is the move from the full adjustment, with `spare` nodes after its own. The conditions of
    a free datum are held as in `Normal`, by the border V and the core K.
    """

    def __init__(self, solution: Solution, cofactors: Cofactors, spare: int, magnified: float):
        normal, unknowns = solution.normal, solution.unknowns
        self.cofactors, self._factor = cofactors, normal.factor
        order = normal.pattern.plan.fronts.order
        self.number, self.node_count, self.slots = ranks(order), len(order), unknowns.slots
        self.sheets = self._gather(solution)
        self.weakest_check = min(float(sheet.checks(slice(None)).min()) for sheet in self.sheets)
        self.sum_of_squares = solution.sum_of_squares
        """Of the misclosures."""

        flat, active = self._factor.layout.order, unknowns.active[order].ravel()
        self._solved_border, self._core = normal.solved_border[flat], normal.core
        self._border = normal.border[flat]
        if len(self._core):
            self._factor.forward(self._border, range(len(self._factor.panels)))
        variances = np.einsum("nii->ni", cofactors.blocks[order]).ravel().clip(min=0)
        pinned = variances + np.sum(self._solved_border * self._freed(self._solved_border.T).T, 1)
        in_metres = unknowns.from_stations(unknowns.coordinates)[order].ravel() > 0
        units = (normal.stiffness[order] ** -0.5).ravel()
        scale = self._scale(units.reshape(-1, self.slots))
        even = np.where(in_metres, np.median(scale[in_metres]) if in_metres.any() else 1, scale)
        self.reach = Reach(self._factor, np.where(active, even, 1e-30), np.sqrt(pinned.clip(min=0)))
        self._owned = [self._sort(index) for index in range(len(self.sheets))]
        self.largest_sigma = float(np.sqrt(variances[in_metres].max(initial=0)))

        # No sigma of a station, or of one against another, is under its unit.
        turns = np.where(active, limits.SKIPPED_TURN, np.inf)
        skipped = np.where(in_metres, limits.SKIPPED_MOVE, turns)
        moves = np.minimum(limits.SKIPPED_RESIDUAL * scale, skipped)
        absolute = np.sqrt(skipped * units / 2 / magnified)
        relative = limits.SKIPPED_REDUNDANCY**0.5 * scale
        moves[~active] = relative[~active] = np.inf
        self.x = np.zeros((self.node_count + spare, self.slots))
        self.columns, self._solved = Columns(self.reach), NO_INDICES
        self._y, self._total = np.zeros((2, len(flat)))
        self._solution = PrunedSolution(self.reach, moves, self.x.ravel())
        moving = in_metres.reshape(-1, self.slots)[:, : len(unknowns.axes)].astype(float)
        pins = normal.border[flat, : len(self._core) // 2]
        self._inverse = PrunedInverse(
            self.reach, absolute, relative, self._shifts(moving, pins), self.columns, self._border
        )
        self._variance_weights = np.where(active, 1 / absolute**2, 0)
        self.variance_drift = np.zeros(self.node_count)
        """For each node, how much its variances have changed, in what a sweep may skip."""

    def _shifts(self, moving: Floats, pins: Floats) -> Shifts:
        axes = moving.shape[1]
        shifts = np.eye(self.slots)[:, :axes] * moving[:, None]
        loads = pins @ (pins.T @ shifts.reshape(-1, axes))
        felt = np.zeros((len(self.reach.parent), axes))
        for sheet, starts in zip(self.sheets, self._owned, strict=True):
            fronts = np.repeat(np.arange(len(felt)), np.diff(starts))
            for start in range(0, len(sheet), parallel.BATCH):
                tick()
                some = slice(start, start + parallel.BATCH)
                nodes, matrix = sheet.nodes[some], sheet.matrix[some]
                change = matrix @ shifts.take(nodes, axis=0).reshape(len(nodes), -1, axes)
                np.maximum.at(
                    felt, fronts[some], (np.abs(change) / sheet.checks(some)[..., None]).max(axis=1)
                )
                pulls = (matrix.mT @ change).ravel()
                width = self.slots * axes
                np.add.at(
                    loads.ravel(), (nodes[:, :, None] * width + np.arange(width)).ravel(), pulls
                )
        self._factor.forward(loads, range(len(felt)))
        felt = self.reach.greatest(felt) / limits.SKIPPED_REDUNDANCY**0.5
        return Shifts(moving, self.reach.lengths(loads**2), felt)

    def _gather(self, solution: Solution) -> list[Groups]:
        survey, unknowns = solution.survey, solution.unknowns
        traits = traits_of(survey, solution.state.frame, bool(unknowns.coordinates[:, 2].any()))
        rows = row_numbers(survey.observations, np.arange(len(survey.observations)))

        def one(index: int) -> Groups:
            equations = solution.normal.equations[index]
            groups = Groups.of(solution.blocks[index], equations, traits, rows, self.number)
            groups.hat[:] = hat_matrices(solution, self.cofactors, index)
            groups.shown[:], groups.counted[:] = solution.white_residuals[index], True
            return replace(groups, misclosure=-groups.shown)

        by_shape = defaultdict(list)
        for groups in parallel.in_batches(one, range(len(solution.blocks))):
            by_shape[groups.shape].append(groups)
        return [Groups.joined(parts) for parts in by_shape.values()]

    def _scale(self, units: Floats) -> Floats:
        """Moves of the unknowns that together change no normalised residual by more than 1."""
        most = np.full(self.node_count, 1e-9)
        for sheet in self.sheets:
            own = units.take(sheet.nodes, axis=0).reshape(len(sheet), -1)
            sums = np.einsum("mrk,mk->mr", np.abs(sheet.matrix), own) / sheet.checks(slice(None))
            sums = sums.max(axis=1)
            np.maximum.at(most, sheet.nodes.ravel(), np.repeat(sums, sheet.shape[1]))
        return np.asarray(units / most[:, None]).ravel()

    def _sort(self, index: int) -> Ints:
        """Order a sheet by the first front that has each group, and return where those begin."""
        sheet = self.sheets[index]
        fronts = self.reach.front_of_node[sheet.nodes.min(axis=1)]
        order = stable_order(fronts)
        sheet.reorder(order)
        return np.searchsorted(fronts[order], np.arange(len(self.reach.parent) + 1))

    def owned(self, index: int, fronts: Ints) -> Ints:
        """The living groups of some fronts, in one of the sheets."""
        own = spans(self._owned[index][fronts], self._owned[index][fronts + 1])
        return own[self.sheets[index].alive.take(own)]

    def tolerates(self, turn: Floats, error: Floats) -> Bools:
        """Whether derivatives may be out by a share, and whitened equations by an error."""
        moves = error * self.largest_sigma
        most_turn = min(limits.UNLINEARISED_TURN, limits.UNLINEARISED_CHECK * self.weakest_check)
        return (turn <= most_turn) & (moves <= limits.UNLINEARISED_MOVE)

    @property
    def column_bytes(self) -> int:
        """What one more column takes, in the sweeps that carry it too."""
        return 80 * self.slots * int(self._factor.layout.plan.fronts.member_counts.max())

    def nodes_of(self, fronts: Ints) -> Ints:
        starts = self._factor.layout.plan.fronts.pivot_starts
        return spans(starts[fronts], starts[fronts + 1])

    def around(self, nodes: Ints) -> Ints:
        """The fronts with any of some nodes as a member, and so with every group of those."""
        layout, found = self._factor.layout, []
        marked = np.zeros(len(self.x), bool)
        marked[nodes] = True
        homes = set(self.reach.front_of_node[nodes[nodes < self.node_count]].tolist())
        waiting = list(homes)
        while waiting:
            found.append(waiting.pop())
            waiting += [
                child
                for child in layout.children[found[-1]]
                if child not in homes
                and marked.take(self.reach.members(child)[:: self.slots] // self.slots).any()
            ]
        return np.array(sorted(found), np.intp)

    def _freed(self, values: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self._core, values), float)

    def change_misclosures(self, sheet: Groups, chosen: Ints, misclosure: Floats) -> None:
        before, nodes = sheet.misclosure[chosen], sheet.nodes[chosen].ravel()
        sheet.misclosure[chosen] = misclosure
        self.sum_of_squares += float(np.sum(misclosure**2) - np.sum(before**2))
        self._total.fill(0)
        sheet.add_pulls(chosen, misclosure - before, self._total.reshape(-1, self.slots))
        self._factor.forward(self._total, self.reach.paths(nodes))
        self._y += self._total

    def solve(self, loads: Floats) -> Floats:
        """In full, and with no effect on `x`."""
        order, sides = self._factor.layout.order, np.empty_like(loads)
        sides[order] = loads
        held = self._solved_border @ self._freed(loads @ self._solved_border)
        return np.asarray(self._factor.solve(sides)[order] - held)

    def column_cofactors(self) -> Floats:
        border = self._solved_border[self.columns.unknowns]
        return self.columns.gram - border @ self._freed(border.T)

    def unforced(self) -> tuple[Floats, float]:
        """With no forces: x at the columns, exactly, and the sum of squared residuals."""
        unmet = self._y @ self._border
        held = self._freed(unmet)
        x = self.columns.transposed_product(self._y)
        x -= self._solved_border[self.columns.unknowns] @ held
        return x, self.sum_of_squares - float(self._y @ self._y - unmet @ held)

    def follow(self, forces: Floats) -> Ints:
        """Bring `x` up to date, and return the fronts in which it has changed."""
        np.copyto(self._total, self._y)
        self.columns.add_product(forces, self._total)
        if len(self._core):
            self._total -= self._border @ self._freed(self._total @ self._border)
        self._solved = self._solution.follow(self._total)
        return self._solved

    def settle(self, fronts: Ints) -> Ints:
        """As the last `follow`, with at least `fronts` solved."""
        if len(missing := np.setdiff1d(fronts, self._solved)):
            first_nodes = self.reach.starts[missing] // self.slots
            more = self._solution.follow(self._total, np.array(self.reach.paths(first_nodes)))
            self._solved = np.union1d(self._solved, more)
        return self._solved

    def change_cofactors(self, forces: Floats, signs: Floats) -> Ints:
        """Add sign z z' for the solution z of each column of forces. Returns the fronts reached."""
        layout, reached = self._factor.layout, []
        held = -self._freed(self._solved_border[self.columns.unknowns].T @ forces)
        for front, columns, z in self._inverse.sweep(forces, held):
            reached.append(front)
            sign, by_node = signs[columns], z.reshape(-1, self.slots, len(columns))
            layout.add_products(front, by_node * sign, by_node, self.cofactors.blocks)
            members = self.reach.members(front)[:: self.slots] // self.slots
            pivots = self.reach.pivots(front)
            squares = np.square(z[: pivots.stop - pivots.start]).sum(axis=1)
            squares = (squares * self._variance_weights[pivots]).reshape(-1, self.slots)
            self.variance_drift[members[: len(squares)]] += squares.max(axis=1)
            for sheet, starts in zip(self.sheets, self._owned, strict=True):
                if (own := slice(*starts[front : front + 2])).start < own.stop:
                    near = by_node.take(members.searchsorted(sheet.nodes[own]), axis=0)
                    moved = sheet.matrix[own] @ near.reshape(len(near), -1, len(columns))
                    change = (moved * sign) @ moved.mT
                    sheet.hat[own] += change
                    sheet.leeway[own, 1] -= np.abs(change).max(axis=(1, 2))
        return np.sort(np.array(reached, np.intp))
