"""Settles where the iteration starts, and which stations carry a datum that nobody chose."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trigpoint.adjustment.diagnosis import anchors, by_dimension, dimension_parts
from trigpoint.adjustment.starting import starting_coordinates
from trigpoint.adjustment.starting.graph import pair_keys
from trigpoint.adjustment.survey import LEVELS, UP, Kind, Survey
from trigpoint.arrays import Floats, all_in_row, any_in_row
from trigpoint.messages import Message

Fallback = Callable[[], Floats | None]
"""Gives rough coordinates, if it has any. It is asked only when others are lacking."""

_DIMENSIONS = ((slice(0, UP), "position"), (slice(UP, None), "height"))


def start_from(
    survey: Survey, start: Floats | None, fallback: Fallback | None, planned: bool
) -> Floats:
    """Starting coordinates, with NaN wherever none can be found."""
    stations = survey.stations
    known = stations.given
    if start is not None:
        known = np.where(np.isnan(start) | stations.held, known, start)
    if planned:
        return _filled(known, fallback() if fallback else None)
    doubted = _without_coincidences(survey, known)
    found = _filled(_completed(survey, doubted), known)
    lacking = np.any(np.isnan(found) & survey.observed)
    last_resort = fallback() if fallback and lacking else None
    return found if last_resort is None else _completed(survey, _filled(found, last_resort))


def _filled(coordinates: Floats, others: Floats | None) -> Floats:
    return coordinates if others is None else np.where(np.isnan(coordinates), others, coordinates)


def _completed(survey: Survey, known: Floats) -> Floats:
    if not np.any(np.isnan(known) & survey.observed):
        return known
    return starting_coordinates(replace(survey, stations=replace(survey.stations, given=known)))


def _without_coincidences(survey: Survey, known: Floats) -> Floats:
    """Forget one end of each observed line whose ends start at one place: it has no direction."""
    observations, held = survey.observations, any_in_row(survey.stations.held[:, :UP])
    ends = observations.stations[~observations.are(*LEVELS) & (observations.stations[:, 1] >= 0)]
    if len(plumbs := observations.stations[observations.are(Kind.PLUMB)]):
        ends = ends[~np.isin(pair_keys(ends, len(known)), pair_keys(plumbs, len(known)))]
    north = known[:, 0]
    start, end = ends[north[ends[:, 0]] == north[ends[:, 1]], :2].T
    together = known[start, 1] == known[end, 1]
    movable = np.where(held[end], start, end)[together]
    doubted = known.copy()
    doubted[movable[~held[movable]], :UP] = np.nan
    return doubted


def choose_datum(survey: Survey, start: Floats) -> tuple[Survey, list[Message]]:
    """Where nothing holds the positions, or the heights, free them over the largest part."""
    stations = survey.stations
    given, datum = stations.given.copy(), stations.datum & np.isfinite(stations.given)
    anchored = anchors(replace(survey, stations=replace(stations, datum=datum))).sum(axis=0) > 0
    observed, warnings = by_dimension(survey.observed), []
    labels = dimension_parts(survey) if np.any(observed.any(axis=0) & ~anchored) else []
    for dimension, label in enumerate(labels):
        axes, word = _DIMENSIONS[dimension]
        if anchored[dimension] or not observed[:, dimension].any():
            continue
        if np.isnan(given[observed[:, dimension], axes]).all() and survey.system.kind == "local":
            given[:, axes] = start[:, axes]
            warnings.append(Message(f"warning.{word}_arbitrary"))
        else:
            warnings.append(Message(f"warning.{word}_free"))
        usable = observed[:, dimension] & all_in_row(np.isfinite(given[:, axes]))
        sizes = np.bincount(label)
        largest = np.argmax(sizes * (np.bincount(label, usable) > 0))
        datum[usable & (label == largest), axes] = True
    return replace(survey, stations=replace(stations, given=given, datum=datum)), warnings
