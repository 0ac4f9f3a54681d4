"""Which coordinates are fixed, weighted, or carry a free datum."""

from dataclasses import replace

import numpy as np

from trigpoint.adjustment.survey import (
    UP,
    Kind,
    Observations,
    Survey,
)
from trigpoint.adjustment.weights import ErrorModel, standard_deviations
from trigpoint.arrays import Bools, Floats, any_in_row
from trigpoint.errors import MissingDataError, quoted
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
        errors = errors.followed_by(ErrorModel(*np.zeros((5, len(station)))))
    if not errors.depends_on_geometry(observations):
        observations = replace(observations, sigma=standard_deviations(observations, errors, None))
    return observations, errors
