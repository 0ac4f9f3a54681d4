"""Columns of the factor's inverse, which are zero off the path from their unknown to the root."""

from collections import defaultdict

import numpy as np

from trigpoint import progress
from trigpoint.arrays import Floats, Ints
from trigpoint.solver.reach import Reach


class Columns:
    """G = inverse(L) E, where E picks out `unknowns`."""

    def __init__(self, reach: Reach):
        self._reach = reach
        self.unknowns = np.empty(0, np.intp)
        self.gram = np.empty((0, 0))
        """G'G: the matrix's inverse among the unknowns."""
        self.blocks: dict[int, tuple[Ints, Floats]] = {}
        """For each front on a path: the columns that pass it, and a row of its pivots for each."""

    def add(self, unknowns: Ints) -> None:
        reach, known = self._reach, len(self.unknowns)
        nodes = unknowns // reach.layout.block_size
        arriving: dict[int, list[tuple[Ints, Ints, Floats]]] = defaultdict(list)
        homes = reach.front_of_node[nodes]
        for front in np.unique(homes).tolist():
            own = np.flatnonzero(homes == front)
            arriving[front].append((own, unknowns[own] - reach.starts[front], np.eye(len(own))))
        products = np.zeros((known + len(unknowns), len(unknowns)))
        for front in reach.paths(nodes):
            progress.tick()
            panel, parts = reach.factor.panels[front], arriving.pop(front)
            new, width, at = np.concatenate([part[0] for part in parts]), panel.shape[1], 0
            sides = np.zeros((len(panel), len(new)))
            for some, places, values in parts:
                sides[places, at : at + len(some)] = values
                at += len(some)
            solved = panel @ sides[:width]
            if len(panel) > width:
                passed = (new, reach.layout.places(front), solved[width:] + sides[width:])
                arriving[reach.layout.parent[front]].append(passed)
            earlier, block = self.blocks.get(front, (new[:0], np.empty((0, width))))
            every, block = np.append(earlier, known + new), np.vstack([block, solved[:width].T])
            self.blocks[front] = every, block
            products[np.ix_(every, new)] += block @ solved[:width]
        self.gram = np.block([[self.gram, products[:known]], [products.T]])
        self.unknowns = np.append(self.unknowns, unknowns)

    def add_product(self, weights: Floats, total: Floats) -> None:
        """total += G weights"""
        for front, (columns, block) in self.blocks.items():
            total[self._reach.pivots(front)] += weights.take(columns).dot(block)

    def transposed_product(self, vector: Floats) -> Floats:
        product = np.zeros(len(self.unknowns))
        for front, (columns, block) in self.blocks.items():
            product[columns] += block.dot(vector[self._reach.pivots(front)])
        return product
