"""The equations that stand: those of the factor, less some that are removed, and some added."""

from collections.abc import Iterator

import numpy as np

from trigpoint import memory, parallel
from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.normal import Cofactors
from trigpoint.arrays import NO_INDICES, Bools, Floats, Ints, all_in_row, any_in_row, distinct
from trigpoint.updating import limits
from trigpoint.updating.factorised import Factorised
from trigpoint.updating.groups import Groups
from trigpoint.updating.limits import CannotUpdateError
from trigpoint.updating.reduced import Reduced

_NEARLY_UNCHECKED = 1e-3
_DENSE_MATRICES = 12


class Standing:
    """A group whose derivatives stay as they were changes only its misclosures, in place.

    Any other is marked dead and added anew, and its unknowns join the `reduced` system.
    """

    def __init__(self, solution: Solution, cofactors: Cofactors, magnified: float):
        self._most_unknowns = limits.most_unknowns(solution.unknowns.node_count)
        self.factorised = factorised = Factorised(
            solution, cofactors, self._most_unknowns, magnified
        )
        self.added: dict[tuple[int, int], Groups] = {}
        self._dead = [NO_INDICES for _ in factorised.sheets]
        self._curved = [bool(sheet.curvature.any()) for sheet in factorised.sheets]
        self._place = np.zeros(len(solution.survey.observations) + limits.MOST_ADDED, np.intp)
        """Of each observation's group, in whichever sheet has it."""
        for sheet in factorised.sheets:
            self._note_places(sheet)
        self.reduced = Reduced(np.empty((0, 0)), NO_INDICES, factorised.slots, [], [])
        self._reduced_is_current, self._moves = True, np.empty(0)
        self._first_uncounted = factorised.node_count * factorised.slots
        self.sum_of_squares = solution.sum_of_squares

    def _note_places(self, sheet: Groups) -> None:
        alive = np.flatnonzero(sheet.alive)
        self._place[sheet.rows[alive] // 3] = alive[:, None]

    @property
    def sheets(self) -> list[Groups]:
        return [*self.factorised.sheets, *self.added.values()]

    def find(self, sheet: Groups, observations: Ints) -> tuple[Ints, Bools]:
        """For each observation, its living group in a sheet, and whether there is one."""
        places = self._place[observations].clip(max=len(sheet) - 1)
        inside = any_in_row(sheet.rows[places] // 3 == observations[:, None])
        return places, inside & sheet.alive[places]

    def groups_of(self, fronts: Ints, only_curved: bool = False) -> Iterator[tuple[Groups, Ints]]:
        """The living groups of some fronts, and all that are added."""
        for index, sheet in enumerate(self.factorised.sheets):
            own = self.factorised.owned(
                index, fronts if self._curved[index] or not only_curved else NO_INDICES
            )
            if len(own):
                yield sheet, own
        for sheet in self.added.values():
            if len(own := np.flatnonzero(sheet.alive)):
                yield sheet, own

    def remove(self, observations: Ints) -> None:
        for index, sheet in enumerate(self.sheets):
            places, found = self.find(sheet, observations)
            sheet.alive[places[found]] = False
            self._reduced_is_current &= not found.any()
            if index < len(self._dead):
                self._dead[index] = np.union1d(self._dead[index], places[found])

    def replace(self, batches: list[Groups], may_keep: bool) -> None:
        """`batches` are linearised at x, and their misclosures are those there."""
        fresh = [groups.take(~self._amend(groups)) if may_keep else groups for groups in batches]
        self.remove(distinct(groups.rows // 3 for groups in fresh))
        for groups in filter(len, fresh):
            groups.misclosure[:] += groups.times(self.factorised.x, np.arange(len(groups)))
            earlier = [self.added[groups.shape]] if groups.shape in self.added else []
            self.added[groups.shape] = Groups.joined([*earlier, groups])
            self._note_places(self.added[groups.shape])
            self._reduced_is_current = False

    def _amend(self, groups: Groups) -> Bools:
        """Change in place those that have a living twin, and say which."""
        amended = np.zeros(len(groups), bool)
        for index, sheet in enumerate(self.sheets):
            if sheet.shape != groups.shape:
                continue
            places, same = self.find(sheet, groups.rows[:, 0] // 3)
            same &= all_in_row(sheet.rows[places] == groups.rows)
            same &= all_in_row(sheet.nodes[places] == groups.nodes)
            turn = np.linalg.norm(groups.matrix - sheet.matrix[places], axis=(1, 2))
            turn /= np.maximum(np.linalg.norm(groups.matrix, axis=(1, 2)), 1e-300)
            same &= self.factorised.tolerates(turn, turn * np.abs(groups.misclosure).max(axis=1))
            if not len(own := places[same]):
                continue
            misclosure = groups.misclosure[same] + sheet.times(self.factorised.x, own)
            if index < len(self._dead):
                self.factorised.change_misclosures(sheet, own, misclosure)
            else:
                sheet.misclosure[own] = misclosure
            sheet.root[own], sheet.whitening[own] = groups.root[same], groups.whitening[same]
            sheet.metres[own] = groups.metres[same]
            amended |= same
        return amended

    def _changes(self) -> tuple[list[Groups], list[Groups]]:
        """What is added to the factor's equations, and what is removed from them."""
        removed = zip(self.factorised.sheets, self._dead, strict=True)
        return (
            [sheet.take(sheet.alive) for sheet in self.added.values() if sheet.alive.any()],
            [sheet.take(dead) for sheet, dead in removed if len(dead)],
        )

    def solve(self, active: Bools) -> Ints:
        """Bring x up to date, and return the fronts in which it has changed."""
        factorised, (added, removed) = self.factorised, self._changes()
        if not self._reduced_is_current:
            self._reduce(added, removed, active)
        reduced, old = self.reduced, len(factorised.columns.unknowns)
        start, loads = np.zeros((2, len(reduced.unknowns)))
        start[:old], self.sum_of_squares = factorised.unforced()
        signed = [(1, sheet) for sheet in added] + [(-1, sheet) for sheet in removed]
        designs = [reduced.design(sheet.nodes, sheet.matrix) for _, sheet in signed]
        for (sign, sheet), design in zip(signed, designs, strict=True):
            loads += sign * (design.T @ (sheet.misclosure.ravel() - design @ start))
        moves, forces = reduced.respond(loads)
        self._moves = start + moves
        self.sum_of_squares += float(forces @ moves[:old])
        for (sign, sheet), design in zip(signed, designs, strict=True):
            residuals = design @ self._moves - sheet.misclosure.ravel()
            self.sum_of_squares += sign * float(residuals @ residuals)
        factorised.x.ravel()[reduced.unknowns[old:]] = self._moves[old:]
        return factorised.follow(forces)

    def _reduce(self, added: list[Groups], removed: list[Groups], active: Bools) -> None:
        factorised, slots = self.factorised, self.factorised.slots
        nodes = distinct(sheet.nodes for sheet in added + removed)
        named = (nodes[:, None] * slots + np.arange(slots))[active[nodes]]
        first_new = factorised.node_count * slots
        entering = np.setdiff1d(named[named < first_new], factorised.columns.unknowns)
        new = first_new + np.flatnonzero(active[factorised.node_count :])
        size = len(factorised.columns.unknowns) + len(entering) + len(new)
        if size > self._most_unknowns or sum(g.rows.size for g in added) > 3 * limits.MOST_ADDED:
            raise CannotUpdateError("full.too_many")
        memory.admit(_DENSE_MATRICES * 8 * size**2 + factorised.column_bytes * len(entering))
        factorised.columns.add(entering)
        unknowns = np.append(factorised.columns.unknowns, new)
        self.reduced = Reduced(factorised.column_cofactors(), unknowns, slots, added, removed)
        self._reduced_is_current = True

    def moves_from(self, loads: Floats) -> Floats:
        """What some (nodes, slots) loads would add to x, in full."""
        factorised, reduced, loads = self.factorised, self.reduced, loads.ravel()
        size, old = factorised.node_count * factorised.slots, factorised.columns.unknowns
        moves, on_top = np.zeros_like(loads), loads[reduced.unknowns]
        moves[:size], on_top[: len(old)] = factorised.solve(loads[:size]), 0
        if len(reduced.unknowns):
            more, forces = reduced.respond(on_top - reduced.change @ moves[reduced.unknowns])
            moves[reduced.unknowns[len(old) :]] = more[len(old) :]
            moves[:size] += factorised.solve(np.bincount(old, forces, size).astype(float))
        return moves.reshape(factorised.x.shape)

    def settle(self, fronts: Ints, observations: Ints) -> Ints:
        """Solve again some fronts, and those of some observations, and return all that were.

        A residual needs its stations from one sweep, or it would show what a sweep has skipped.
        """
        owners = []
        for sheet in self.factorised.sheets:
            places, found = self.find(sheet, observations)
            owners.append(sheet.nodes[places[found]].min(axis=1))
        own = self.factorised.reach.front_of_node[distinct(owners)]
        return self.factorised.settle(np.union1d(fronts, own))

    def show(self, sheet: Groups, chosen: Ints) -> Ints:
        """Those of some groups that are past their leeway, whose residuals then count as shown."""
        x, unknowns = self.factorised.x, self.reduced.unknowns
        swept = x.ravel()[unknowns]
        if sheet is self.added.get(sheet.shape):
            x.ravel()[unknowns] = self._moves  # which no sweep has skipped
        due = np.empty(len(chosen), bool)

        def look(some: slice) -> None:
            own = chosen[some]
            residuals, leeway = sheet.residuals(x, own), sheet.leeway.take(own, axis=0)
            drift = residuals - sheet.shown.take(own, axis=0)
            drift = np.sqrt(np.einsum("mr,mr->m", drift, drift))
            due[some] = (drift > leeway[:, 0]) | (leeway[:, 1] < 0)
            sheet.shown[own[due[some]]] = residuals[due[some]]

        parallel.in_slices(look, len(chosen))
        x.ravel()[unknowns] = swept
        return chosen[due]

    def uncounted(self) -> bool:
        """Whether the cofactors lag behind the equations."""
        dead = zip(self.factorised.sheets, self._dead, strict=True)
        return any(sheet.counted[own].any() for sheet, own in dead) or any(
            np.any(sheet.alive != sheet.counted) for sheet in self.added.values()
        )

    def count(self) -> Ints:
        """Bring the cofactors up to date, and return the fronts in which they have changed."""
        gained = [sheet.take(sheet.alive & ~sheet.counted) for sheet in self.added.values()]
        lost = [sheet.take(sheet.counted & ~sheet.alive) for sheet in self.added.values()]
        for sheet, dead in zip(self.factorised.sheets, self._dead, strict=True):
            lost.append(sheet.take(dead[sheet.counted[dead]]))
            sheet.counted[dead] = False
        change = self.reduced.inverse_change(gained, lost, self._first_uncounted)
        self._first_uncounted = max(self._first_uncounted, self.reduced.unknowns.max(initial=0) + 1)
        self.added = {k: old.take(old.alive) for k, old in self.added.items() if old.alive.any()}
        for sheet in self.added.values():
            hat = self.reduced.cofactors(sheet.nodes, sheet.matrix)
            sheet.leeway[:, 1] -= np.abs(hat - sheet.hat).max(axis=(1, 2))
            sheet.hat[:], sheet.counted[:] = hat, True
            self._note_places(sheet)
        fronts, factorised = self.factorised.change_cofactors(*change), self.factorised
        for sheet, own in self.groups_of(fronts):
            factorised.weakest_check = min(factorised.weakest_check, sheet.checks(own).min())
        return fronts

    def nearly_unchecked(self, fronts: Ints) -> Ints:
        """Observations that have just lost their check, where only an exact figure can tell."""
        found = []
        for index, sheet in enumerate(self.factorised.sheets):
            own = self.factorised.owned(index, fronts)
            own = own[sheet.leeway[own, 1] < -1e-6]
            left = np.abs(1 - np.linalg.eigvalsh(sheet.hat[own])[:, -1])
            lost = (left < _NEARLY_UNCHECKED) & (10 * left < -sheet.leeway[own, 1])
            found.append(sheet.rows[own[lost]] // 3)
        return distinct(found)
