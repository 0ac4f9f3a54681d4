"""Applies the steps of a stored transformation that SQL cannot, and exports it for PROJ."""

import base64
import json
import re
from functools import lru_cache

import numpy as np

from trigpoint import memory, solver
from trigpoint.cadastre.transformation.chain import (
    Chain,
    SpatialShift,
    Warp,
    pipeline_of,
    stages_from_record,
)
from trigpoint.cadastre.transformation.shift_grid import ntv2
from trigpoint.cadastre.transformation.wkb import move_vertices
from trigpoint.errors import InvalidInputError
from trigpoint.progress import phase
from trigpoint.rounding import half_even
from trigpoint.server.bridge.arguments import require
from trigpoint.server.bridge.database import Row
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.register.systems import load_system, read_reference
from trigpoint.server.register.transformations import transformation_row

_COPIES = 8
"""Of a geometry or a file that are held at once, on its way between Python and SQL."""


@entry
def bend(
    wkb: str, has_z: bool, transformation_id: int, version: str, stage: int, inverse: bool
) -> str:
    step = _remembered_stages(transformation_id, version)[stage].bend
    if step is None:
        return wkb
    if isinstance(step, SpatialShift) and not (has_z or (step.source and step.target)):
        raise InvalidInputError(
            f"transformation {transformation_id} has a geocentric side, and the geometry has no Z",
            hint="Give it geocentric Z, or the ellipsoidal height.",
        )
    memory.admit(_COPIES * len(wkb))
    return move_vertices(bytes.fromhex(wkb), lambda xyz: step.move(xyz, inverse)).hex()


@entry
def round_coordinates(wkb: str, decimals: int) -> str:
    require("decimals", 0 <= decimals <= 9, "from 0 to 9")
    memory.admit(_COPIES * len(wkb))
    return move_vertices(
        bytes.fromhex(wkb),
        lambda xyz: np.column_stack([half_even(xyz[:, :2], decimals), xyz[:, 2]]),
    ).hex()


@entry
def just_fitted(transformation_id: int, inverse: bool) -> Row:
    """What `transform` looks up, for a row that it cannot see because its own statement made it."""
    start, end, affine = ("to", "from", "backward") if inverse else ("from", "to", "forward")
    return transformation_row(
        transformation_id,
        f"""from_system, to_system, {start}_srid AS source, {end}_srid AS target,
            {start}_extent AS extent, working_srids AS srids, {affine} AS m,
            CASE WHEN bends THEN xmin::text END AS bend""",
    )


@entry
def pipeline(transformation_id: int, grid_file: str | None, east_first: bool | None) -> str:
    row, stages = _read(transformation_id)
    _warps(transformation_id, stages)
    if grid_file is None:
        grid_file = f"trigpoint_{transformation_id}.gsb"
    if not re.fullmatch(r'[^@,"\x00-\x1f][^,"\x00-\x1f]*', grid_file):
        raise InvalidInputError(
            f'PROJ cannot be given the file name "{grid_file}"',
            hint="Choose one with no comma or double quote, and no @ in front.",
        )
    source, target = (
        not east_first and _north_first(row[side]) for side in ("from_system", "to_system")
    )
    return pipeline_of(stages, grid_file, source, target)


@entry
def grid(transformation_id: int) -> str:
    row, stages = _read(transformation_id)
    if not (warps := _warps(transformation_id, stages)):
        raise InvalidInputError(
            f'transformation {transformation_id} uses method "{row["method"]}", which has no grid',
            hint="Its pipeline is all that PROJ needs.",
        )
    phase("sampling the grid")
    with solver.threads():
        content = ntv2(warps[0].spline)
    memory.admit(_COPIES * len(content))
    return base64.b64encode(content).decode()


def _warps(transformation_id: int, stages: list[Chain]) -> list[Warp]:
    warps = [stage.bend for stage in stages if isinstance(stage.bend, Warp)]
    if len(warps) > 1:
        raise InvalidInputError(
            f"transformation {transformation_id} interpolates twice, and cannot be exported",
            hint="Export the transformations that it was made from.",
        )
    return warps


@lru_cache(maxsize=16)
def _remembered_stages(transformation_id: int, version: str) -> list[Chain]:
    """`version` tells the row from an earlier one with the same id."""
    return _read(transformation_id)[1]


def _read(transformation_id: int) -> tuple[Row, list[Chain]]:
    row = transformation_row(transformation_id, "from_system, to_system, method, chain")
    return row, stages_from_record(json.loads(row["chain"]))


def _north_first(name: str) -> bool:
    system = load_system(name)
    return system.kind in ("projected", "geographic") and read_reference(system.srid).north_first
