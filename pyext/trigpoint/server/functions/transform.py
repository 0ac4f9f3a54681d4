"""Applies the steps of a stored transformation that SQL cannot, and exports it for PROJ."""

import base64
import json
import re
from functools import lru_cache

from trigpoint import memory, solver
from trigpoint.cadastre.transformation.chain import Chain, SpatialShift, Warp
from trigpoint.cadastre.transformation.shift_grid import ntv2
from trigpoint.cadastre.transformation.wkb import move_vertices
from trigpoint.errors import InvalidInputError, NotFoundError
from trigpoint.progress import phase
from trigpoint.server.bridge.database import Row, query
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.register.systems import load_system, read_reference

_COPIES = 8
"""Of a geometry or a file that are held at once, on its way between Python and SQL."""


@entry
def bend(wkb: str, has_z: bool, transformation_id: int, version: str, inverse: bool) -> str:
    step = _remembered_step(transformation_id, version)
    if isinstance(step, SpatialShift) and not (has_z or (step.source and step.target)):
        raise InvalidInputError(
            f"transformation {transformation_id} has a geocentric side, and the geometry has no Z",
            hint="Give it geocentric Z, or the ellipsoidal height.",
        )
    memory.admit(_COPIES * len(wkb))
    return move_vertices(bytes.fromhex(wkb), lambda xyz: step.move(xyz, inverse)).hex()


@entry
def just_fitted(transformation_id: int, inverse: bool) -> Row:
    """What `transform` looks up, for a row that it cannot see because its own statement made it."""
    start, end, affine = ("to", "from", "backward") if inverse else ("from", "to", "forward")
    return _row(
        transformation_id,
        f"""from_system, to_system, {start}_srid AS source, {end}_srid AS target,
            {start}_extent AS extent, working_srids AS srids, {affine} AS m,
            CASE WHEN bends THEN xmin::text END AS bend""",
    )


@entry
def pipeline(transformation_id: int, grid_file: str | None, east_first: bool | None) -> str:
    row, chain = _read(transformation_id)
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
    return chain.pipeline(grid_file, source, target)


@entry
def grid(transformation_id: int) -> str:
    row, chain = _read(transformation_id)
    if not isinstance(chain.bend, Warp):
        raise InvalidInputError(
            f'transformation {transformation_id} uses method "{row["method"]}", which has no grid',
            hint="Its pipeline is all that PROJ needs.",
        )
    phase("sampling the grid")
    with solver.threads():
        content = ntv2(chain.bend.spline)
    memory.admit(_COPIES * len(content))
    return base64.b64encode(content).decode()


@lru_cache(maxsize=16)
def _remembered_step(transformation_id: int, version: str) -> Warp | SpatialShift:
    """`version` tells the row from an earlier one with the same id."""
    step = _read(transformation_id)[1].bend
    assert step is not None
    return step


def _read(transformation_id: int) -> tuple[Row, Chain]:
    row = _row(transformation_id, "from_system, to_system, method, chain")
    return row, Chain.from_record(json.loads(row["chain"]))


def _row(transformation_id: int | None, columns: str) -> Row:
    rows = query(
        f"SELECT {columns} FROM trigpoint.result_transformation WHERE result_id = $id::bigint",
        id=transformation_id,
    )
    if not rows:
        raise NotFoundError(
            f"transformation {json.dumps(transformation_id)} does not exist",
            hint="trigpoint.transformation lists those that do.",
        )
    return rows[0]


def _north_first(name: str) -> bool:
    system = load_system(name)
    return system.kind in ("projected", "geographic") and read_reference(system.srid).north_first
