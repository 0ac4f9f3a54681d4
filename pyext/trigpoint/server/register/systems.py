"""Coordinate systems by name, and their place on the map. Nothing here writes."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trigpoint.arrays import Complexes, Floats
from trigpoint.errors import InvalidInputError
from trigpoint.geodesy.angles import ARCSECOND, wrap
from trigpoint.geodesy.axes import Axes, stated_directions
from trigpoint.geodesy.datum_shift import KOREAN_1985_TO_KOREA_2000
from trigpoint.geodesy.ellipsoid import BESSEL, ELLIPSOIDS, GRS80, Ellipsoid
from trigpoint.geodesy.proj_string import ProjString
from trigpoint.geodesy.projection import Conformal, GaussDouble, Projection, TransverseMercator
from trigpoint.geodesy.system import LOCAL, System
from trigpoint.server.bridge.database import Row, query
from trigpoint.server.register import sources
from trigpoint.server.register.postgis import ForeignProjection, reproject

PROJECTIONS = {"gauss_double": GaussDouble, "transverse_mercator": TransverseMercator}

_OLD_KOREAN_MERIDIAN = 10.405 * ARCSECOND
_MAP_SRID = 4326
_SPHEROID = re.compile(
    r'(?:SPHEROID|ELLIPSOID)\["([^"]*)", *([\d.]+), *([\d.]+)(?:, *LENGTHUNIT\["[^"]*", *([\d.]+))?'
)


@dataclass(frozen=True)
class Reference:
    """A row of spatial_ref_sys."""

    authority: str
    code: int
    wkt: str
    proj: ProjString

    @property
    def definition(self) -> str:
        """What ST_Transform reads for this SRID, less any shift to WGS 84."""
        if self.authority in ("EPSG", "ESRI") and self.code < 900000:
            return f"{self.authority}:{self.code}"
        return re.sub(r", *TOWGS84\[[^]]*\]", "", self.wkt) or str(self.proj.without_datum())

    @property
    def in_greenwich_degrees(self) -> bool:
        return "pm" not in self.proj.terms and not re.search(r'UNIT\["(grad|gon)', self.wkt, re.I)

    @property
    def axes(self) -> tuple[str, ...]:
        return stated_directions(self.wkt)

    @property
    def north_first(self) -> bool:
        """Whether the official order is the reverse of PostGIS's. EPSG rows state no axes then."""
        if self.axes:
            return self.axes == ("north", "east")
        if not self.wkt:
            return self.authority == "EPSG" and self.proj.terms.get("proj") == "longlat"
        return self.authority == "EPSG" and "(lon-lat)" not in self.wkt


def load_system(name: str) -> System:
    """The system with this name, in any of its spellings. An `EPSG:n` need not be in use yet."""
    (row,) = query("SELECT * FROM trigpoint._find_system($name)", name=name)
    if row["system"] is None:
        raise InvalidInputError("no coordinate system was named", hint="Give one, such as central.")
    sources.note_system(name)
    if row["kind"] == "local":
        return LOCAL
    projection: Projection | None = None
    axes = Axes(row["unit_metres"])
    if row["projection"]:
        projection = _own_projection(row)
        ellipsoid = projection.ellipsoid
    else:
        reference = read_reference(row["srid"])
        ellipsoid = _ellipsoid(row["system"], reference)
        if row["kind"] == "projected":
            axes = Axes.of(axes.unit, reference.wkt, str(reference.proj))
            peer = ForeignProjection(ellipsoid, row["system"], reference.definition, axes)
            projection = _fastest(peer, reference.proj.native(ellipsoid))
    meridian = _OLD_KOREAN_MERIDIAN if row["old_longitudes"] else 0.0
    return System(row["system"], row["kind"], row["srid"], ellipsoid, projection, axes, meridian)


def read_reference(srid: int | None) -> Reference:
    rows = query("SELECT * FROM @gis@.spatial_ref_sys WHERE srid = $srid::integer", srid=srid)
    if not rows:
        raise InvalidInputError(
            f"spatial_ref_sys has lost SRID {srid}", hint='Put it back, or run "trigpoint init".'
        )
    (row,) = rows
    proj = ProjString.parse(row["proj4text"] or "")
    return Reference(row["auth_name"] or "", row["auth_srid"] or 0, row["srtext"] or "", proj)


