"""Gathers a route's observations, reduces them to the grid and takes the means of repeats."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trigpoint.adjustment.frame import Frame, frame_at
from trigpoint.adjustment.kinds import COMPUTE
from trigpoint.adjustment.starting import graph, starting_coordinates
from trigpoint.adjustment.starting.chart import chart_for
from trigpoint.adjustment.starting.graph import Index, pair_keys
from trigpoint.adjustment.starting.reduction import Reduction
from trigpoint.adjustment.survey import (
    AZIMUTHS,
    BACKSIGHT,
    FROM,
    LENGTHS,
    TO,
    UP,
    Kind,
    Observations,
    Survey,
)
from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.cadastre.traverse import RULES, Measured, Traverse, by_rule
from trigpoint.cadastre.traverse_route import Route, fixed_stations
from trigpoint.errors import InvalidInputError, MissingDataError, quoted
from trigpoint.geodesy.angles import wrap
from trigpoint.messages import Message, listed

_MARK_DISTANCE = 1000.0
"""Where a sighted mark has an azimuth but no coordinates, it is reduced as if this far away."""


@dataclass(frozen=True)
class Reduced:
    traverse: Traverse
    backsight: str | None
    closing_sight: str | None
    warnings: list[Message]


def reduce_traverse(
    survey: Survey,
    route: Route,
    heights: Floats,
    weigh: Callable[[Frame, Ints], Floats] | None = None,
) -> Reduced:
    """`heights` are those for reductions, at every station. The survey's model must be a plane."""
    names, stations = survey.stations.names, route.stations
    known, warnings = _known_stations(survey, route)
    given = np.column_stack(
        [np.where(known[:, None], survey.stations.given[:, :UP], np.nan), heights]
    )
    survey = replace(survey, stations=replace(survey.stations, given=given))
    book = _Book(survey, survey.observations, known)
    sights = book.sights(route)
    # This pass finds what is missing. Its figures are not yet on the grid.
    book.traverse(route, sights)
    coordinates = starting_coordinates(survey)
    for _ in range(2):
        frame = frame_at(survey, _with_marks(book, coordinates, stations[[0, -1]], sights))
        seen = _on_grid(survey, frame)
        if weigh is not None:
            seen = replace(seen, sigma=weigh(frame, np.arange(len(seen))))
        traverse = _Book(survey, seen, known).traverse(route, sights)
        points = by_rule(traverse, RULES["compass"]).points
        coordinates[stations, :UP] = graph.columns(points)
    if np.isnan(traverse.azimuths.value).all():
        warnings.append(Message("warning.traverse_not_oriented"))
    elif np.isnan(traverse.angular_misclosure):
        warnings.append(Message("warning.angles_unchecked"))
    backsight, closing_sight = (None if sight < 0 else names[sight] for sight in sights)
    return Reduced(traverse, backsight, closing_sight, warnings)


def _known_stations(survey: Survey, route: Route) -> tuple[Bools, list[Message]]:
    """The fixed stations off the route, and the stations that the route names as known."""
    names, fixed, ends = survey.stations.names, fixed_stations(survey), route.stations[[0, -1]]
    placed = np.isfinite(survey.stations.given[:, :UP].sum(axis=1))
    if not placed[ends].all():
        raise MissingDataError(
            f"station {quoted(np.unique(names[ends[~placed[ends]]]))} has no coordinates in system "
            f'"{survey.system.name}"',
            hint="A traverse begins and ends on known stations. To close it, name the first again.",
        )
    known, inner = fixed.copy(), route.stations[1:-1]
    sights = [sight for sight in (route.backsight, route.closing_sight) if sight is not None]
    known[[*ends, *sights]], known[inner] = True, False
    known &= placed
    warnings = []
    if np.any(known & ~fixed):
        warnings.append(
            Message("warning.held_though_not_fixed", stations=listed(names[known & ~fixed]))
        )
    if fixed[inner].any():
        warnings.append(
            Message("warning.fixed_within_route", stations=listed(names[inner[fixed[inner]]]))
        )
    return known, warnings


