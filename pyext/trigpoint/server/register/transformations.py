"""Reads a stored transformation, and carries points by its stages."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.cadastre.transformation.chain import Chain, stages_from_record
from trigpoint.errors import NotFoundError
from trigpoint.server.bridge.database import Row, query
from trigpoint.server.register import sources
from trigpoint.server.register.postgis import reproject


@dataclass(frozen=True)
class Stored:
    """A box has the least x and y in its first row, and the greatest in its second."""

    number: int
    network: str
    from_system: str
    to_system: str
    from_set: str
    to_set: str
    method: str
    reprojected: bool
    stages: list[Chain]
    from_box: Floats
    to_box: Floats
    stale: bool


def transformation_row(transformation_id: int | None, columns: str) -> Row:
    rows = query(
        f"SELECT {columns} FROM trigpoint.result_transformation t WHERE result_id = $id::bigint",
        id=transformation_id,
    )
    if not rows:
        raise NotFoundError(
            f"transformation {json.dumps(transformation_id)} does not exist",
            hint="trigpoint.transformation lists those that do.",
        )
    return rows[0]


def read_transformation(number: int | None) -> Stored:
    """For a result that is to rest on it."""
    edges = ", ".join(
        f"@gis@.ST_{edge}({side}_extent)"
        for side in ("from", "to")
        for edge in ("XMin", "YMin", "XMax", "YMax")
    )
    row = transformation_row(
        number,
        f"""result_id AS number, (SELECT network FROM trigpoint.result WHERE id = t.result_id),
            from_system, to_system, from_set, to_set, method, reprojected, chain,
            ARRAY[{edges}] AS edges,
            (SELECT stale FROM trigpoint._result_state s WHERE s.result_id = t.result_id)""",
    )
    sources.note_result(row["number"])
    stages = stages_from_record(json.loads(row.pop("chain")))
    from_box, to_box = np.reshape(row.pop("edges"), (2, 2, 2))
    return Stored(**row, stages=stages, from_box=from_box, to_box=to_box)


def carry(stages: Sequence[Chain], xyz: Floats, system: str, inverse: bool = False) -> Floats:
    """What SQL's `transform` makes of rows (x, y, z), before the stages are stored.

    `system` is the name to blame for a point out of range.
    """
    moved = np.nan_to_num(xyz)
    for stage in reversed(stages) if inverse else stages:
        enter, leave = (stage.leave, stage.enter) if inverse else (stage.enter, stage.leave)
        way = slice(None, None, -1 if inverse else 1)
        if enter:
            moved[:, :2] = reproject(moved[:, :2], enter[way][0], enter[way][1], system)
        moved = stage.between(moved, inverse)
        if leave:
            moved[:, :2] = reproject(moved[:, :2], leave[way][0], leave[way][1], system)
    return moved
