"""Multifrontal Cholesky factorisation, solves and the selected inverse.

With a front's pivots as block 1 and its border as block 2, its panel ends up holding
W = inverse(L11) above Y = -L21 W. A solve then needs one product a front in each direction.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from trigpoint import parallel, progress
from trigpoint.arrays import Floats
from trigpoint.solver.blas_threads import blas_threads
from trigpoint.solver.dense import NotPositiveDefiniteError, eliminate, invert
from trigpoint.solver.layout import Layout
from trigpoint.solver.plan import Plan
from trigpoint.solver.subtrees import share_out

_NO_BORDER = np.empty((0, 0))


class Factor:
    """A factorised matrix. Unknown `slot` of `node` has the index `node * block_size + slot`."""

    def __init__(self, layout: Layout, panels: list[Floats]) -> None:
        self.layout = layout
        self._panels: list[Floats] | None = panels

    def solve(self, rhs: Floats) -> Floats:
        """Solve for a vector, or for each column of a matrix."""
        layout, panels = self.layout, self.panels
        if rhs.ndim not in (1, 2) or len(rhs) != len(layout.order):
            raise ValueError(f"expected {len(layout.order)} rows, not the shape {rhs.shape}")
        x = np.asarray(rhs, dtype=np.float64).take(layout.order, axis=0)
        self.forward(x, range(len(panels)))
        pivot_starts, member_starts = layout.pivot_starts, layout.member_starts
        for front in reversed(range(len(panels))):
            progress.tick()
            pivots = x[pivot_starts[front] : pivot_starts[front + 1]]
            members = layout.members[member_starts[front] : member_starts[front + 1]]
            panels[front].T.dot(x.take(members, axis=0), out=pivots)
        solution = np.empty_like(x)
        solution[layout.order] = x
        return solution

    def forward(self, x: Floats, fronts: Iterable[int]) -> None:
        """The first half of a solve, in place and in the order of elimination."""
        layout, panels = self.layout, self.panels
        pivot_starts, member_starts = layout.pivot_starts, layout.member_starts
        for front in fronts:
            progress.tick()
            pivots = x[pivot_starts[front] : pivot_starts[front + 1]]
            members = layout.members[member_starts[front] : member_starts[front + 1]]
            change = panels[front].dot(pivots)
            pivots.fill(0.0)
            change += x.take(members, axis=0)
            x[members] = change

    def selected_inverse(self, consume: bool = False) -> tuple[Floats, Floats]:
        """The inverse's diagonal and off-diagonal blocks, where the matrix has blocks.

        With `consume` the factor's memory is released, and it cannot be used again.
        """
        blocks, count = self.inverse_blocks(consume), self.layout.plan.node_count
        return blocks[:count], blocks[count:]

    def inverse_blocks(self, consume: bool = False) -> Floats:
        """As `selected_inverse`, in one array."""
        layout, panels = self.layout, self.panels
        if consume:
            self.release()
        plan, size = layout.plan, layout.block_size
        blocks = np.empty((plan.node_count + plan.edge_count, size, size))
        trunk, subtrees = share_out(plan.fronts, parallel.allowed())
        borders: dict[int, Floats] = {}
        """The inverse on the border of each front whose parent is done."""

        def descend(fronts: Sequence[int]) -> None:
            for front in reversed(fronts):
                progress.tick(1 - layout.fraction_done[front])
                border = borders.pop(front, _NO_BORDER)
                inverse = invert(panels[front], border)
                layout.take_blocks(front, inverse, blocks)
                for child in layout.children[front]:
                    borders[child] = layout.take_from_parent(child, inverse, border)

        _in_turn(descend, trunk)
        _side_by_side(descend, subtrees)
        layout.transpose_moved(blocks)
        row, column = np.tril_indices(size, -1)
        blocks[: plan.node_count, column, row] = blocks[: plan.node_count, row, column]
        return blocks

    def release(self) -> None:
        self._panels = None

    @property
    def panels(self) -> list[Floats]:
        if self._panels is None:
            raise RuntimeError("this factor was consumed by its selected inverse")
        return self._panels


def factorise(plan: Plan, diagonal: Floats, off_diagonal: Floats) -> Factor:
    """Factorise the matrix whose block (rows[k], columns[k]) is `off_diagonal[k]`."""
    size = diagonal.shape[-1]
    expected = (plan.node_count, size, size), (plan.edge_count, size, size)
    if (diagonal.shape, off_diagonal.shape) != expected:
        raise ValueError(f"expected blocks of shapes {expected[0]} and {expected[1]}")
    return factorise_blocks(plan, np.concatenate([diagonal, off_diagonal], dtype=np.float64))


def factorise_blocks(plan: Plan, blocks: Floats) -> Factor:
    """As `factorise`, from one array, which it overwrites."""
    if not np.isfinite(blocks).all():
        raise NotPositiveDefiniteError("the matrix holds a value that is not finite")
    layout = Layout(plan, blocks.shape[-1])
    layout.transpose_moved(blocks)
    panels = layout.allocate()
    trunk, subtrees = share_out(plan.fronts, parallel.allowed())
    updates: dict[int, Floats] = {}

    def ascend(fronts: Sequence[int]) -> None:
        with np.errstate(over="ignore", invalid="ignore"):  # overflow ends in the error above
            for front in fronts:
                progress.tick(layout.fraction_done[front])
                panel = panels[front]
                layout.put_blocks(front, panel, blocks)
                border = np.zeros((len(panel) - panel.shape[1],) * 2)
                for child in layout.children[front]:
                    layout.add_to_parent(child, updates.pop(child), panel, border)
                eliminate(panel, border)
                updates[front] = border

    _side_by_side(ascend, subtrees)
    _in_turn(ascend, trunk)
    return Factor(layout, panels)


def _side_by_side(work: Callable[[Sequence[int]], None], subtrees: list[Sequence[int]]) -> None:
    with blas_threads(1):
        parallel.each(work, subtrees)


def _in_turn(work: Callable[[Sequence[int]], None], trunk: list[int]) -> None:
    """Its fronts are the largest, so the threads go to BLAS."""
    if trunk:
        with blas_threads(parallel.allowed()):
            work(trunk)
