"""Tells which directions were read on the second face, half a turn from the first."""

import numpy as np

from trigpoint.adjustment.starting.graph import ranks, totals
from trigpoint.adjustment.survey import FROM, TO, Kind, Observations
from trigpoint.arrays import Bools, Complexes, Floats, Ints
from trigpoint.geodesy.angles import wrap

_HALF_A_TURN = np.radians(179)


def second_faces(seen: Observations, stated: Floats, plan: Complexes) -> tuple[Bools, Bools, bool]:
    """The directions to turn by 180 degrees, those among them that nothing bears out, and whether
    any was judged by the habits of other set-ups.

    `stated` is 1, 2 or NaN. `plan` has rough places, or NaN. A zenith angle over 180 degrees shows
    the face, but people often book the direction beside it already turned.
    """
    second, doubtful = seen.are(Kind.DIRECTION) & (stated == 2), np.zeros(len(seen), bool)
    rows = np.flatnonzero(seen.are(Kind.DIRECTION) & np.isfinite(seen.value[:, 0]))
    unstated = np.isnan(stated[rows])
    if not unstated.any():
        return second, doubtful, False
    value, ends = seen.value[rows, 0] - np.pi * second[rows], seen.stations[rows]
    shown = np.where(unstated, _faces_of_zeniths(seen, rows, len(plan)), 1)
    own_set = np.unique(seen.direction_set[rows], return_inverse=True)[1]
    _, first, target = np.unique(own_set * len(plan) + ends[:, TO], True, True)

    # A target read on both faces speaks for itself.
    opposite = np.abs(wrap(value - value[first[target]])) > _HALF_A_TURN
    both, mixed = _any(target, opposite), _any(target, shown == 1) & _any(target, shown == 2)
    told = mixed | _any(target, ~unstated)
    votes = np.bincount(target, np.where(shown > 0, ((shown == 2) != opposite) - 0.5, 0))
    turned = both & (opposite != (told & (votes[target] > 0)))

    lone = ~both & ~mixed & (shown == 2) & _any(own_set, shown == 1)
    zero = np.nan_to_num(np.exp(1j * (np.angle(plan[ends[:, TO]] - plan[ends[:, FROM]]) - value)))
    sets = own_set.max() + 1
    on_first, on_lone = (totals(own_set, zero * side, sets) for side in (~both & ~lone, lone))
    evidence = [
        1.0 * _any(own_set, both) - _any(own_set, mixed & ~both),
        -np.round((on_first * on_lone.conj()).real[own_set]),
        np.full(len(rows), 1.0 * both.any() - (mixed & ~both).any()),
    ]
    as_read = np.select([each != 0 for each in evidence], evidence, 0)
    turned |= lone & (as_read >= 0)
    second[rows] |= turned & unstated
    doubtful[rows] = turned & unstated & ((both & ~told) | (lone & (as_read == 0)))
    return second, doubtful, bool(np.any(lone & unstated & (evidence[0] == 0) & (evidence[1] == 0)))


def _any(group: Ints, flags: Bools) -> Bools:
    """For each row, whether any of its group is flagged."""
    return np.asarray(np.bincount(group, flags)[group] > 0)


def _faces_of_zeniths(seen: Observations, rows: Ints, count: int) -> Ints:
    """For some directions, the face of the zenith angle that was read with each; 0 for none."""
    zeniths = np.flatnonzero(seen.are(Kind.ZENITH_ANGLE))
    if not len(zeniths):
        return np.zeros(len(rows), np.intp)
    lines, wanted = (seen.stations[chosen, :2] @ [count, 1] for chosen in (zeniths, rows))
    order = np.argsort(lines, kind="stable")
    lines, faces = lines[order], 1 + (seen.value[zeniths[order], 0] > np.pi)
    start, end = (np.searchsorted(lines, wanted, side) for side in ("left", "right"))
    sums = np.append(0, np.cumsum(faces))
    alike = (sums[end] - sums[start]) / np.maximum(end - start, 1)
    _, line, sizes = np.unique(wanted, return_inverse=True, return_counts=True)
    rank, by_line = np.empty(len(rows), np.intp), np.argsort(line, kind="stable")
    rank[by_line] = ranks(line[by_line])
    in_step = faces[np.minimum(start + rank, len(faces) - 1)]
    found = np.where(sizes[line] == end - start, in_step, np.where(alike % 1 == 0, alike, 0))
    return found.astype(np.intp)
