"""Reduces a route's observations to the grid, by the engine's own equations."""

from dataclasses import dataclass, replace

import numpy as np

from trigpoint.adjustment.engine import Weigher
from trigpoint.adjustment.frame import Frame, frame_at
from trigpoint.adjustment.kinds import COMPUTE
from trigpoint.adjustment.starting import graph, starting_coordinates
from trigpoint.adjustment.starting.heights import Carried
from trigpoint.adjustment.survey import (
    AZIMUTHS,
    BACKSIGHT,
    FROM,
    TO,
    UP,
    Kind,
    Observations,
    Survey,
)
from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.cadastre.traverse import RULES, Traverse, by_rule
from trigpoint.cadastre.traverse_book import Book
from trigpoint.cadastre.traverse_legs import measure_legs, require_lengths
from trigpoint.cadastre.traverse_route import Route, fixed_stations
from trigpoint.errors import MissingDataError, quoted
from trigpoint.messages import Message, listed

_MOST_PASSES = 8
_SETTLED = 1e-4
_MARK_DISTANCE = 1000.0
"""Where a sighted mark has an azimuth but no coordinates, it is reduced as if this far away."""


@dataclass(frozen=True)
class Reduced:
    traverse: Traverse
    backsight: str | None
    closing_sight: str | None
    coordinates: Floats
    """Of all the survey's stations, as they served for the reductions."""
    warnings: list[Message]


def reduce_traverse(
    survey: Survey, route: Route, heights: Carried, weigh: Weigher | None = None
) -> Reduced:
    """The survey's model must be a plane."""
    names, stations = survey.stations.names, route.stations
    legs = np.column_stack([stations[:-1], stations[1:]])
    known, warnings = _known_stations(survey, route)
    require_lengths(survey, legs, heights)
    given = np.column_stack(
        [np.where(known[:, None], survey.stations.given[:, :UP], np.nan), heights.height]
    )
    survey = replace(survey, stations=replace(survey.stations, given=given))
    book = Book(survey, survey.observations, known)
    sights, coordinates = book.sights(route), starting_coordinates(survey)
    unplaced = stations[np.isnan(coordinates[stations, 0])]
    coordinates[unplaced, :UP] = given[stations[0], :UP] + np.arange(1, len(unplaced) + 1)[:, None]
    for _ in range(_MOST_PASSES):
        frame = frame_at(survey, _with_marks(book, coordinates, stations[[0, -1]], sights))
        seen = _on_grid(survey, frame)
        if weigh is not None:
            seen = replace(seen, sigma=weigh(frame, np.arange(len(seen))))
        lengths = measure_legs(replace(survey, observations=seen), legs, coordinates)
        traverse = Book(survey, seen, known).traverse(route, sights, lengths)
        points = survey.system.axes.from_upright(by_rule(traverse, RULES["compass"]).points)
        moved = np.abs(points - coordinates[stations, :UP] @ [1, 1j]).max()
        coordinates[stations, :UP] = graph.columns(points)
        if moved < _SETTLED:
            break
    if np.isnan(traverse.azimuths.value).all():
        warnings.append(Message("warning.traverse_not_oriented"))
    elif np.isnan(traverse.angular_misclosure):
        code = "warning.azimuths_unchecked" if traverse.spent else "warning.angles_unchecked"
        warnings.append(Message(code))
    backsight, closing_sight = (None if sight < 0 else names[sight] for sight in sights)
    return Reduced(traverse, backsight, closing_sight, coordinates, warnings)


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


def _on_grid(survey: Survey, frame: Frame) -> Observations:
    """Each direction, angle and azimuth, changed to that of the chord on the grid."""
    seen = survey.observations
    value, grid = seen.value.copy(), survey.system.axes.upright(frame.grid @ np.array([1, 1j]))
    for kind in (Kind.DIRECTION, Kind.ANGLE, *AZIMUTHS) if survey.model != "local" else ():
        rows = np.flatnonzero(seen.are(kind) & ~np.isnan(grid[seen.stations[:, :2]].sum(axis=1)))
        if not len(rows):
            continue
        ends, computed = seen.stations[rows], COMPUTE[kind](frame, seen.take(rows), survey).value
        chord = grid[ends[:, TO]] - grid[ends[:, FROM]]
        back = grid[ends[:, BACKSIGHT]] - grid[ends[:, FROM]] if kind == Kind.ANGLE else 1
        value[rows, 0] += np.angle(chord * np.conj(back)) - computed
    return replace(seen, value=value)


def _with_marks(book: Book, coordinates: Floats, ends: Ints, sights: Ints) -> Floats:
    """Put each sighted mark that has no coordinates along its azimuth."""
    lines = np.column_stack([ends, sights])[(sights >= 0) & ~book.known[sights]]
    placed = coordinates.copy()
    step = _MARK_DISTANCE * book.survey.system.axes.from_upright(
        np.exp(1j * book.azimuths(lines).value)
    )
    placed[lines[:, 1], :UP] = coordinates[lines[:, 0], :UP] + graph.columns(step)
    return placed
