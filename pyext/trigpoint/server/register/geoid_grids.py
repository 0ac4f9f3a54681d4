"""Reads geoid grids, and the geoid heights that the register states."""

import math

import numpy as np

from trigpoint import memory
from trigpoint.arrays import Floats
from trigpoint.errors import NotFoundError, suggestion
from trigpoint.geodesy.geoid import GeoidGrid
from trigpoint.server.bridge.database import Row, query, scalar
from trigpoint.server.register.stations import StationRows

GEOID_SOURCES = ("station", "grid", "option", "registered_heights", "none")

_ELEMENT = np.dtype([("length", ">i4"), ("value", ">f4")])
_HEADER_BYTES = 28  # what array_send puts before the elements of a two-dimensional array
_BYTES_A_NODE = 20

# The grid last read, by the identity of its row, which any change to the row replaces.
_latest: dict[str, GeoidGrid] = {}


def load_geoid_grid(name: str) -> GeoidGrid:
    row = _read(name, "cardinality(heights)")
    if row["unless_held"] is not None:
        memory.admit(_BYTES_A_NODE * row["unless_held"])
        row = _read(name, "array_send(array_replace(heights, NULL, 'NaN'))")
    if (sent := row["unless_held"]) is not None:
        row_count = int.from_bytes(sent[12:16])
        values = np.frombuffer(sent, _ELEMENT, offset=_HEADER_BYTES)["value"]
        south, west, lat_step, lon_step = (
            math.radians(row[key]) for key in ("south", "west", "latitude_step", "longitude_step")
        )
        heights = values.astype(float).reshape(row_count, -1)
        _latest.clear()
        _latest[row["identity"]] = GeoidGrid(south, west, lat_step, lon_step, heights)
    return _latest[row["identity"]]


def _read(name: str, unless_held: str) -> Row:
    rows = query(
        f"""SELECT identity, south, west, latitude_step, longitude_step,
                CASE WHEN identity <> ALL ($held) THEN {unless_held} END AS unless_held
            FROM trigpoint.geoid_grid g, concat_ws(' ', g.tableoid, g.xmin, g.cmin, g.ctid)
                AS identity
            WHERE geoid_grid = $name""",
        name=name,
        held=list(_latest),
    )
    if not rows:
        known = scalar("SELECT array_agg(geoid_grid) FROM trigpoint.geoid_grid")
        raise NotFoundError(
            f'geoid grid "{name}" does not exist',
            hint=suggestion(name, known) if known else 'Load one with "trigpoint geoid".',
        )
    return rows[0]


def stated_geoid(
    stations: StationRows, grid: str | None, constant: float | None
) -> tuple[Floats, np.ndarray]:
    """Geoid heights from the stations, else the grid, else the constant; and which gave each."""
    offers = np.full((3, len(stations)), np.nan)
    offers[0] = stations.geoid_height
    if grid is not None:
        longitude, latitude = np.radians(stations.place).T
        offers[1] = load_geoid_grid(grid).heights(latitude, longitude)
    if constant is not None:
        offers[2] = constant
    source = np.argmax(np.isfinite(offers), axis=0)
    geoid = offers[source, np.arange(len(stations))]
    return geoid, np.where(np.isnan(geoid), GEOID_SOURCES.index("none"), source)
