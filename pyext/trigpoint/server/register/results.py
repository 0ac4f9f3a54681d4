"""Reads the plane coordinates that a stored result gives."""

from dataclasses import dataclass

import numpy as np

from trigpoint import memory
from trigpoint.errors import InvalidInputError, MissingDataError, NotFoundError, quoted
from trigpoint.geodesy.system import System
from trigpoint.server.bridge.database import Row, query, read_columns, scalar
from trigpoint.server.register import sources
from trigpoint.server.register.coordinate_sets import CoordinateSet

_ROW_BYTES = 600
_ROWS = """trigpoint._publishable
           WHERE result_id = $id AND method IS NOT DISTINCT FROM $method AND north IS NOT NULL"""
_HELD = """
    SELECT station FROM trigpoint._result_station WHERE result_id = $id AND role = 'fixed'
    UNION SELECT station FROM trigpoint.result_traverse,
        unnest(ARRAY[route[1], route[cardinality(route)]]) station
    WHERE result_id = $id AND station <> ALL (coalesce(junctions, '{}'))"""


@dataclass(frozen=True)
class ComputedSets:
    number: int
    method: str | None
    systems: list[str]
    held: list[str]
    """The stations that it took as given."""
    stale: bool

    def on(self, system: System) -> CoordinateSet:
        if system.name not in self.systems:
            raise MissingDataError(
                f'result {self.number} has no coordinates in "{system.name}"',
                hint=f"It has some in {quoted(self.systems)}.",
            )
        rows = f"{_ROWS} AND system = $system"
        values = {"id": self.number, "method": self.method, "system": system.name}
        memory.admit(_ROW_BYTES * scalar(f"SELECT count(*) FROM {rows}", **values))
        row = read_columns(rows, {"x": "east", "y": "north"}, {"station": "station"}, **values)
        xyz = np.column_stack([row["x"], row["y"], row["x"] * np.nan])
        return CoordinateSet(system, "", row["station"], xyz, self.stale)


def read_computed(network: str, number: int, method: str | None) -> ComputedSets:
    """An adjustment, a unification, or a traverse by `method`."""
    found = query(
        """SELECT task, stale, coalesce($method, trigpoint._usual_method(id)) AS method
           FROM trigpoint.result JOIN trigpoint._result_state ON result_id = id
           WHERE (network, id) = ($network, $id)""",
        network=network,
        id=number,
        method=method,
    )
    if not found:
        raise NotFoundError(
            f'network "{network}" has no result {number}',
            hint="trigpoint.result lists its results.",
        )
    (row,) = found
    systems = scalar(
        f"SELECT array_agg(DISTINCT system) FROM {_ROWS}", id=number, method=row["method"]
    )
    if not systems or row["task"] == "preanalyse":
        raise InvalidInputError(
            f"result {number} has no plane coordinates" + (f' by "{method}"' if method else ""),
            hint="Give a plane adjustment, a unification, or a traverse and its method.",
        )
    sources.note_result(number)
    return ComputedSets(number, row["method"], systems, held_by(number), row["stale"])


def held_by(number: int) -> list[str]:
    return list(scalar(f"SELECT ARRAY({_HELD})", id=number))


def published_from(network: str, set_name: str | None) -> list[Row]:
    """The result_id and failed_tests of the set's publication, if it has one."""
    return query(
        """SELECT result_id, failed_tests FROM trigpoint.publication
           WHERE (network, set_name) = ($network, $set_name)""",
        network=network,
        set_name=set_name,
    )
