"""A plan spelled out for one block size, and the moves between a front and its parent.

A front is a symmetric matrix of which only the lower triangle counts. It is held as two
row-major arrays: the panel, which is the columns of its pivots, and the square of its border.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from trigpoint import progress
from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.solver.graph import offsets
from trigpoint.solver.plan import Plan

# Taking a pair of slices costs about as much as moving this many numbers by index.
SLICE_COST = 600
# Preparing a move by index, in the same unit.
INDEX_COST = 5_000
# Blocks are transposed this many at a time, to need little memory.
CHUNK = 16_384


class Layout:
    """Sizes and places counted in unknowns. The loops over fronts read lists fastest."""

    def __init__(self, plan: Plan, block_size: int) -> None:
        fronts = plan.fronts
        self.plan = plan
        self.block_size = block_size
        self.parent: list[int] = fronts.parent.tolist()
        self.children: list[list[int]] = [[] for _ in self.parent]
        for child, parent in enumerate(self.parent):
            if parent >= 0:
                self.children[parent].append(child)
        self.pivot_starts: list[int] = (fronts.pivot_starts * block_size).tolist()
        self.member_starts: list[int] = (fronts.member_starts * block_size).tolist()
        self.order = self._unknowns(fronts.order)
        self.members = self._unknowns(fronts.members)
        self._widths = fronts.pivot_counts * block_size
        self._block_starts: list[int] = plan.placement.starts.tolist()
        self._places = self._unknowns(plan.links.places)
        self._border_starts: list[int] = (plan.links.border_starts * block_size).tolist()
        self._runs = plan.links.runs * block_size
        self._run_starts: list[int] = plan.links.run_starts.tolist()
        work = np.cumsum(fronts.costs)
        self.fraction_done: list[float] = (work / work[-1:]).tolist()

    def _unknowns(self, nodes: Ints) -> Ints:
        return (nodes[:, None] * self.block_size + np.arange(self.block_size)).ravel()

    def allocate(self) -> list[Floats]:
        """Panels of zeros, in one allocation, which goes back to the system when it is freed."""
        heights = self.plan.fronts.member_counts * self.block_size
        starts = offsets(self._widths * heights).tolist()
        storage = np.zeros(starts[-1])
        shapes = zip(starts, starts[1:], self._widths.tolist(), strict=False)
        return [storage[start:end].reshape(-1, width) for start, end, width in shapes]

    def transpose_moved(self, blocks: Floats) -> None:
        """Turn the matrix's blocks, in place, from the caller's triangle to ours or back."""
        moved = self.plan.placement.transposed
        for start in range(0, len(moved), CHUNK):
            progress.tick()
            chunk = moved[start : start + CHUNK]
            blocks[chunk] = blocks.take(chunk, axis=0).mT

    def put_blocks(self, front: int, panel: Floats, blocks: Floats) -> None:
        """Copy the front's share of the matrix's `blocks` into its `panel`."""
        cells, block, row, column = self._placed(front, panel)
        cells[row, :, column] = blocks.take(block, axis=0)

    def take_blocks(self, front: int, panel: Floats, blocks: Floats) -> None:
        """Copy the front's share of the matrix's `blocks` out of its `panel`."""
        cells, block, row, column = self._placed(front, panel)
        blocks[block] = cells[row, :, column]

    def add_products(self, front: int, left: Floats, right: Floats, blocks: Floats) -> None:
        """Add to the front's share of the caller's `blocks` that of left right'.

        Both have the shape (members, block size, columns).
        """
        placement = self.plan.placement
        share = slice(self._block_starts[front], self._block_starts[front + 1])
        block, row, column = placement.block[share], placement.row[share], placement.column[share]
        moved = self._moved.take(block)
        row, column = np.where(moved, column, row), np.where(moved, row, column)
        blocks[block] += left.take(row, axis=0) @ right.take(column, axis=0).mT

    @cached_property
    def _moved(self) -> Bools:
        moved = np.zeros(len(self.plan.placement.block), bool)
        moved[self.plan.placement.transposed] = True
        return moved

    def _placed(self, front: int, panel: Floats) -> tuple[Floats, Ints, Ints, Ints]:
        placement, size = self.plan.placement, self.block_size
        share = slice(self._block_starts[front], self._block_starts[front + 1])
        cells = panel.reshape(len(panel) // size, size, -1, size)
        return cells, placement.block[share], placement.row[share], placement.column[share]

    def add_to_parent(self, child: int, square: Floats, panel: Floats, border: Floats) -> None:
        """Add the `square` of a child's border to its parent's `panel` and `border`."""
        width = panel.shape[1]
        runs = self._long_runs(child, square.size)
        if runs is None:
            places, split = self._split_places(child, width)
            later = places[split:] - width
            cells = places[:, None] * width + places[:split]
            np.add.at(panel.ravel(), cells.ravel(), square[:, :split].ravel())
            cells = later[:, None] * len(border) + later
            np.add.at(border.ravel(), cells.ravel(), square[split:, split:].ravel())
            return
        for own, parents in _overlaps(runs, square, panel, border):
            parents += own

    def take_from_parent(self, child: int, panel: Floats, border: Floats) -> Floats:
        """The square of a child's border, out of its parent's `panel` and `border`."""
        width = panel.shape[1]
        square = np.empty((len(self.places(child)),) * 2)
        runs = self._long_runs(child, square.size)
        if runs is None:
            places, split = self._split_places(child, width)
            later = places[split:] - width
            square[:, :split] = panel.take(places, axis=0).take(places[:split], axis=1)
            square[split:, split:] = border.take(later, axis=0).take(later, axis=1)
            return square
        for own, parents in _overlaps(runs, square, panel, border):
            own[...] = parents
        return square

    def _long_runs(self, child: int, cells: int) -> list[list[int]] | None:
        """The child's runs, unless they are too short to be worth slicing."""
        start, end = self._run_starts[child : child + 2]
        count = end - start
        if count * (count + 1) // 2 * SLICE_COST > INDEX_COST + cells:
            return None
        runs: list[list[int]] = self._runs[start:end].tolist()
        return runs

    def places(self, child: int) -> Ints:
        """Where the unknowns of a child's border lie among its parent's members."""
        return self._places[self._border_starts[child] : self._border_starts[child + 1]]

    def _split_places(self, child: int, width: int) -> tuple[Ints, int]:
        places = self.places(child)
        return places, int(places.searchsorted(width))


def _overlaps(
    runs: list[list[int]], square: Floats, panel: Floats, border: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Matching views of a child's square and of its parent, over the lower triangle."""
    width = panel.shape[1]
    columns: list[tuple[slice, slice, bool]] = []
    for start, end, place in runs:
        own = slice(start, end)
        in_panel = slice(place, place + end - start)
        in_border = slice(place - width, place - width + end - start)
        columns.append((own, in_panel, True) if place < width else (own, in_border, False))
        for own_column, column, is_pivot in columns:
            parents = panel[in_panel, column] if is_pivot else border[in_border, column]
            yield square[own, own_column], parents
