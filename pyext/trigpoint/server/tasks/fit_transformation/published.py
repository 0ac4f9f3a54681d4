"""`enter_transformation`."""

import cmath
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.cadastre.transformation.chain import Chain
from trigpoint.cadastre.transformation.linear import Parameter
from trigpoint.errors import InvalidInputError, MissingDataError, quoted
from trigpoint.geodesy.angles import ARCSECOND, METRES_A_DEGREE
from trigpoint.geodesy.datum_shift import Convention, DatumShift
from trigpoint.geodesy.system import System
from trigpoint.messages import Message
from trigpoint.server.bridge.arguments import require
from trigpoint.server.bridge.database import scalar
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.register.postgis import reproject
from trigpoint.server.register.transformations import carry
from trigpoint.server.steps import perform
from trigpoint.server.tasks.fit_transformation.made import (
    Made,
    box_around,
    carried_box,
    corners,
    odd_scale,
    tested,
)
from trigpoint.server.tasks.fit_transformation.read import (
    Sides,
    optional_set,
    read_check_points,
)
from trigpoint.server.tasks.fit_transformation.space import spatial_stage, to_metres
from trigpoint.server.tasks.fit_transformation.store import store

_PLANE = {"shift_north", "shift_east", "rotation", "scale", "pivot_north", "pivot_east"}
_SPATIAL = {f"{what}_{axis}" for what in ("shift", "rotation", "pivot") for axis in "xyz"}
_SPATIAL |= {"scale", "convention"}
_UNITS = {"shift": "m", "pivot": "m", "rotation": "arcsec", "scale": "ppm"}
_FAR = 30.0
"""Metres: more than an old origin's coordinates depart from a plain re-projection."""


@dataclass(frozen=True)
class Published:
    """Named as in the views, and 0 unless given."""

    coefficients: list[float] | None = None
    shift_north: float = 0
    shift_east: float = 0
    rotation: float = 0
    scale: float = 0
    pivot_north: float = 0
    pivot_east: float = 0
    shift_x: float = 0
    shift_y: float = 0
    shift_z: float = 0
    rotation_x: float = 0
    rotation_y: float = 0
    rotation_z: float = 0
    pivot_x: float = 0
    pivot_y: float = 0
    pivot_z: float = 0
    convention: Convention | None = None


@dataclass(frozen=True, kw_only=True)
class Site(Sides):
    box: Floats


@entry
def run(
    network: str, start: str, end: str, given: object, source: str | None, area: str | None
) -> int:
    figures = read_options(Published, given)
    names = set(given) if isinstance(given, dict) else set()
    if not names or not any(names <= form for form in ({"coefficients"}, _PLANE, _SPATIAL)):
        raise InvalidInputError(
            f"the parameters {quoted(sorted(names))} are not those of one transformation"
            if names
            else "no parameters are given",
            hint='Give "coefficients"; or "shift_north", "shift_east", "rotation" and "scale"; '
            'or "shift_x", "rotation_x" and their like, with "scale" and "convention".',
        )
    arguments = {"method": "published", "parameters": given, "source": source, "area": area}
    return perform(
        partial(read, network, start, end, area),
        partial(compute, figures, names),
        partial(store, arguments, {}),
    )


def read(network: str, start: str, end: str, area: str | None) -> Site:
    sides = read_check_points(network, start, end)
    system = sides.source.system
    if "geocentric" in (system.kind, sides.target.system.kind):
        raise InvalidInputError(
            "coefficients cannot be entered for a geocentric system",
            hint="Name plane or geographic systems, or use trigpoint.shift_datum.",
        )
    if area is not None:
        edges = scalar(
            """SELECT ARRAY[@gis@.ST_XMin(g), @gis@.ST_YMin(g), @gis@.ST_XMax(g), @gis@.ST_YMax(g)]
               FROM CAST($area AS @gis@.geometry) a, LATERAL (SELECT CASE @gis@.ST_SRID(a)
                   WHEN 0 THEN a ELSE @gis@.ST_Transform(a, $srid::integer) END) t (g)
               WHERE @gis@.ST_Area(g) > 0""",
            area=area,
            srid=system.srid or 0,
        )
        require("area", edges is not None, "a polygon")
        return Site(**vars(sides), box=np.reshape(edges, (2, 2)))
    own = optional_set(network, system)
    if not own.stations:
        raise MissingDataError(
            f'network "{network}" has no station in "{system.name}" to tell where the '
            "coefficients hold",
            hint="Give the district's outline as the area.",
        )
    return Site(**vars(sides), box=box_around(own, np.ones(len(own.stations), bool)))


