"""Brings two coordinate sets into the one space in which a transformation is fitted.

A stored transformation must be exactly invertible, blind to Z, and proof against a new release of
PROJ. ST_Transform's datum shifts are none of these. So a re-projection is stored as a conversion
that carries latitude and longitude over unchanged, followed by the affine map that makes it agree
with ST_Transform around the stations.
"""

from dataclasses import dataclass

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.cadastre.transformation.chain import Chain, Conversion, SpatialShift, Warp
from trigpoint.cadastre.transformation.fit import Fit
from trigpoint.cadastre.transformation.linear import Pairs
from trigpoint.errors import InvalidInputError
from trigpoint.geodesy.angles import METRES_A_DEGREE
from trigpoint.geodesy.axes import Axes
from trigpoint.geodesy.datum_shift import DatumShift, Triple
from trigpoint.geodesy.ellipsoid import GRS80, local_axes
from trigpoint.geodesy.proj_string import ProjString
from trigpoint.geodesy.system import System
from trigpoint.messages import Message, listed
from trigpoint.server.register.coordinate_sets import CoordinateSet
from trigpoint.server.register.postgis import reproject
from trigpoint.server.register.systems import read_reference

_NOTICEABLE = 0.01  # metres
_TO_NORTH_EAST = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Plane:
    """`enter` then `before` take source geometry to north and east in metres on the plane."""

    pairs: Pairs
    reprojected: bool
    warnings: list[Message]
    enter: Conversion | None
    before: Floats
    unit: float
    leave: Conversion | None

    def chain(self, fit: Fit) -> Chain:
        fitted = np.eye(3)
        fitted[:2, :2], fitted[:2, 2] = fit.linear.matrix, fit.linear.apply(np.zeros(2))
        affine = np.linalg.inv(to_metres(self.unit)) @ fitted @ self.before
        return Chain(
            self.enter, affine, Warp(fit.spline, self.unit) if fit.spline else None, self.leave
        )

    def north_east_up(self, vectors: Floats) -> Floats:
        return np.column_stack([vectors, np.full(len(vectors), np.nan)])


@dataclass(frozen=True)
class Geocentric:
    pairs: Pairs
    reprojected: bool
    warnings: list[Message]
    source: CoordinateSet
    target: CoordinateSet

    def chain(self, fit: Fit) -> Chain:
        linear = fit.linear
        *rotation, scale = (term.value for term in linear.terms)
        shift = DatumShift(
            _triple(linear.shift),
            _triple(np.array(rotation)),
            scale,
            "position_vector",
            _triple(linear.pivot),
        )
        return spatial_stage(shift, self.source, self.target, linear.pairs.source)

    def north_east_up(self, vectors: Floats) -> Floats:
        lat, lon, _ = GRS80.from_geocentric(self.pairs.target)
        local = (local_axes(lat, lon) @ vectors[..., None])[..., 0]
        return local * (1, 1, np.nan if self.pairs.flat else 1)


def spatial_stage(
    shift: DatumShift, source: CoordinateSet, target: CoordinateSet, points: Floats | None = None
) -> Chain:
    """It carries at the mean height of the geocentric `points`, or else on the ellipsoid."""
    points = _geocentric(source, flat=True) if points is None else points
    start, end = (
        None if side.system.kind == "geocentric" else side.system.ellipsoid
        for side in (source, target)
    )
    heights = (
        float(np.mean((ellipsoid or GRS80).from_geocentric(xyz)[2]))
        for ellipsoid, xyz in ((start, points), (end, shift.apply(points)))
    )
    leave = _to_geographic(target)
    return Chain(
        _to_geographic(source),
        np.eye(3),
        SpatialShift(shift, start, end, *heights),
        leave and (leave[1], leave[0]),
    )


