"""The sparse normal equations, solved under the conditions of a free datum where there is one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from trigpoint import parallel, solver
from trigpoint.adjustment.equations import Equations
from trigpoint.adjustment.unknowns import Unknowns
from trigpoint.arrays import Floats, Ints
from trigpoint.solver.factor import factorise_blocks


class Pattern:
    """Which pairs of nodes share an equation.

    The blocks of a matrix on it are kept in one array: the diagonal, then the pairs below it.
    """

    def __init__(self, groups: Sequence[Ints], unknowns: Unknowns, plan_positions: Floats):
        self.unknowns = unknowns
        count = self.node_count = unknowns.node_count
        keys = []
        for nodes in groups:
            first, second = np.triu_indices(nodes.shape[1], 1)
            keys.append(self._key(nodes[:, first], nodes[:, second]))
        self._keys, inverse = np.unique(
            np.concatenate([key.ravel() for key in keys]), return_inverse=True
        )
        self.rows, self.columns = np.divmod(self._keys, count)
        ends = np.cumsum([key.size for key in keys])
        self.pair_blocks = [
            count + part.reshape(key.shape)
            for key, part in zip(keys, np.split(inverse, ends[:-1]), strict=True)
        ]
        """For each batch, (m, k(k-1)/2): the block of each pair in the order of `triu_indices`."""
        self._positions = np.full((count, 2), np.nan)
        self._positions[: len(plan_positions)] = plan_positions
        self._positions[unknowns.set_nodes] = plan_positions[unknowns.set_stations]

    def _key(self, first: Ints, second: Ints) -> Ints:
        return np.asarray(np.maximum(first, second) * self.node_count + np.minimum(first, second))

    @cached_property
    def plan(self) -> solver.Plan:
        return solver.analyse(self.node_count, self.rows, self.columns, self._positions)

    def block_of(self, first: Ints, second: Ints) -> Ints:
        """The index of the block for pairs of distinct nodes that share an equation."""
        return self.node_count + np.searchsorted(self._keys, self._key(first, second))

    def assemble(self, equations: Sequence[Equations]) -> Floats:
        """The blocks of A'A, with ones on the diagonal of unused slots."""
        slots = self.unknowns.slots
        blocks = np.zeros((self.node_count + len(self.rows), slots, slots))
        parts, start = list(zip(equations, self.pair_blocks, strict=True)), 0
        # A sum costs as much as all the blocks, so each takes about that many shares.
        rounds = np.cumsum([part.nodes.size + pairs.size for part, pairs in parts]) // len(blocks)
        for end in [*np.flatnonzero(np.diff(rounds)) + 1, len(parts)]:
            targets, values = zip(*parallel.in_batches(_shares, parts[start:end]), strict=True)
            blocks += add_up(targets, values, len(blocks)).reshape(blocks.shape)
            start = end
        node, slot = np.nonzero(~self.unknowns.active)
        blocks[node, slot, slot] = 1
        return blocks

    def gradient(self, equations: Sequence[Equations], values: Sequence[Floats]) -> Floats:
        """A' times values that are shaped like the misclosures, as (nodes, slots)."""
        products = [
            np.einsum("mrk,mr->mk", part.matrix, value).reshape(-1, self.unknowns.slots)
            for part, value in zip(equations, values, strict=True)
        ]
        return add_up([part.nodes.ravel() for part in equations], products, self.node_count)

    def factorise(self, blocks: Floats) -> solver.Factor:
        """Overwrites `blocks`."""
        return factorise_blocks(self.plan, blocks)

    def stiffness(self, blocks: Floats) -> Floats:
        """(nodes, slots) diagonal of a normal matrix, alike for north and east and never zero."""
        diagonal = np.einsum("nii->ni", blocks[: self.node_count]) * self.unknowns.active
        if self.unknowns.axes[0] == 0:
            stations = slice(len(self.unknowns.coordinates))
            diagonal[stations, :2] = diagonal[stations, :2].sum(axis=1, keepdims=True)
        return np.where(diagonal > 0, diagonal, 1.0)


def _shares(batch: tuple[Equations, Ints]) -> tuple[Ints, Floats]:
    """The blocks that some equations add to, and what they add."""
    part, pairs = batch
    count, _, width, slots = part.partials.shape
    product = part.matrix.mT.copy() @ part.matrix
    every, (first, second) = np.arange(width), np.triu_indices(width, 1)
    cells = np.arange(product[0].size).reshape(width, slots, width, slots)
    own, below, above = (
        cells[rows, :, columns].ravel()
        for rows, columns in ((every, every), (first, second), (second, first))
    )
    product = product.reshape(count, -1)
    swap = np.repeat(part.nodes[:, first] < part.nodes[:, second], slots**2, axis=1)
    mixed = np.where(swap, product.take(above, axis=1), product.take(below, axis=1))
    values = np.hstack([product.take(own, axis=1), mixed])
    return np.column_stack([part.nodes, pairs]).ravel(), values.reshape(-1, slots**2)


def add_up(targets: Sequence[Ints], values: Sequence[Floats], count: int) -> Floats:
    """Sum rows of values into `count` rows; several times faster than `np.add.at`."""
    target = np.concatenate(targets)
    columns = np.arange(len(target) + 1)
    scatter = csc_array((np.ones(len(target)), target, columns), shape=(count, len(target)))
    return np.asarray(scatter @ np.concatenate(values))


