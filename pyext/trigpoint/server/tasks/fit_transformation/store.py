"""Stores a fitted transformation, with its parameters and residuals."""

from dataclasses import asdict

import numpy as np

from trigpoint.adjustment.starting.graph import columns
from trigpoint.arrays import Bools, Floats
from trigpoint.cadastre.transformation.chain import Chain
from trigpoint.cadastre.transformation.fit import Fit
from trigpoint.cadastre.transformation.methods import turn_and_scale
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.messages import Message, listed
from trigpoint.server.bridge.database import Row, scalar
from trigpoint.server.register.coordinate_sets import CoordinateSet, comes_from_unification
from trigpoint.server.register.systems import to_map
from trigpoint.server.storage.columns import Shapes, Words, floats, texts
from trigpoint.server.storage.result import begin_result
from trigpoint.server.storage.tables import change, copy_result, insert
from trigpoint.server.tasks.fit_transformation.read import FitOptions, FitRequest, Sides
from trigpoint.server.tasks.fit_transformation.space import (
    METRES_A_DEGREE,
    Geocentric,
    Plane,
    latitude_longitude,
)

_STATUSES = ["used", "outlier", "excluded", "duplicate"]
_POOR_FIT = 1.0  # metres
_ODD_SCALE = 0.005


def store(
    request: FitRequest, options: FitOptions, sides: Sides, outcome: tuple[Plane | Geocentric, Fit]
) -> int:
    (space, fitted), source, target = outcome, sides.source, sides.target
    stale = Message("warning.unification_stale", network=request.network)
    warnings = [stale] * (source.stale or target.stale) + space.warnings
    if source.name == target.name and comes_from_unification(request.network, source.name):
        warnings.append(Message("warning.agree_by_construction"))
    chosen = {"from_system": source.system.name, "to_system": target.system.name}
    chosen |= {"from_set": source.name, "to_set": target.name}
    result_id = begin_result(
        sides.network,
        "fit_transformation",
        asdict(request) | chosen | {"network": None},
        asdict(options),
        warnings + _doubts(source.stations, fitted),
    )
    for system in (source.system, target.system):
        scalar("SELECT trigpoint._system($name)", name=system.name)
    insert(
        "result_transformation",
        result_id=result_id,
        method=request.method,
        reprojected=space.reprojected,
        **chosen,
        **_quality(space, fitted),
        **_overall(source, target, fitted.used),
        **_application(space.chain(fitted), source, target, fitted.used),
    )
    _store_details(result_id, space, fitted, target)
    return result_id


def _doubts(names: list[str], fitted: Fit) -> list[Message]:
    doubts = []
    for chosen, code in (
        (fitted.outlier, "warning.common_outliers"),
        (fitted.alias, "warning.common_duplicates"),
    ):
        if chosen.any():
            doubts.append(Message(code, stations=listed(np.array(names)[chosen])))
    linear = fitted.linear
    if linear.dof <= 0:
        doubts.append(Message("warning.fit_unchecked"))
    elif linear.sigma > _POOR_FIT:
        doubts.append(Message("warning.fit_poor", metres=linear.sigma))
    scale = abs(np.linalg.det(linear.matrix)) ** (1 / len(linear.matrix))
    if abs(scale - 1) > _ODD_SCALE:
        doubts.append(Message("warning.odd_scale", scale=scale))
    return doubts


def _quality(space: Plane | Geocentric, fitted: Fit) -> Row:
    row: Row = {
        "stations": fitted.used.sum(),
        "outliers": space.pairs.among(fitted.outlier).names,
        "dof": fitted.linear.dof,
        "sigma": fitted.linear.sigma,
    }
    for name, vectors in (("residual", fitted.residuals), ("left_out", fitted.left_out)):
        lengths = np.linalg.norm(space.north_east_up(vectors)[fitted.used, :2], axis=1)
        row |= {f"rms_{name}": np.sqrt(np.mean(lengths**2)), f"max_{name}": lengths.max()}
    return row


def _overall(source: CoordinateSet, target: CoordinateSet, used: Bools) -> Row:
    """Rotation and scale from grid to grid, re-projection included."""
    if used.sum() < 2 or {source.system.kind, target.system.kind} - {"projected", "local"}:
        return {}
    a, b = (
        columns(axes.upright(axes.metres(np.asarray(side.xyz[used, :2] @ (1j, 1), complex))))
        for side in (source, target)
        for axes in [side.system.axes]
    )
    turn, scale = turn_and_scale(a - a.mean(axis=0), b - b.mean(axis=0))
    return {"rotation_arcsec": turn / ARCSECOND, "scale_ppm": (scale - 1) * 1e6}


def _application(chain: Chain, source: CoordinateSet, target: CoordinateSet, used: Bools) -> Row:
    definitions = [*(chain.enter or (None, None)), *(chain.leave or (None, None))]
    return {
        "from_srid": source.system.srid or 0,
        "to_srid": target.system.srid or 0,
        "from_extent": _extent(source, used),
        "to_extent": _extent(target, used),
        "working_srids": [
            change("SELECT trigpoint._working_srid($text) AS srid", text=d)[0]["srid"]
            for d in definitions
        ],
        "forward": chain.affine[:2].ravel(),
        "backward": np.linalg.inv(chain.affine)[:2].ravel(),
        "bends": chain.bend is not None,
        "chain": chain.record(),
    }


def _extent(points: CoordinateSet, used: Bools) -> str:
    """The stations' box, widened on every side by half its diagonal, and by at least 100 m."""
    xy: Floats = points.xyz[used, :2]
    metres = METRES_A_DEGREE if points.system.kind == "geographic" else points.system.axes.unit
    margin = max(float(np.linalg.norm(np.ptp(xy, axis=0))) / 2, 100 / metres)
    west, south, east, north = np.r_[xy.min(axis=0) - margin, xy.max(axis=0) + margin].tolist()
    return f"LINESTRING({west} {south}, {east} {north})"


def _store_details(
    result_id: int, space: Plane | Geocentric, fitted: Fit, target: CoordinateSet
) -> None:
    for parameter in fitted.linear.parameters():
        insert(
            "result_transformation_parameter",
            result_id=result_id,
            parameter=parameter.name,
            value=parameter.value,
            sigma=parameter.sigma,
            unit=parameter.unit,
        )
    residuals, left_out = (
        space.north_east_up(fitted.residuals),
        space.north_east_up(fitted.left_out),
    )
    status = np.select([fitted.outlier, fitted.excluded, fitted.alias], [1, 2, 3])
    copy_result(
        "result_common_station",
        result_id,
        station=texts(target.stations),
        status=Words(_STATUSES).at(status),
        residual_north=floats(residuals[:, 0]),
        residual_east=floats(residuals[:, 1]),
        residual_up=floats(residuals[:, 2]),
        left_out_north=floats(left_out[:, 0]),
        left_out_east=floats(left_out[:, 1]),
        geom=Shapes(np.column_stack(to_map(target.system, *latitude_longitude(target)))),
    )
