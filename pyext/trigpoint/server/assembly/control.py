"""Which coordinates are fixed, weighted, or carry a free datum."""

from dataclasses import replace

import numpy as np

from trigpoint.adjustment.survey import (
    COORDINATES,
    UP,
    Kind,
    Observations,
    Survey,
)
from trigpoint.adjustment.weights import ErrorModel, standard_deviations
from trigpoint.arrays import Bools, Floats, any_in_row
from trigpoint.errors import MissingDataError, UndeterminedError, quoted
from trigpoint.server.assembly.request import AdjustOptions, AdjustRequest
from trigpoint.server.register.coordinates import CoordinateRows
from trigpoint.server.register.observations import ObservationRows
from trigpoint.server.register.stations import StationRows, require_stations


def choose_roles(
    request: AdjustRequest, options: AdjustOptions, stations: StationRows, rows: CoordinateRows
) -> tuple[Bools, Bools, Bools]:
    """(n, 3) fixed, datum and weighted components. A list in the call replaces all stored roles."""
    by_axis = (options.fixed_north, options.fixed_east, options.fixed_height)
    lists = (request.fixed, request.datum, options.weighted, *by_axis)
    has_sigma = np.isfinite(rows.sigma)
    if all(names is None for names in lists):
        return rows.fixed, rows.datum, rows.weighted[:, None] & has_sigma
    require_stations(request.network, [name for names in lists for name in names or ()])
    fixed, datum, weighted = (stations.named(names)[:, None] for names in lists[:3])
    single = np.column_stack([stations.named(names) for names in by_axis])
    has_height = np.isfinite(rows.height) | np.isfinite(rows.ellipsoidal_height)
    known = np.column_stack([np.isfinite(rows.position), has_height])
    lacking = any_in_row(single & ~known) | ((fixed | datum)[:, 0] & ~any_in_row(known))
    if lacking.any():
        raise MissingDataError(
            f"station {quoted(stations.names[lacking])} has no coordinates to be held at",
            hint="Insert them into trigpoint.coordinate, in the system and set that is adjusted.",
        )
    if (lacking := weighted[:, 0] & ~any_in_row(has_sigma & known)).any():
        raise MissingDataError(
            f"station {quoted(stations.names[lacking])} has no sigma to be weighted by",
            hint="Set sigma_north, sigma_east or sigma_height in trigpoint.coordinate.",
        )
    return fixed | single, datum & known, weighted & has_sigma


def explain_lack_of_control(
    error: UndeterminedError, survey: Survey, systems: list[str]
) -> UndeterminedError:
    """Where no station has coordinates to hold, more observations are not the remedy."""
    name, axis = survey.system.name, 0 if survey.observed[:, 0].any() else UP
    given = np.isfinite(survey.stations.given[:, axis])
    if survey.observations.are(*COORDINATES).any() or np.any(given & survey.observed[:, axis]):
        return error
    if others := [other for other in systems if other != name and name not in systems]:
        return UndeterminedError(
            f'the stations have no coordinates in system "{name}"',
            detail=f"They have some in {quoted(others)}.",
            hint=f"Adjust there, with system => '{others[0]}'; or import coordinates in this one.",
        )
    if survey.system.kind == "local":
        return error
    return UndeterminedError(
        f"nothing is fixed: no observed station has {'a height' if axis else 'a position'} in "
        f'system "{name}"',
        detail=f"No observation reaches those that have: {quoted(survey.stations.names[given], 5)}."
        if given.any()
        else None,
        hint="Import the known stations, with fixed set to yes, under the names that the "
        "observations use.",
    )


def with_weighted(
    survey: Survey,
    rows: ObservationRows,
    weighted: Bools,
    given: Floats,
    coordinates: CoordinateRows,
    geoid: Floats,
) -> tuple[Observations, ErrorModel]:
    """Add an observation for each weighted coordinate, and settle the sigmas that can be."""
    observations, errors = rows.observations, rows.errors
    station, axis = np.nonzero(weighted & survey.observed)
    if len(station):
        kinds = np.array([Kind.NORTH, Kind.EAST, Kind.HEIGHT])[axis]
        value = given[station, axis] - np.where(axis == UP, geoid[station], 0)
        extra = Observations.of(kinds, station[:, None], value, coordinates.sigma[station, axis])
        observations = observations.followed_by(extra)
        errors = errors.followed_by(ErrorModel.none(len(station)))
    if not errors.depends_on_geometry(observations):
        observations = replace(observations, sigma=standard_deviations(observations, errors, None))
    return observations, errors
