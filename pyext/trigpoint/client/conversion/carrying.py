"""Carries batches of parcels by a stored transformation, and rounds them without breaking any."""

import re
import struct
from dataclasses import dataclass

import numpy as np
import psycopg
import shapely
from psycopg.adapt import Dumper
from psycopg.pq import Format

from trigpoint.arrays import Bools, Floats
from trigpoint.client.output import Row, fetch
from trigpoint.rounding import half_even

_TRANSFORM = "SELECT ST_AsBinary(trigpoint.transform(ST_GeomFromWKB(%b), %s), 'NDR')"
_AREAS = """
    SELECT array_send(array_agg(coalesce(registered_before, 'NaN') ORDER BY n)),
        array_send(array_agg(coalesce(registered_after, 'NaN') ORDER BY n)),
        array_send(array_agg(tolerance ORDER BY n)),
        array_send(array_agg(within_tolerance::integer::float8 ORDER BY n))
    FROM unnest(%b::float8[], %b::float8[]) WITH ORDINALITY p (before, after, n),
        trigpoint.area_change(before, after, %s::integer)"""
_ON_THE_ELLIPSOID = """
    SELECT array_agg(coalesce(ST_Area(ST_GeomFromWKB(wkb, %s)::geography), 0) ORDER BY n)
    FROM unnest(%b::bytea[]) WITH ORDINALITY p (wkb, n)"""
_ELEMENT = np.dtype([("length", ">i4"), ("value", ">f8")])
_MOST_REPAIRS = 30
_ON_THE_EDGE = 1e-6


class _FloatsDumper(Dumper):
    """An array of NumPy's as a float8[], without a Python object for each number."""

    format, oid = Format.BINARY, psycopg.postgres.types["float8"].array_oid

    def dump(self, obj: Floats) -> bytes:
        elements = np.empty(len(obj), _ELEMENT)
        elements["length"], elements["value"] = 8, obj
        element = psycopg.postgres.types["float8"].oid
        return struct.pack(">5i", 1, 0, element, len(obj), 1) + elements.tobytes()


@dataclass(frozen=True)
class Carried:
    shapes: np.ndarray
    before: Floats
    after: Floats
    owner: np.ndarray
    """For each vertex, which `before` and `after` give as x and y, the index of its feature."""
    unrounded: Bools
    invalid_before: Bools
    broken: Bools
    """The features that were valid and are not."""