def to_map(system: System, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """WGS 84 longitude and latitude in degrees, from radians on the system's own ellipsoid.

    As good as the datum shift that ST_Transform knows. NaN for the local system.
    """
    if system.ellipsoid is None or system.srid is None:
        return lon * np.nan, lat * np.nan
    reference = read_reference(system.srid)
    if _is_korean_1985(system, reference):
        xyz = BESSEL.to_geocentric(lat, lon + system.prime_meridian, np.zeros_like(lat))
        lat, lon, _ = GRS80.from_geocentric(KOREAN_1985_TO_KOREA_2000.apply(xyz))
    elif not (system.earth_centred and reference.proj.coincides_with_wgs84):
        own = _as_geometry(system, reference, lat.ravel(), lon.ravel())
        placed = reproject(own, system.srid, _MAP_SRID, system.name)
        return placed[:, 0].reshape(lat.shape), placed[:, 1].reshape(lat.shape)
    return np.degrees(wrap(lon)), np.degrees(lat)


def grid_to_map(system: System, points: Complexes) -> Floats:
    """As `to_map`, in rows, from north + i east in metres."""
    if system.projection is None:
        return np.full((len(points), 2), np.nan)
    return np.column_stack(to_map(system, *system.projection.inverse(points.real, points.imag)))


def from_map(system: System, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """The inverse of `to_map`: latitude and longitude in radians."""
    lat, lon = np.radians(latitude), np.radians(longitude)
    # A datum shift changes so slowly from place to place that each pass gains four digits.
    for _ in range(3):
        reached_longitude, reached_latitude = to_map(system, lat, lon)
        lat = lat + np.radians(latitude - reached_latitude)
        lon = lon + wrap(np.radians(longitude - reached_longitude))
    return lat, wrap(lon)


def _is_korean_1985(system: System, reference: Reference) -> bool:
    return reference.authority == "TRIGPOINT" and system.ellipsoid == BESSEL


def _as_geometry(system: System, reference: Reference, lat: Floats, lon: Floats) -> Floats:
    """The x and y, and z if geocentric, that a geometry in the system's SRID has."""
    assert system.ellipsoid is not None
    if system.projection is not None:
        return system.axes.stored(np.column_stack(system.projection.forward(lat, lon)[::-1]))
    if system.kind == "geocentric":
        return system.ellipsoid.to_geocentric(lat, lon, np.zeros_like(lat))
    degrees: Floats = np.degrees(np.column_stack([wrap(lon), lat]))
    if reference.in_greenwich_degrees:
        return degrees
    plain = str(ProjString.geographic(system.ellipsoid))
    return reproject(degrees, plain, reference.definition, system.name)


@lru_cache(maxsize=64)
def _fastest(peer: ForeignProjection, native: Conformal | None) -> Projection:
    """`native`, unless the proj4text that it came from disagrees with what PostGIS really uses."""
    if native is None:
        return peer
    lat, lon = np.array([native.origin_lat * 0.99 + 0.01]), np.array([native.origin_lon + 0.02])
    agrees = np.allclose(native.forward(lat, lon), peer.forward(lat, lon), rtol=0, atol=1e-5)
    return native if agrees else peer


def _own_projection(row: Row) -> Projection:
    return PROJECTIONS[row["projection"]](
        ELLIPSOIDS[row["ellipsoid"]],
        math.radians(row["origin_latitude"]),
        math.radians(row["origin_longitude"]),
        row["false_north"] * row["unit_metres"],
        row["false_east"] * row["unit_metres"],
        row["scale_factor"],
    )


def _ellipsoid(system: str, reference: Reference) -> Ellipsoid:
    if match := _SPHEROID.search(reference.wkt):
        name, a, inverse_flattening = match[1], float(match[2]), float(match[3])
        a *= float(match[4] or 1)
    else:
        # Only PROJ knows the ellipsoids by name, so measure the axes through it.
        figure = reference.proj.figure
        ends = np.array([[0.0, 0, 0], [0, 90, 0]])
        axes = reproject(ends, f"+proj=longlat {figure}", f"+proj=geocent {figure}", system)
        name, a, b = figure, float(axes[0, 0]), float(axes[1, 2])
        inverse_flattening = a / (a - b) if a - b > 1e-6 else 0.0
    for known in ELLIPSOIDS.values():
        if abs(known.a - a) < 1e-6 and abs(known.inverse_flattening - inverse_flattening) < 1e-8:
            return known
    return Ellipsoid(name, a, inverse_flattening)