def plane_space(source: CoordinateSet, target: CoordinateSet, reprojects: bool) -> Plane:
    """The target's own plane or, for a geographic target, a transverse Mercator at the site."""
    _refuse_kind("geocentric", source, target, 'Choose method "seven_parameter".')
    leave = _to_site_plane(target)
    goal = _convert(target, leave)
    warnings: list[Message] = []
    reprojects &= "local" not in (source.system.kind, target.system.kind)
    reprojects &= source.system.name != target.system.name
    if reprojects:
        enter: Conversion | None = _definition(source), leave[1] if leave else _definition(target)
        correction, departure = _match_st_transform(source, target, enter, leave)
        before = to_metres(target.system.axes.unit) @ correction
        if departure > _NOTICEABLE:
            warnings.append(Message("warning.reprojection_departs", metres=departure))
    else:
        same_frame = leave and source.system.name == target.system.name
        enter = leave if same_frame else _to_site_plane(source)
        before = _reorient(source.system.axes, target.system.axes) @ to_metres(
            source.system.axes.unit
        )
    pairs = Pairs(
        source.stations,
        _apply(before, _convert(source, enter)),
        _apply(to_metres(target.system.axes.unit), goal),
    )
    back = leave and (leave[1], leave[0])
    return Plane(pairs, reprojects, warnings, enter, before, target.system.axes.unit, back)


def geocentric_space(source: CoordinateSet, target: CoordinateSet) -> Geocentric:
    """Heights are used only if every station has one on both sides."""
    _refuse_kind("local", source, target, 'Choose a plane method, such as "similarity".')
    lacking = np.flatnonzero(np.isnan(source.xyz[:, 2] + target.xyz[:, 2]))
    warnings = []
    if len(lacking):
        warnings.append(
            Message("warning.put_on_ellipsoid", stations=listed(source.among(lacking).stations, 5))
        )
    flat = bool(len(lacking))
    pairs = Pairs(source.stations, _geocentric(source, flat), _geocentric(target, flat), flat)
    return Geocentric(pairs, False, warnings, source, target)


def latitude_longitude(points: CoordinateSet) -> tuple[Floats, Floats]:
    """In radians, on the system's own ellipsoid and from its own meridian. NaN if it is local."""
    system, (x, y, _) = points.system, points.xyz.T
    if system.projection is not None:
        return system.projection.inverse(system.axes.metres(y), system.axes.metres(x))
    if system.ellipsoid is None:
        return y * np.nan, x * np.nan
    if system.kind == "geocentric":
        return system.ellipsoid.from_geocentric(points.xyz)[:2]
    return np.radians(y), np.radians(x)


def _geocentric(points: CoordinateSet, flat: bool) -> Floats:
    system = points.system
    assert system.ellipsoid is not None
    if system.kind == "geocentric" and not flat:
        return points.xyz
    lat, lon = latitude_longitude(points)
    heights = np.zeros(len(lat)) if flat else points.xyz[:, 2]
    return system.ellipsoid.to_geocentric(lat, lon + system.prime_meridian, heights)


def _refuse_kind(kind: str, source: CoordinateSet, target: CoordinateSet, hint: str) -> None:
    for system in (source.system, target.system):
        if system.kind == kind:
            raise InvalidInputError(
                f'this method cannot be used with the {kind} system "{system.name}"', hint=hint
            )


