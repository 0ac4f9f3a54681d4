"""Stores a transformation, with its parameters and residuals."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from trigpoint.adjustment.starting.graph import columns
from trigpoint.arrays import Floats
from trigpoint.cadastre.transformation.chain import record_of
from trigpoint.cadastre.transformation.methods import turn_and_scale
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.messages import Message
from trigpoint.server.bridge.database import Row, scalar
from trigpoint.server.register.coordinate_sets import CoordinateSet, comes_from_unification
from trigpoint.server.register.systems import to_map
from trigpoint.server.register.transformations import carry
from trigpoint.server.storage.columns import Shapes, Words, floats, texts
from trigpoint.server.storage.result import begin_result, store_checks
from trigpoint.server.storage.tables import change, copy_result, insert
from trigpoint.server.tasks.fit_transformation.made import STATUSES, Made, corners
from trigpoint.server.tasks.fit_transformation.read import Sides
from trigpoint.server.tasks.fit_transformation.space import latitude_longitude


def store(
    arguments: Mapping[str, object], settings: Mapping[str, object], sides: Sides, made: Made
) -> int:
    source, target, network = sides.source, sides.target, sides.network["network"]
    stale = Message("warning.unification_stale", network=network)
    warnings = [stale] * (source.stale or target.stale) + sides.warnings
    if source.name == target.name and comes_from_unification(network, source.name):
        warnings.append(Message("warning.agree_by_construction"))
    chosen = {"from_system": source.system.name, "to_system": target.system.name}
    chosen |= {"from_set": source.name, "to_set": target.name}
    result_id = begin_result(
        sides.network,
        "fit_transformation",
        {**arguments, **chosen, "network": None},
        settings,
        warnings + made.warnings,
    )
    for system in (source.system, target.system):
        scalar("SELECT trigpoint._system($name)", name=system.name)
    insert(
        "result_transformation",
        result_id=result_id,
        method=made.method,
        reprojected=made.reprojected,
        from_srid=source.system.srid or 0,
        to_srid=target.system.srid or 0,
        **chosen,
        **_quality(made, source.stations),
        **_overall(made, source, target),
        **_application(made),
    )
    for parameter in made.parameters:
        row = asdict(parameter)
        insert(
            "result_transformation_parameter", result_id=result_id, parameter=row.pop("name"), **row
        )
    if source.stations:
        _store_stations(result_id, made, source, target)
    store_checks(result_id, [*source.projection_notes, *target.projection_notes])
    return result_id


def _quality(made: Made, names: list[str]) -> Row:
    used = made.status == STATUSES.index("used")
    row: Row = {
        "stations": used.sum(),
        "outliers": np.array(names, object)[made.status == STATUSES.index("outlier")],
        "dof": made.dof,
        "sigma": made.sigma,
    }
    for name, vectors in (("residual", made.residuals), ("left_out", made.left_out)):
        if len(lengths := np.linalg.norm(vectors[used, :2], axis=1)):
            row |= {f"rms_{name}": np.sqrt(np.mean(lengths**2)), f"max_{name}": lengths.max()}
    return row


def _overall(made: Made, source: CoordinateSet, target: CoordinateSet) -> Row:
    """Rotation and scale from grid to grid, re-projection included."""
    if not (source.system.has_grid and target.system.has_grid):
        return {}
    if made.measured_on is None:
        used = np.flatnonzero(made.status == STATUSES.index("used"))
        source, target = source.among(used), target.among(used)
    else:
        source = corners(source.system, made.measured_on)
        target = replace(target, xyz=carry(made.stages, source.xyz, source.system.name))
    if len(source.xyz) < 2:
        return {}
    a, b = (
        columns(axes.upright(axes.metres(np.asarray(side.xyz[:, :2] @ (1j, 1), complex))))
        for side in (source, target)
        for axes in [side.system.axes]
    )
    turn, scale = turn_and_scale(a - a.mean(axis=0), b - b.mean(axis=0))
    return {"rotation_arcsec": turn / ARCSECOND, "scale_ppm": (scale - 1) * 1e6}


def _application(made: Made) -> Row:
    """What SQL's `transform` reads."""
    stages = made.stages
    conversions = (pair for stage in stages for pair in (stage.enter, stage.leave))
    return {
        "from_extent": _diagonal(made.from_box),
        "to_extent": _diagonal(made.to_box),
        "working_srids": [
            change("SELECT trigpoint._working_srid($text) AS srid", text=definition)[0]["srid"]
            for pair in conversions
            for definition in pair or (None, None)
        ],
        "forward": np.ravel([stage.affine[:2] for stage in stages]),
        "backward": np.ravel([np.linalg.inv(stage.affine)[:2] for stage in stages]),
        "bends": any(stage.bend for stage in stages),
        "chain": record_of(stages),
    }


def _diagonal(box: Floats) -> str:
    return "LINESTRING({} {}, {} {})".format(*box.ravel().tolist())


def _store_stations(
    result_id: int, made: Made, source: CoordinateSet, target: CoordinateSet
) -> None:
    copy_result(
        "result_common_station",
        result_id,
        station=texts(target.stations),
        status=Words(STATUSES).at(made.status),
        residual_north=floats(made.residuals[:, 0]),
        residual_east=floats(made.residuals[:, 1]),
        residual_up=floats(made.residuals[:, 2]),
        left_out_north=floats(made.left_out[:, 0]),
        left_out_east=floats(made.left_out[:, 1]),
        geom=Shapes(np.column_stack(to_map(target.system, *latitude_longitude(target)))),
        **{
            f"{name}_{axis}": floats(
                values if side.system.kind != "geocentric" else values * np.nan
            )
            for name, side in (("source", source), ("target", target))
            for axis, values in zip("xy", side.xyz.T, strict=False)
        },
    )
