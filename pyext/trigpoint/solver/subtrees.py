"""Divides the fronts into subtrees that threads can work on side by side."""

import heapq
from collections.abc import Sequence

import numpy as np

from trigpoint.solver.fronts import Fronts

# Less work than this, in products of two blocks, is over before a second thread helps.
_WORTH_SHARING = 2e8
_UNEVEN = 1.08
_MOST_A_THREAD = 4


def share_out(fronts: Fronts, threads: int) -> tuple[list[int], list[Sequence[int]]]:
    """The trunk, and the subtrees that hang from it, the dearest first. Each is in postorder."""
    costs = fronts.costs
    if threads < 2 or costs.sum() < _WORTH_SHARING:
        return [], [range(len(costs))]
    totals, firsts = np.append(0, np.cumsum(costs)), fronts.firsts
    weight = totals[1:] - totals[firsts]
    trunk, roots = list[int](), np.flatnonzero(fronts.parent < 0).tolist()
    while True:
        roots.sort(key=lambda root: -weight[root])
        children = np.flatnonzero(fronts.parent == roots[0]).tolist()
        enough = len(trunk) >= _MOST_A_THREAD * threads or not children
        if enough or _is_even(weight[roots].tolist(), threads):
            break
        trunk.append(roots[0])
        roots = roots[1:] + children
    # A front with no border may lie within the numbers of a subtree, and goes with that.
    owner = np.full(len(costs), -1)
    for root in sorted(roots):
        owner[firsts[root] : root + 1] = root
    owner[trunk] = -1
    order = np.argsort(owner, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)[bool(trunk) :]
    return sorted(trunk), [
        group.tolist() for group in sorted(groups, key=lambda g: -costs[g].sum())
    ]


def _is_even(weights: list[float], threads: int) -> bool:
    loads = [0.0] * threads
    for weight in weights:
        heapq.heapreplace(loads, loads[0] + weight)
    return max(loads) <= _UNEVEN * sum(loads) / threads
