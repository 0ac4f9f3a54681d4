"""`adjusted_lines`: each observed line's adjusted azimuth and length, and their precision."""

from collections.abc import Iterator

import numpy as np

from trigpoint import memory
from trigpoint.errors import NotFoundError
from trigpoint.geodesy import geodesic
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.server.bridge.database import Row, query, read_columns
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.register.systems import load_system

_LINE_BYTES = 1500
_LINES = """
    (SELECT *, a.north AS north_a, a.east AS east_a, a.latitude AS lat_a, a.longitude AS lon_a,
         b.north AS north_b, b.east AS east_b, b.latitude AS lat_b, b.longitude AS lon_b
     FROM (SELECT from_station, to_station, semi_major AS major, semi_minor AS minor,
               azimuth AS turn
           FROM trigpoint._result_observation WHERE result_id = $id AND semi_major IS NOT NULL) o
     JOIN trigpoint._result_station a ON (a.result_id, a.station) = ($id, from_station)
     JOIN trigpoint._result_station b ON (b.result_id, b.station) = ($id, to_station)
     ORDER BY from_station, to_station) lines"""
_NUMBERS = [f"{what}_{end}" for what in ("north", "east", "lat", "lon") for end in "ab"]


@entry
def run(number: int) -> Iterator[Row]:
    found = query(
        "SELECT * FROM trigpoint._adjustment WHERE result_id = $id",
        id=number,
    )
    if not found:
        raise NotFoundError(
            f"adjustment {number} does not exist",
            hint="trigpoint.adjustment_summary lists those that do.",
        )
    memory.admit(_LINE_BYTES * found[0]["observations"])
    system = load_system(found[0]["system"])
    numbers = {name: name for name in (*_NUMBERS, "major", "minor", "turn")}
    row = read_columns(_LINES, numbers, {k: k for k in ("from_station", "to_station")}, id=number)
    row |= {axis: row[axis] * found[0]["rescale"] for axis in ("major", "minor")}
    if system.has_grid:
        step = row["north_b"] - row["north_a"] + 1j * (row["east_b"] - row["east_a"])
        chord = system.axes.upright(system.axes.metres(step))
        length, azimuth = np.abs(chord), np.angle(chord)
    else:
        assert system.ellipsoid is not None
        ends = (np.radians(row[name]) for name in ("lat_a", "lon_a", "lat_b", "lon_b"))
        line = geodesic.inverse(system.ellipsoid, *ends)
        length, azimuth = line.length, line.azimuth
    off, factor = azimuth - np.radians(row["turn"]), found[0]["factor_95"]
    across = np.hypot(row["major"] * np.sin(off), row["minor"] * np.cos(off))
    columns = {
        "from_station": row["from_station"],
        "to_station": row["to_station"],
        "azimuth": np.where(length > 1e-6, np.degrees(azimuth) % 360 % 360, np.nan),
        "distance": length,
        "sigma_azimuth": across / length / ARCSECOND,
        "sigma_distance": np.hypot(row["major"] * np.cos(off), row["minor"] * np.sin(off)),
        "semi_major_95": row["major"] * factor,
        "semi_minor_95": row["minor"] * factor,
        "major_azimuth": row["turn"],
    }
    for values in zip(*columns.values(), strict=True):
        yield dict(zip(columns, values, strict=True), on_grid=system.has_grid)