class Carrier:
    """A vertex's final place depends on its coordinates alone, so shared vertices stay shared.

    Where rounding would break a parcel, the vertices at fault join `spared`, and are not rounded in
    any parcel. Those that were written before then must be carried again.
    """

    def __init__(self, connection: psycopg.Connection, transformation: Row, decimals: int):
        self.connection, self.decimals = connection, decimals
        self.number = transformation["transformation_id"]
        self.source, self.target = (
            fetch(connection, "SELECT * FROM trigpoint._find_system(%s)", [transformation[side]])[0]
            for side in ("from_system", "to_system")
        )
        self.spared = np.zeros(0, complex)
        connection.adapters.register_dumper(np.ndarray, _FloatsDumper)

    def exact(self, points: Floats) -> Floats:
        if not len(points):
            return points
        # As one line, which needs two vertices. Each point is sent once, however many share it.
        distinct, back = np.unique(_as_complex(points), return_inverse=True)
        line = (
            struct.pack("<BII", 1, 2, len(distinct) + 1)
            + np.append(distinct, distinct[0]).astype("<c16").tobytes()
        )
        ((wkb,),) = self.connection.execute(_TRANSFORM, [line, self.number], binary=True)
        return np.frombuffer(wkb, "<f8", offset=9).reshape(-1, 2)[back]

    def final(self, points: Floats) -> Floats:
        return self._rounded(points, self.exact(points))

    def carry(self, shapes: np.ndarray, before: Floats, owner: np.ndarray) -> Carried:
        """`before` and `owner` are the shapes' vertices, as `Carried` has them."""
        after = self.final(before)
        moved = _placed(shapes, after)
        invalid = ~shapely.is_valid(moved) & ~shapely.is_missing(moved)
        invalid_before = invalid.copy()
        invalid_before[invalid] = ~shapely.is_valid(shapes[invalid])
        for k in np.flatnonzero(invalid & ~invalid_before):
            moved[k] = self._repaired(shapes[k])
            invalid[k] = not moved[k].is_valid
        unrounded = self._is_spared(before)
        return Carried(
            moved, before, after, owner, unrounded, invalid_before, invalid & ~invalid_before
        )

    def areas(
        self, before: np.ndarray, after: np.ndarray, map_scale: int | None
    ) -> dict[str, Floats]:
        """In square metres, as `trigpoint.area_change` judges them."""
        areas = [self._area(before, self.source), self._area(after, self.target)]
        (packed,) = self.connection.execute(_AREAS, [*areas, map_scale], binary=True)
        areas += [
            np.frombuffer(each, _ELEMENT, offset=20)["value"].astype(float) for each in packed
        ]
        names = (
            "area_before",
            "area_after",
            "registered_before",
            "registered_after",
            "tolerance",
            "within",
        )
        return dict(zip(names, areas, strict=True))

    def _area(self, shapes: np.ndarray, system: Row) -> Floats:
        if system["kind"] != "geographic":
            return np.asarray(np.nan_to_num(shapely.area(shapes)) * system["unit_metres"] ** 2)
        values = [system["srid"], shapely.to_wkb(shapes, output_dimension=2).tolist()]
        ((areas,),) = self.connection.execute(_ON_THE_ELLIPSOID, values, binary=True)
        return np.array(areas)

    def _is_spared(self, points: Floats) -> Bools:
        return np.isin(_as_complex(points), self.spared)

    def _rounded(self, points: Floats, exact: Floats) -> Floats:
        return np.where(self._is_spared(points)[:, None], exact, half_even(exact, self.decimals))

    def _repaired(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Spare the ends of the edges that pass the fault, until none is left."""
        points = shapely.get_coordinates(shape)
        exact = self.exact(points)
        if not _placed(np.array([shape]), exact)[0].is_valid:
            # A ring touches another between two corners, which no arithmetic keeps exact.
            step = _ON_THE_EDGE * (1 if self.source["kind"] != "geographic" else 1e-5)
            shape = shapely.snap(shape, shapely.extract_unique_points(shape), step)
            points = shapely.get_coordinates(shape)
            exact = self.exact(points)
        edges = np.asarray(shapely.linestrings(np.stack([exact[:-1], exact[1:]], axis=1)))
        for attempt in range(_MOST_REPAIRS + 2):
            moved: shapely.Geometry = _placed(np.array([shape]), self._rounded(points, exact))[0]
            if shapely.is_valid(moved):
                break
            place = re.findall(
                r"-?[\d.]+(?:e[-+]?\d+)?", shapely.is_valid_reason(moved).partition("[")[2]
            )
            near = np.ones(len(edges), bool)
            if attempt < _MOST_REPAIRS and len(place) >= 2:
                fault = shapely.Point(float(place[0]), float(place[1]))
                near[:] = shapely.dwithin(edges, fault, 2 * 10.0**-self.decimals)
            ends = np.append(near, False) | np.append(False, near)
            self.spared = np.union1d(self.spared, _as_complex(points[ends]))
        return moved


def _as_complex(points: Floats) -> np.ndarray:
    return np.ascontiguousarray(points, float).view(complex).ravel()


def _placed(shapes: np.ndarray, points: Floats) -> np.ndarray:
    """Copies of the shapes at other x and y, with their own Z."""
    if shapely.has_z(shapes).any():
        points = np.column_stack([points, shapely.get_coordinates(shapes, include_z=True)[:, 2]])
    return np.asarray(shapely.set_coordinates(shapes.copy(), points))
