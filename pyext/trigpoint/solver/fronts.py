"""Turns a dissection into the dense fronts of a multifrontal factorisation (Liu 1992)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trigpoint import progress
from trigpoint.arrays import Floats, Ints
from trigpoint.solver.dissection import Dissection
from trigpoint.solver.graph import Graph, offsets, pack, ranks, stable_order, unpack

# What a front costs besides its arithmetic, in products of two blocks: the calls from Python,
# and moving each block of its update.
FRONT_COST = 5_000
MOVE_COST = 2.0


@dataclass(frozen=True)
class Fronts:
    """Fronts in postorder. Nodes are numbered in their order of elimination.

    A front eliminates consecutive nodes, its pivots. Its members are those, followed by its
    border: the later nodes that the pivots are tied to by then, in ascending order.
    """

    order: Ints
    """The caller's number for each node."""
    parent: Ints
    """Negative for a front with no border."""
    pivot_starts: Ints
    member_starts: Ints
    members: Ints

    @property
    def pivot_counts(self) -> Ints:
        return np.diff(self.pivot_starts)

    @property
    def member_counts(self) -> Ints:
        return np.diff(self.member_starts)

    @property
    def costs(self) -> Floats:
        """Roughly the time that each takes."""
        return self.pivot_counts * self.member_counts**2.0 + FRONT_COST

    @cached_property
    def firsts(self) -> Ints:
        """The lowest number in each one's subtree, which runs from there to the front itself."""
        first = list(range(len(self.parent)))
        for child, parent in enumerate(self.parent.tolist()):
            if parent >= 0:
                first[parent] = min(first[parent], first[child])
        return np.array(first, np.intp)


def build_fronts(graph: Graph, tree: Dissection) -> Fronts:
    """Find each group's border, merge groups where that saves time, and number what remains."""
    group_count = len(tree.parent)
    border_group, border_node = _borders(graph, tree)
    sizes = np.bincount(tree.group, minlength=group_count)
    border_sizes = np.bincount(border_group, minlength=group_count)
    host = _amalgamate(tree.parent, sizes, border_sizes)
    progress.tick()

    # A host is visited after everything below it, so hosts alone are in postorder too.
    visit = _postorder(tree.parent)
    hosts = np.unique(host[sizes > 0])
    hosts = hosts[np.argsort(visit[hosts])]
    front_of_host = np.full(group_count, -1)
    front_of_host[hosts] = np.arange(len(hosts))
    node_front = front_of_host[host[tree.group]]
    group_rank = ranks(np.lexsort((visit, visit[host])))
    order = stable_order(tree.along)
    order = order[stable_order(group_rank[tree.group[order]])]
    number = ranks(order)
    progress.tick()

    border_front = front_of_host[border_group]
    kept = border_front >= 0
    keys = [pack(node_front, number), pack(border_front[kept], number[border_node[kept]])]
    member_front, members = unpack(np.sort(np.concatenate(keys)))
    return Fronts(
        order=order,
        parent=np.where(border_sizes[hosts] > 0, front_of_host[host[tree.parent[hosts]]], -1),
        pivot_starts=offsets(np.bincount(node_front)),
        member_starts=offsets(np.bincount(member_front)),
        members=members,
    )


def _borders(graph: Graph, tree: Dissection) -> tuple[Ints, Ints]:
    """Pairs of a group and a node above it that is next to the group or to one below it."""
    head_group, tail_group = tree.group[graph.heads], tree.group[graph.tails]
    upper_node = np.where(head_group < tail_group, graph.heads, graph.tails)
    direct = np.sort(pack(np.maximum(head_group, tail_group), upper_node)[head_group != tail_group])
    starts = np.searchsorted(direct, pack(tree.level_starts, 0))
    inherited = direct[:0]
    found = [inherited]
    for level in range(len(starts) - 2, 0, -1):
        progress.tick()
        pairs = np.sort(np.concatenate([direct[starts[level] : starts[level + 1]], inherited]))
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        found.append(pairs)
        group, node = unpack(pairs)
        parent = tree.parent[group]
        inherited = pack(parent, node)[tree.group[node] != parent]
    return unpack(np.concatenate(found))


def _amalgamate(parents: Ints, sizes: Ints, border_sizes: Ints) -> Ints:
    """The group in whose front each group is eliminated (Ashcraft and Grimes 1989).

    A group joins its parent when working on the added zeros costs less than a front of its own.
    """
    parent, size, border = parents.tolist(), sizes.tolist(), border_sizes.tolist()
    host = list(range(len(parent)))
    for child in range(len(parent) - 1, 0, -1):
        above = parent[child]
        pivots, narrow, wide = size[child], border[child], size[above] + border[above]
        added = pivots * (wide - narrow) * (wide + narrow + pivots)
        # An empty parent always takes a child, since every front needs a pivot.
        if added <= FRONT_COST + MOVE_COST * narrow**2 or size[above] == 0:
            host[child] = above
            size[above] += pivots
    for child in range(1, len(parent)):
        host[child] = host[host[child]]
    return np.array(host)


def _postorder(parents: Ints) -> Ints:
    """Each group's place in a walk that finishes every subtree just before its root."""
    parent = parents.tolist()
    span = [1] * len(parent)
    for child in range(len(parent) - 1, 0, -1):
        span[parent[child]] += span[child]
    place = [len(parent) - 1] * len(parent)
    free = place.copy()
    for child in range(1, len(parent)):
        place[child] = free[child] = free[parent[child]] - 1
        free[parent[child]] -= span[child]
    return np.array(place)
