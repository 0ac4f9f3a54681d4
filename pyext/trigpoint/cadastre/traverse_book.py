"""Looks up a route's angles and azimuths, and takes the means of repeats."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from trigpoint.adjustment.starting.graph import Index
from trigpoint.adjustment.survey import AZIMUTHS, FROM, UP, Kind, Observations, Survey
from trigpoint.arrays import Bools, Complexes, Floats, Ints
from trigpoint.cadastre.traverse import Measured, Traverse
from trigpoint.cadastre.traverse_legs import along
from trigpoint.cadastre.traverse_route import Route
from trigpoint.errors import MissingDataError
from trigpoint.geodesy.angles import wrap

MARK_DISTANCE = 1000.0
"""Where a sighted mark has no coordinates, it is reduced as if this many metres away."""


def _mean(keys: Ints, repeats: Measured, count: int, angular: bool = False) -> Measured:
    """The weighted mean for each key, or NaN. Until they are weighed, repeats count alike."""
    value, weight = repeats.value, np.where(repeats.sigma > 0, repeats.sigma, 1) ** -2.0
    near = np.zeros(count)
    near[keys] = value
    apart = wrap(value - near[keys]) if angular else value - near[keys]
    total = np.bincount(keys, weight, count)
    total = np.where(total > 0, total, np.nan)
    return Measured(
        near + np.bincount(keys, weight * apart, count) / total, np.asarray(total**-0.5)
    )


@dataclass(frozen=True)
class Book:
    survey: Survey
    seen: Observations
    known: Bools

    def points(self, stations: Ints) -> Complexes:
        """Upright; NaN unless known."""
        given: Complexes = self.survey.stations.given[stations, :UP] @ np.array([1, 1j])
        return self.survey.system.axes.upright(given)

    def chords(self, lines: Ints) -> Complexes:
        return np.diff(self.points(lines))[:, 0]

    def observed_azimuths(self, lines: Ints) -> Measured:
        seen = self.seen.take(self.seen.are(*AZIMUTHS))
        rows, line, sign = along(seen.stations[:, :2], lines, len(self.known))
        repeats = Measured(seen.value[rows, 0] + np.pi * (sign < 0), seen.sigma[rows, 0])
        return _mean(line, repeats, len(lines), angular=True)

    def azimuths(self, lines: Ints) -> Measured:
        """From the coordinates of known stations, or else as observed."""
        (value, sigma), chord = self.observed_azimuths(lines), self.chords(lines)
        exact = np.abs(chord) > 0
        return Measured(np.where(exact, np.angle(chord), value), np.where(exact, 0, sigma))

    def angles(self, corners: Ints) -> Measured:
        """For rows of back, at and fore: from angles turned either way, and sets of directions."""
        seen = self.seen.take(self.seen.are(Kind.ANGLE, Kind.DIRECTION))
        rows, corner = Index.of(seen.stations[:, FROM], len(self.known)).find(corners[:, 1])
        seen, (back, _, fore) = seen.take(rows), corners[corner].T
        value, sigma = seen.value[:, 0], seen.sigma[:, 0]
        _, to, backsight = seen.stations.T
        sign = 1.0 * ((to == fore) & (backsight == back)) - ((to == back) & (backsight == fore))
        turned = seen.are(Kind.ANGLE) & (sign != 0)
        sets, member = np.unique(
            np.column_stack([corner, seen.direction_set]), axis=0, return_inverse=True
        )
        behind, ahead = (
            _mean(member.ravel()[side], Measured(value[side], sigma[side]), len(sets), angular=True)
            for side in (seen.are(Kind.DIRECTION) & (to == target) for target in (back, fore))
        )
        whole = ~np.isnan(ahead.value - behind.value)
        repeats = Measured(
            np.append((sign * value)[turned], (ahead.value - behind.value)[whole]),
            np.append(sigma[turned], np.hypot(ahead.sigma, behind.sigma)[whole]),
        )
        value, sigma = _mean(np.append(corner[turned], sets[whole, 0]), repeats, len(corners), True)
        return Measured(value % (2 * np.pi), sigma)

    def sights(self, route: Route) -> Ints:
        """The backsight and the closing sight, or -1. A polygon needs only one of them."""
        stations = route.stations
        new = stations[~self.known[stations]]
        inner = np.column_stack([stations[:-2], stations[1:-1], stations[2:]])
        sight = partial(self._sight, new, bool(np.isnan(self.angles(inner).value).any()))
        first = sight(stations[0], stations[1], route.backsight)
        if self._is_polygon(route) and first >= 0:
            return np.array([first, -1])
        return np.array([first, sight(stations[-1], stations[-2], route.closing_sight)])

    def _is_polygon(self, route: Route) -> bool:
        corner = route.stations[None, [-2, 0, 1]]
        return route.closed and not np.isnan(self.angles(corner).value[0])

    def _sight(
        self, new: Ints, by_azimuths: bool, at: int, neighbour: int, named: int | None
    ) -> int:
        """The farthest station of known azimuth that has an angle with the leg to `neighbour`."""
        ends = self.seen.stations[self.seen.stations[:, FROM] == at]
        others = np.setdiff1d(ends, [at, -1, *new]) if named is None else np.array([named])
        corners = np.column_stack([others, np.tile([at, neighbour], (len(others), 1))])
        usable = ~np.isnan(self.angles(corners).value + self.azimuths(corners[:, :2]).value)
        if by_azimuths:
            arms = [self.observed_azimuths(corners[:, k : k + 2]).value for k in (0, 1)]
            usable |= ~np.isnan(arms[0] + arms[1] + self.chords(corners[:, :2]))
        if usable.any():
            reach = np.nan_to_num(np.abs(self.chords(corners[usable, :2])))
            return int(others[usable][np.argmax(reach)])
        if named is not None:
            sight, station, towards = self.survey.stations.names[corners[0]]
            raise MissingDataError(
                f'the line between "{sight}" and "{station}" is neither a leg nor a sight',
                hint=f'A leg needs a distance. A sight needs an angle at "{station}" with '
                f'"{towards}", and coordinates or an azimuth.',
            )
        return -1

    def traverse(self, route: Route, sights: Ints, lengths: Measured) -> Traverse:
        names, stations = self.survey.stations.names, route.stations
        polygon = self._is_polygon(route)
        path = np.concatenate([sights[:1], stations, stations[1:2] if polygon else sights[1:]])
        lines = np.column_stack([path[:-1], path[1:]])
        corners = np.column_stack([path[:-2], path[1:-1], path[2:]])
        angles = self.angles(corners)
        azimuths, real = Measured(*np.full((2, len(lines)), np.nan)), lines.min(axis=1) >= 0
        real[-1] &= not polygon
        azimuths.value[real], azimuths.sigma[real] = self.azimuths(lines[real])
        if polygon and sights[1] >= 0:
            # Its only sight is from the last leg, which that orients.
            tie = np.array([[stations[-2], stations[-1], sights[1]]])
            (angle,), (spread,) = self.angles(tie)
            (onward,), (doubt,) = self.azimuths(tie[:, 1:])
            azimuths.value[-2], azimuths.sigma[-2] = onward - angle + np.pi, np.hypot(spread, doubt)
        observed = np.where(real, self.observed_azimuths(lines).value, np.nan)
        spent = _derive_angles(angles, azimuths, observed, np.append(lengths.value == 0, False))
        self._require(corners[1:-1], angles.value[1:-1])
        start, end = self.points(stations[[0, -1]])
        if start == end and np.isnan(azimuths.value).all():
            raise MissingDataError(
                "nothing orients the traverse",
                hint=f'Add the azimuth of a leg, or an angle at "{names[stations[0]]}" between a '
                "leg and another fixed station.",
            )
        closing = float(np.abs(self.chords(lines[-1:])[0])) if real[-1] else np.nan
        return Traverse(
            names[stations], start, end, lengths, angles, azimuths, closing, polygon, spent
        )

    def _require(self, corners: Ints, angles: Floats) -> None:
        if np.isnan(angles).any():
            back, at, fore = self.survey.stations.names[corners[np.argmax(np.isnan(angles))]]
            raise MissingDataError(
                f'station "{at}" has no angle between "{back}" and "{fore}"',
                detail="Neither an angle nor one set of directions has both.",
                hint="Add or enable it, observe the azimuth of the next leg, or correct the route.",
            )


def _derive_angles(
    angles: Measured, azimuths: Measured, observed: Floats, plumbed: Bools
) -> tuple[int, ...]:
    """Fill in, in place, the angles that azimuths give, and those beside a plumbed leg.

    Returns the lines whose `observed` azimuth was spent on that.
    """
    spent, carried, missing = [], azimuths.value[0], np.isnan(angles.value)
    for at in range(len(missing)):
        behind = carried if np.isnan(observed[at]) else observed[at]
        if missing[at] and not np.isnan(turn := observed[at + 1] - behind):
            angles.value[at] = (turn + np.pi) % (2 * np.pi)
            spent += [at + 1] if azimuths.sigma[at + 1] > 0 else []
        elif missing[at] and (plumbed[at] or (at and plumbed[:at].all())):
            angles.value[at] = np.pi
        ahead = azimuths.value[at + 1]
        carried = carried + angles.value[at] - np.pi if np.isnan(ahead) else ahead
    # In 방위각법 the first leg's azimuth takes its share of the misclosure like the others.
    if missing[0] and 2 in spent and 1 not in spent and azimuths.sigma[-1] == 0:
        azimuths.value[0], angles.value[0] = azimuths.value[1], np.pi
        spent.append(1)
    return tuple(spent)
