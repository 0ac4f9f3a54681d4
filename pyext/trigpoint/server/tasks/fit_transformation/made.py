"""A transformation that is ready to be stored, however it was made."""

from dataclasses import dataclass, replace

import numpy as np

from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.cadastre.transformation.chain import Chain
from trigpoint.cadastre.transformation.fit import Fit
from trigpoint.cadastre.transformation.linear import Parameter
from trigpoint.geodesy.angles import METRES_A_DEGREE
from trigpoint.geodesy.system import System
from trigpoint.messages import Message, listed
from trigpoint.server.register.coordinate_sets import CoordinateSet
from trigpoint.server.register.transformations import carry
from trigpoint.server.tasks.fit_transformation.space import (
    Geocentric,
    Plane,
    geocentric_space,
    plane_space,
)

STATUSES = ["used", "outlier", "excluded", "duplicate"]
POOR_FIT = 1.0  # metres
_ODD_SCALE = 0.005


@dataclass(frozen=True)
class Made:
    """The arrays have a row for each common station. Errors are north, east and up."""

    method: str
    stages: list[Chain]
    reprojected: bool
    from_box: Floats
    to_box: Floats
    parameters: list[Parameter]
    status: Ints
    residuals: Floats
    left_out: Floats
    warnings: list[Message]
    dof: int | None = None
    sigma: float = np.nan
    measured_on: Floats | None = None
    """The box over which its rotation and scale are taken, where no stations determined them."""


def of_fit(
    method: str, space: Plane | Geocentric, fit: Fit, source: CoordinateSet, target: CoordinateSet
) -> Made:
    return Made(
        method,
        [space.chain(fit)],
        space.reprojected,
        box_around(source, fit.used),
        box_around(target, fit.used),
        fit.linear.parameters(),
        np.select([fit.outlier, fit.excluded, fit.alias], [1, 2, 3]),
        space.north_east_up(fit.residuals),
        space.north_east_up(fit.left_out),
        space.warnings + _doubts(source.stations, fit),
        fit.linear.dof,
        fit.linear.sigma,
    )


def tested(
    method: str,
    stages: list[Chain],
    boxes: tuple[Floats, Floats],
    source: CoordinateSet,
    target: CoordinateSet,
) -> Made:
    """Stages that were not fitted to these common stations, which so serve as check points."""
    errors, warnings = np.zeros((0, 3)), []
    if source.stations:
        moved = replace(target, xyz=carry(stages, source.xyz, source.system.name))
        space: Plane | Geocentric
        if target.system.kind == "geocentric":
            space = geocentric_space(moved, target)
        else:
            space = plane_space(moved, target, reprojects=False)
        errors = space.north_east_up(space.pairs.source - space.pairs.target)
        if (typical := np.median(np.hypot(*errors[:, :2].T))) > POOR_FIT:
            warnings.append(Message("warning.coefficients_misfit", metres=typical))
    else:
        warnings.append(Message("warning.coefficients_unchecked"))
    status = np.full(len(errors), STATUSES.index("excluded"))
    return Made(
        method, stages, False, *boxes, [], status, errors, errors, warnings, None, np.nan, boxes[0]
    )


def box_around(points: CoordinateSet, used: Bools, least: float = 100) -> Floats:
    """The stations' box, widened on every side by half its diagonal, or by `least` metres."""
    xy: Floats = points.xyz[used, :2]
    metres = METRES_A_DEGREE if points.system.kind == "geographic" else points.system.axes.unit
    margin = max(float(np.linalg.norm(np.ptp(xy, axis=0))) / 2, least / metres)
    return np.array([xy.min(axis=0) - margin, xy.max(axis=0) + margin])


def corners(system: System, box: Floats) -> CoordinateSet:
    xyz = np.array([[x, y, 0] for x in box[:, 0] for y in box[:, 1]])
    return CoordinateSet(system, "", [""] * 4, xyz, False)


def carried_box(stages: list[Chain], system: System, box: Floats, inverse: bool = False) -> Floats:
    xy = carry(stages, corners(system, box).xyz, system.name, inverse)[:, :2]
    return np.array([xy.min(axis=0), xy.max(axis=0)])


def outside(xyz: Floats, box: Floats) -> Bools:
    return np.asarray(((xyz[:, :2] < box[0]) | (xyz[:, :2] > box[1])).any(axis=1))


def odd_scale(matrix: Floats) -> list[Message]:
    scale = abs(np.linalg.det(matrix)) ** (1 / len(matrix))
    return [Message("warning.odd_scale", scale=scale)] if abs(scale - 1) > _ODD_SCALE else []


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
    elif linear.sigma > POOR_FIT:
        doubts.append(Message("warning.fit_poor", metres=linear.sigma))
    return doubts + odd_scale(linear.matrix)