def with_level_distances(survey: Survey, heights: Floats, route: Route) -> tuple[Survey, Floats]:
    """Turn slope distances into horizontal ones, and carry heights along the observed rises.

    A line's own zenith angles and levelling give its rise, or else the heights of its ends.
    """
    seen, count = survey.observations, len(heights)
    chart = chart_for(survey, survey.stations.given)
    rises = Reduction(survey, chart, np.full(count, np.nan, complex), heights).rises()
    heights = graph.carry(heights[:, None], rises.ends, rises.value[:, None])[:, 0]
    legs = pair_keys(np.column_stack([route.stations[:-1], route.stations[1:]]), count)
    sloped = np.flatnonzero(seen.are(Kind.SLOPE_DISTANCE))
    ends, slope = seen.stations[sloped, :2], seen.value[sloped, 0]
    row, line, sign = _along(rises.ends, ends, count)
    rise = _mean(line, Measured(sign * rises.value[row], np.ones(len(row))), len(ends)).value
    rise = np.where(np.isnan(rise), np.diff(heights[ends])[:, 0], rise)
    squared = slope**2 - (rise + np.diff(seen.heights[sloped])[:, 0]) ** 2
    if np.any(wrong := ~(squared > 0) & np.isin(pair_keys(ends, count), legs)):
        raise MissingDataError(
            f"{survey.describe(int(sloped[wrong][0]))} cannot be made horizontal",
            detail="Its rise is not known, or is greater than its length.",
            hint="Give a zenith angle, a height difference, or the heights of both its ends.",
        )
    kind, value = seen.kind.copy(), seen.value.copy()
    kind[sloped], value[sloped] = (
        Kind.DISTANCE,
        np.sqrt(np.where(squared > 0, squared, np.nan))[:, None],
    )
    return replace(survey, observations=replace(seen, kind=kind, value=value)), heights


def _on_grid(survey: Survey, frame: Frame) -> Observations:
    """Each value, changed by what separates the chord on the grid from what its kind measures."""
    seen = survey.observations
    value, grid = seen.value.copy(), frame.grid[:, 0] + 1j * frame.grid[:, 1]
    for kind in (
        (*LENGTHS, Kind.DIRECTION, Kind.ANGLE, *AZIMUTHS) if survey.model != "local" else ()
    ):
        rows = np.flatnonzero(seen.are(kind) & ~np.isnan(grid[seen.stations[:, :2]].sum(axis=1)))
        if not len(rows):
            continue
        ends, computed = seen.stations[rows], COMPUTE[kind](frame, seen.take(rows), survey).value
        chord = grid[ends[:, TO]] - grid[ends[:, FROM]]
        if kind in LENGTHS:
            value[rows, 0] *= np.abs(chord) / computed
        else:
            back = grid[ends[:, BACKSIGHT]] - grid[ends[:, FROM]] if kind == Kind.ANGLE else 1
            value[rows, 0] += np.angle(chord / back) - computed
    return replace(seen, value=value)


def _with_marks(book: "_Book", coordinates: Floats, ends: Ints, sights: Ints) -> Floats:
    """Put each sighted mark that has no coordinates along its azimuth."""
    lines = np.column_stack([ends, sights])[(sights >= 0) & ~book.known[sights]]
    placed = coordinates.copy()
    step = _MARK_DISTANCE * np.exp(1j * book.azimuths(lines).value)
    placed[lines[:, 1], :UP] = coordinates[lines[:, 0], :UP] + graph.columns(step)
    return placed