def compute(figures: Published, names: set[str], site: Site) -> Made:
    start, end = site.source.system, site.target.system
    warnings = []
    if names - _PLANE - {"coefficients"}:
        stage = _seven_parameters(figures, start, end, site.box)
    else:
        matrix = _plane_map(figures, start, end)
        stage = Chain(None, matrix, None, None)
        warnings = odd_scale(matrix[:2, :2] * end.axes.unit / start.axes.unit)
    boxes = site.box, carried_box([stage], start, site.box)
    made = tested("published", [stage], boxes, site.source, site.target)
    if not site.source.stations:
        warnings += _against_reprojection(stage, start, end, site.box)
    parameters = [
        Parameter(name, _UNITS[kind], value, np.nan)
        for name, value in asdict(figures).items()
        if name in names and (kind := name.partition("_")[0]) in _UNITS
    ]
    if figures.convention == "coordinate_frame":  # the view has position vectors
        parameters = [
            replace(p, value=-p.value) if p.name.startswith("rotation") else p for p in parameters
        ]
    return replace(made, parameters=parameters, warnings=made.warnings + warnings)


def _plane_map(figures: Published, start: System, end: System) -> Floats:
    """On (x, y, 1), in the systems' units."""
    if not (start.has_grid and end.has_grid):
        raise InvalidInputError(
            "plane coefficients need two plane systems",
            hint="Name the grid that they were published for, and chain them if need be.",
        )
    if figures.coefficients is not None:
        require("coefficients", len(figures.coefficients) == 6, "six numbers: a, b, c, d, e and f")
        a, b, c, d, e, f = figures.coefficients
        require("coefficients", 1e-6 < abs(a * e - b * d) < 1e6, "such that ae - bd is near 1")
        return np.array([[e, d, f], [b, a, c], [0, 0, 1]], float)
    require("scale", abs(figures.scale) < 1e5, "the scale less 1, in parts per million")
    turn = cmath.rect(1 + figures.scale * 1e-6, figures.rotation * ARCSECOND)
    pivot = complex(figures.pivot_north, figures.pivot_east)
    shift = pivot + complex(figures.shift_north, figures.shift_east) - turn * pivot
    metric = [[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag], [0, 0, 1]]
    return np.asarray(
        np.linalg.inv(to_metres(end.axes.unit)) @ np.array(metric) @ to_metres(start.axes.unit)
    )


def _seven_parameters(figures: Published, start: System, end: System, box: Floats) -> Chain:
    if not (start.srid and end.srid):
        raise InvalidInputError(
            "seven parameters cannot be used with the local system", hint="Give plane coefficients."
        )
    translation, rotation, pivot = (
        (
            getattr(figures, f"{what}_x"),
            getattr(figures, f"{what}_y"),
            getattr(figures, f"{what}_z"),
        )
        for what in ("shift", "rotation", "pivot")
    )
    require(
        "convention",
        figures.convention is not None or not any(rotation),
        '"position_vector" or "coordinate_frame", as the publisher says: their signs differ',
    )
    require("scale", abs(figures.scale) < 1e5, "the scale less 1, in parts per million")
    convention = figures.convention or "position_vector"
    shift = DatumShift(translation, rotation, figures.scale, convention, pivot)
    source = corners(start, box)
    there = reproject(source.xyz[:, :2], start.srid, end.srid, start.name)
    target = corners(end, np.array([there.min(axis=0), there.max(axis=0)]))
    return spatial_stage(shift, source, target)


def _against_reprojection(stage: Chain, start: System, end: System, box: Floats) -> list[Message]:
    """With no station to test them, a wrong sign or unit may still show."""
    if not (start.srid and end.srid):
        return []
    points = corners(start, box).xyz
    plain = reproject(points[:, :2], start.srid, end.srid, start.name)
    apart = np.linalg.norm(carry([stage], points, start.name)[:, :2] - plain, axis=1).max()
    metres = apart * (end.axes.unit if end.has_grid else METRES_A_DEGREE)
    return [Message("warning.coefficients_far", metres=metres)] if metres > _FAR else []