@dataclass(frozen=True)
class Conditions:
    """The d conditions C' shift = 0 of a free datum, and d unknowns that could hold it instead."""

    matrix: Floats
    """(nodes, slots, d)"""
    pins: Ints
    """Flat indices of unknowns."""


class Normal:
    """A factorised normal matrix N.

    The conditions of a free datum are dense, so they stay out of the sparse factor. That is taken
    of N + P P', where P pins d unknowns. With V = [P, C] and Z = (N + P P')^-1 V, the cofactor
    matrix under the conditions is (N + P P')^-1 - Z K^-1 Z', where K = V'Z - diag(I, 0).
    """

    def __init__(self, pattern: Pattern, equations: list[Equations], conditions: Conditions):
        self.pattern, self.equations, self.conditions = pattern, equations, conditions
        blocks = pattern.assemble(equations)
        self.stiffness = pattern.stiffness(blocks)
        self._pins = conditions.pins
        self._pin_weights = self.stiffness.ravel()[self._pins]
        node, slot = np.divmod(self._pins, pattern.unknowns.slots)
        blocks[node, slot, slot] += self._pin_weights
        self.factor = pattern.factorise(blocks)

        defect = len(self._pins)
        sides = np.zeros((self.stiffness.size, 1 + 2 * defect))
        noise = np.random.default_rng(0).standard_normal(self.stiffness.shape)
        sides[:, 0] = (noise * np.sqrt(self.stiffness) * pattern.unknowns.active).ravel()
        sides[self._pins, 1 + np.arange(defect)] = np.sqrt(self._pin_weights)
        sides[:, 1 + defect :] = conditions.matrix.reshape(len(sides), defect)
        solved = self.factor.solve(sides)
        self.weakness = self._rayleigh_quotient(solved[:, 0].reshape(noise.shape))
        """An estimate of the scaled matrix's least eigenvalue: near zero if it is singular."""
        self.border, self.solved_border = sides[:, 1:], solved[:, 1:]
        self.core = self.border.T @ self.solved_border
        self.core[np.arange(defect), np.arange(defect)] -= 1

    def _rayleigh_quotient(self, step: Floats) -> float:
        # Taken through A, not N, whose rounding errors would hide a quotient below 1e-16.
        strain = sum(float(np.sum(part.times(step) ** 2)) for part in self.equations)
        strain += float(self._pin_weights @ step.ravel()[self._pins] ** 2)
        size = float(np.sum(self.stiffness * step**2))
        return strain / size if size else 1.0

    def solve(self, sides: Floats, conditions: Floats | None = None) -> Floats:
        """The cofactor matrix times (nodes, slots, ...) `sides`; C' of it equals `conditions`."""
        flat = self.factor.solve(sides.reshape(self.stiffness.size, -1))
        if defect := len(self._pins):
            unmet = self.border.T @ flat
            if conditions is not None:
                unmet[defect:] -= conditions[:, None]
            flat -= self.solved_border @ np.linalg.solve(self.core, unmet)
        flat[~self.pattern.unknowns.active.ravel()] = 0
        return flat.reshape(sides.shape)

    def selected_inverse(self, consume: bool = False) -> "Cofactors":
        """The cofactors of each node and each observed pair. `consume` rules out later solves."""
        pattern = self.pattern
        blocks = self.factor.inverse_blocks(consume)
        node, slot = np.nonzero(~pattern.unknowns.active)
        blocks[node, slot, slot] = 0
        if len(self._pins):
            shape = (*self.stiffness.shape, -1)
            left = np.linalg.solve(self.core, self.solved_border.T).T.reshape(shape).copy()
            right = self.solved_border.reshape(shape).mT.copy()
            blocks[: pattern.node_count] -= left @ right
            below = blocks[pattern.node_count :]

            def correct(some: slice) -> None:
                rows, columns = pattern.rows[some], pattern.columns[some]
                below[some] -= left.take(rows, axis=0) @ right.take(columns, axis=0)

            parallel.in_slices(correct, len(below))
        return Cofactors(pattern, blocks)


@dataclass(frozen=True)
class Cofactors:
    """The inverse of the normal matrix, wherever that matrix itself has a block."""

    pattern: Pattern
    blocks: Floats

    def among(self, nodes: Ints, pair_blocks: Ints | None = None) -> Floats:
        """(m, k b, k b) joint cofactors of (m, k) nodes that share an equation."""
        (count, width), slots = nodes.shape, self.pattern.unknowns.slots
        first, second = np.triu_indices(width, 1)
        if pair_blocks is None:
            pair_blocks = self.pattern.block_of(nodes[:, first], nodes[:, second])
        joint = np.empty((count, width, slots, width, slots))
        joint[:, np.arange(width), :, np.arange(width)] = self.blocks.take(nodes.T, axis=0)
        stored = self.blocks.take(pair_blocks.T, axis=0)
        swap = (nodes[:, first] < nodes[:, second]).T[:, :, None, None]
        joint[:, first, :, second] = above = np.where(swap, stored.mT, stored)
        joint[:, second, :, first] = above.mT
        return joint.reshape(count, width * slots, width * slots)