def _along(ends: Ints, lines: Ints, count: int) -> tuple[Ints, Ints, Floats]:
    """The rows of `ends` that lie on `lines`, the line of each, and -1 if it runs the other way."""
    keys, both = np.unique(pair_keys(np.concatenate([ends, lines]), count), return_inverse=True)
    rows, line = Index.of(both[: len(ends)], len(keys)).find(both[len(ends) :])
    return rows, line, np.where(ends[rows, 0] == lines[line, 0], 1.0, -1.0)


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
class _Book:
    """Looks up the mean of what was observed on lines and at corners."""

    survey: Survey
    seen: Observations
    known: Bools

    def lengths(self, lines: Ints) -> Measured:
        seen = self.seen.take(self.seen.are(*LENGTHS))
        rows, line, _ = _along(seen.stations[:, :2], lines, len(self.known))
        return _mean(line, Measured(seen.value[rows, 0], seen.sigma[rows, 0]), len(lines))

    def chords(self, lines: Ints) -> np.ndarray:
        """NaN unless both ends are known."""
        north, east = np.diff(self.survey.stations.given[lines, :UP], axis=1)[:, 0].T
        return np.asarray(north + 1j * east)

    def azimuths(self, lines: Ints) -> Measured:
        """From the coordinates of known stations, or else as observed."""
        seen = self.seen.take(self.seen.are(*AZIMUTHS))
        rows, line, sign = _along(seen.stations[:, :2], lines, len(self.known))
        repeats = Measured(seen.value[rows, 0] + np.pi * (sign < 0), seen.sigma[rows, 0])
        value, sigma = _mean(line, repeats, len(lines), angular=True)
        chord = self.chords(lines)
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
        first = self._sight(stations[0], stations[1], route.backsight, new)
        if self._is_polygon(route) and first >= 0:
            return np.array([first, -1])
        return np.array([first, self._sight(stations[-1], stations[-2], route.closing_sight, new)])

    def _is_polygon(self, route: Route) -> bool:
        corner = route.stations[None, [-2, 0, 1]]
        return route.closed and not np.isnan(self.angles(corner).value[0])

    def _sight(self, at: int, neighbour: int, named: int | None, new: Ints) -> int:
        """The farthest station of known azimuth that has an angle with the leg to `neighbour`."""
        ends = self.seen.stations[self.seen.stations[:, FROM] == at]
        others = np.setdiff1d(ends, [at, -1, *new]) if named is None else np.array([named])
        corners = np.column_stack([others, np.tile([at, neighbour], (len(others), 1))])
        usable = ~np.isnan(self.angles(corners).value + self.azimuths(corners[:, :2]).value)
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

    def traverse(self, route: Route, sights: Ints) -> Traverse:
        names, stations = self.survey.stations.names, route.stations
        polygon = self._is_polygon(route)
        path = np.concatenate([sights[:1], stations, stations[1:2] if polygon else sights[1:]])
        lines = np.column_stack([path[:-1], path[1:]])
        corners = np.column_stack([path[:-2], path[1:-1], path[2:]])
        lengths, angles = self.lengths(lines[1:-1]), self.angles(corners)
        self._require(lines[1:-1], lengths, corners[1:-1], angles.value[1:-1])
        azimuths, real = Measured(*np.full((2, len(lines)), np.nan)), lines.min(axis=1) >= 0
        real[-1] &= not polygon
        azimuths.value[real], azimuths.sigma[real] = self.azimuths(lines[real])
        if polygon and sights[1] >= 0:
            # Its only sight is from the last leg, which that orients.
            tie = np.array([[stations[-2], stations[-1], sights[1]]])
            (angle,), (spread,) = self.angles(tie)
            (onward,), (doubt,) = self.azimuths(tie[:, 1:])
            azimuths.value[-2], azimuths.sigma[-2] = onward - angle + np.pi, np.hypot(spread, doubt)
        start, end = self.survey.stations.given[stations[[0, -1]], :UP] @ np.array([1, 1j])
        if start == end and np.isnan(azimuths.value).all():
            raise MissingDataError(
                "nothing orients the traverse",
                hint=f'Add the azimuth of a leg, or an angle at "{names[stations[0]]}" between a '
                "leg and another fixed station.",
            )
        closing = float(np.abs(self.chords(lines[-1:])[0])) if real[-1] else np.nan
        return Traverse(names[stations], start, end, lengths, angles, azimuths, closing, polygon)

    def _require(self, legs: Ints, lengths: Measured, corners: Ints, angles: Floats) -> None:
        names, hint = self.survey.stations.names, "Add or enable it, or correct the route."
        if np.isnan(lengths.value).any():
            start, end = names[legs[np.argmax(np.isnan(lengths.value))]]
            raise MissingDataError(f'no distance joins "{start}" and "{end}"', hint=hint)
        if np.any(lengths.value <= 0):
            start, end = names[legs[np.argmin(lengths.value)]]
            raise InvalidInputError(f'the leg from "{start}" to "{end}" has no length', hint=hint)
        if np.isnan(angles).any():
            back, at, fore = names[corners[np.argmax(np.isnan(angles))]]
            raise MissingDataError(
                f'station "{at}" has no angle between "{back}" and "{fore}"',
                detail="Neither an angle nor one set of directions has both.",
                hint=hint,
            )