def _definition(points: CoordinateSet) -> str:
    """The system as a PROJ string with no datum, checked against the system itself."""
    system = points.system
    assert system.ellipsoid is not None
    reference = read_reference(system.srid)
    geographic = str(ProjString.geographic(system.ellipsoid))
    if system.kind == "geographic" and reference.in_greenwich_degrees:
        return geographic
    if system.kind == "projected" and reference.proj.terms:
        definition = reference.proj.on(system.ellipsoid)
        if reference.axes == ("south", "west"):  # which the old strings for Krovak leave out
            definition = ProjString(definition.terms | {"axis": "swu"})
        sample = points.among(np.arange(0, len(points.xyz), 1 + len(points.xyz) // 20))
        lat, lon = latitude_longitude(sample)
        degrees = np.degrees(np.column_stack([lon + system.prime_meridian, lat]))
        again = reproject(degrees, geographic, str(definition), system.name)
        if np.abs(again - sample.xyz[:, :2]).max() * system.axes.unit < _NOTICEABLE:
            return str(definition)
    raise _unsupported(system)


def _unsupported(system: System) -> InvalidInputError:
    return InvalidInputError(
        f'system "{system.name}" cannot be re-projected at these stations',
        detail="Its proj4text in spatial_ref_sys is missing, disagrees with it here, "
        "or counts angles in other than degrees from Greenwich.",
        hint='Check the coordinates. Between planes, set the option "reproject" to false.',
    )


def _to_geographic(points: CoordinateSet) -> Conversion | None:
    if points.system.kind == "geocentric":
        return None
    assert points.system.ellipsoid is not None
    own, geographic = _definition(points), str(ProjString.geographic(points.system.ellipsoid))
    return None if own == geographic else (own, geographic)


def _to_site_plane(points: CoordinateSet) -> Conversion | None:
    if points.system.kind != "geographic":
        return None
    assert points.system.ellipsoid is not None
    meridian = np.angle(np.exp(1j * np.radians(points.xyz[:, 0])).sum(), deg=True)
    plane = ProjString({"proj": "tmerc", "lon_0": f"{meridian:.1f}"}).on(points.system.ellipsoid)
    return _definition(points), str(plane)


def _convert(points: CoordinateSet, conversion: Conversion | None) -> Floats:
    xy = points.xyz[:, :2]
    return reproject(xy, *conversion, points.system.name) if conversion else xy


def _match_st_transform(
    source: CoordinateSet, target: CoordinateSet, enter: Conversion | None, leave: Conversion | None
) -> tuple[Floats, float]:
    """The affine map from `enter`'s output to ST_Transform's, and how far they still differ."""
    assert enter and source.system.srid and target.system.srid
    centre = np.median(source.xyz[:, :2], axis=0)
    least = 1000 / METRES_A_DEGREE if source.system.kind == "geographic" else 1000
    reach = np.quantile(np.abs(source.xyz[:, :2] - centre), 0.8, axis=0, method="lower")
    steps = np.linspace(-1, 1, 5)
    lattice = centre + np.maximum(reach, least) * np.stack(np.meshgrid(steps, steps), -1).reshape(
        -1, 2
    )
    plain = reproject(lattice, *enter, source.system.name)
    wanted = reproject(lattice, source.system.srid, target.system.srid, source.system.name)
    if leave:
        wanted = reproject(wanted, *leave, target.system.name)
    middle = plain.mean(axis=0)
    correction = np.eye(3)
    correction[:2, :2] += np.linalg.lstsq(plain - middle, wanted - plain)[0].T
    correction[:2, 2] = wanted.mean(axis=0) - correction[:2, :2] @ middle
    departure = np.linalg.norm(_apply(correction, plain) - wanted, axis=1).max()
    return correction, float(departure) * target.system.axes.unit


def to_metres(unit: float) -> Floats:
    """From (x, y, 1) in a system's unit to (north, east, 1) in metres."""
    return np.asarray(_TO_NORTH_EAST * (unit, unit, 1))


def _reorient(source: Axes, target: Axes) -> Floats:
    """From north and east along one grid's axes to those along another's."""
    north, east = (target.from_upright(source.upright(step)) for step in (1 + 0j, 1j))
    return np.array([[north.real, east.real, 0], [north.imag, east.imag, 0], [0, 0, 1]])


def _apply(affine: Floats, points: Floats) -> Floats:
    return points @ affine[:2, :2].T + affine[:2, 2]


def _triple(values: Floats) -> Triple:
    x, y, z = values.tolist()
    return x, y, z
