"""What stored computations share: a row in `trigpoint.result`, and what was left out."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from trigpoint.server.bridge.database import Row, query, warn
from trigpoint.server.register import sources
from trigpoint.server.storage.columns import Words, bigints, repeated
from trigpoint.server.storage.tables import copy_result, insert


def begin_result(
    network: Row,
    task: str,
    arguments: Mapping[str, object],
    settings: Mapping[str, object],
    warnings: Sequence[str] = (),
) -> int:
    """Store the result's own row, pass its warnings on to the client, and return its id."""
    for warning in warnings:
        warn(warning)
    row = insert(
        "result",
        network=network["network"],
        task=task,
        arguments={name: value for name, value in arguments.items() if value is not None},
        settings=dict(settings),
        warnings=list(warnings),
        **query("SELECT trigpoint.version() AS release, current_user AS created_by")[0],
        input_version=network["input_version"],
    )
    query("SELECT trigpoint._settle($network)", network=network["network"])
    insert(
        "result_input",
        result_id=row["id"],
        mark=json.loads(network["input_mark"]),
        sources=sources.recorded() | {"version": network["input_version"]},
    )
    return int(row["id"])


def store_omissions(
    result_id: int,
    names: Words,
    stations: dict[str, np.ndarray],
    observations: dict[str, np.ndarray],
) -> None:
    """Record the indices of the stations and the ids of the observations left out, by reason."""
    for reason, chosen in stations.items():
        reasons = repeated(reason, len(chosen))
        copy_result(
            "result_omission", result_id, station=names.at(chosen.astype(np.intp)), reason=reasons
        )
    for reason, ids in observations.items():
        reasons = repeated(reason, len(ids))
        copy_result("result_omission", result_id, observation_id=bigints(ids), reason=reasons)
