"""Reads one set of coordinates: a stored one by name, or those of the latest unification."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from trigpoint import memory
from trigpoint.arrays import Floats, Ints
from trigpoint.errors import MissingDataError
from trigpoint.geodesy.system import System
from trigpoint.messages import Message
from trigpoint.server.bridge.database import query, read_columns, scalar
from trigpoint.server.register import sources
from trigpoint.server.register.systems import load_system

UNIFIED = "unified"

_KOREA_2000 = r'AUTHORITY\["EPSG","4737"\]|ID\["EPSG",4737\]'
_ROW_BYTES = 600
_GEOMETRY_AXES = {
    "projected": ("east", "north", "coalesce(ellipsoidal_height, height)"),
    "local": ("east", "north", "height"),
    "geographic": ("longitude", "latitude", "coalesce(ellipsoidal_height, height)"),
    "geocentric": ("ecef_x", "ecef_y", "ecef_z"),
}


@dataclass(frozen=True)
class CoordinateSet:
    """`xyz` is as in a geometry of the system, with NaN for a missing height."""

    system: System
    name: str
    stations: list[str]
    xyz: Floats
    stale: bool
    projected: frozenset[str] = frozenset()
    """The stations that the set has only by latitude and longitude."""

    @property
    def projection_notes(self) -> list[Message]:
        count = len(self.projected.intersection(self.stations))
        return [Message("check.projected", count=count, system=self.system.name)] if count else []

    def among(self, rows: Ints) -> "CoordinateSet":
        return replace(self, stations=[self.stations[row] for row in rows], xyz=self.xyz[rows])


def relation(network: str, set_name: str) -> str:
    """SQL for the set's rows. It needs the parameters `$network` and `$set_name`."""
    stored = "FROM trigpoint.coordinate WHERE network = $network AND set_name = $set_name"
    if set_name != UNIFIED or query(
        f"SELECT 1 {stored} LIMIT 1", network=network, set_name=UNIFIED
    ):
        return f"(SELECT *, false AS stale, NULL::bigint AS unification_id {stored})"
    absent = ("height", "latitude", "longitude", "ellipsoidal_height", "ecef_x", "ecef_y", "ecef_z")
    return f"""(SELECT station, system, north, east, stale, unification_id,
                    {", ".join(f"NULL::float8 AS {column}" for column in absent)}
                FROM trigpoint.unified_coordinate WHERE network = $network)"""


def read_set(network: str, system: System, set_name: str) -> CoordinateSet:
    x, y, z = _GEOMETRY_AXES[system.kind]
    rows = f"FROM {relation(network, set_name)} c WHERE system = $system AND {x} IS NOT NULL"
    values = {"network": network, "system": system.name, "set_name": set_name}
    memory.admit(_ROW_BYTES * scalar(f"SELECT count(*) {rows}", **values))
    columns = read_columns(
        f"(SELECT * {rows} ORDER BY station) c",
        {"x": x, "y": y, "z": z, "stale": "stale::integer", "unification": "unification_id"},
        {"station": "station"},
        **values,
    )
    if not columns["station"]:
        raise _no_such_set(network, system, set_name)
    if np.isfinite(unification_id := columns["unification"][0]):
        sources.note_unification(int(unification_id))
    xyz = np.column_stack([columns[axis] for axis in "xyz"])
    return CoordinateSet(system, set_name, columns["station"], xyz, bool(columns["stale"][0] == 1))


def read_projecting(network: str, system: System, set_name: str) -> CoordinateSet:
    """On a plane of Korea 2000, also the stations that the set has only in korea2000."""
    lacking = system.projection is not None and scalar(
        """SELECT array_agg(station) FROM trigpoint.coordinate g
           WHERE (network, system, set_name) = ($network, 'korea2000', $set_name)
               AND latitude IS NOT NULL
               AND (SELECT srtext ~ $datum FROM @gis@.spatial_ref_sys WHERE srid = $srid::integer)
               AND NOT EXISTS (
                   SELECT FROM trigpoint.coordinate p
                   WHERE (p.network, p.station, p.system, p.set_name)
                       = (g.network, g.station, $system, g.set_name) AND north IS NOT NULL)""",
        network=network,
        set_name=set_name,
        system=system.name,
        srid=system.srid,
        datum=_KOREA_2000,
    )
    if not lacking:
        return read_set(network, system, set_name)
    assert system.projection is not None
    globe = read_set(network, load_system("korea2000"), set_name)
    globe = globe.among(np.flatnonzero(np.isin(globe.stations, lacking)))
    north, east = system.projection.forward(*np.radians(globe.xyz[:, 1::-1].T))
    names = globe.stations
    xyz = np.column_stack([system.axes.stored(east), system.axes.stored(north), globe.xyz[:, 2]])
    with suppress(MissingDataError):
        own = read_set(network, system, set_name)
        names, xyz = own.stations + names, np.vstack([own.xyz, xyz])
    found = CoordinateSet(system, set_name, names, xyz, False, frozenset(lacking))
    return found.among(np.argsort(names))


def is_unified(network: str, system: System) -> bool:
    return bool(
        query(
            f"SELECT 1 FROM {relation(network, UNIFIED)} c WHERE system = $system LIMIT 1",
            network=network,
            system=system.name,
            set_name=UNIFIED,
        )
    )


def comes_from_unification(network: str, set_name: str) -> bool:
    return set_name == UNIFIED or bool(
        query(
            """SELECT 1 FROM trigpoint.publication
               WHERE (network, set_name, task) = ($network, $set_name, 'unify')""",
            network=network,
            set_name=set_name,
        )
    )


def _no_such_set(network: str, system: System, set_name: str) -> MissingDataError:
    sets = scalar(
        """SELECT string_agg(DISTINCT format('"%s" in %s', set_name, system), ', ')
           FROM trigpoint.coordinate WHERE network = $network""",
        network=network,
    )
    return MissingDataError(
        f'network "{network}" has no coordinates of set "{set_name}" in system "{system.name}"',
        hint="Run trigpoint.unify first." if set_name == UNIFIED else f"It has {sets or 'none'}.",
    )
