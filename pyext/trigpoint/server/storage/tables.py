"""Writes to the result tables."""

import numpy as np

from trigpoint.progress import tick
from trigpoint.server.bridge.database import query
from trigpoint.server.storage.columns import Column, bigints, binary_copy

_ROWS_AT_ONCE = 10_000


def copy_result(table: str, result_id: int, **columns: Column) -> None:
    """Append rows to `trigpoint.<table>`, whose name must begin with `result_`."""
    (count,) = {len(column) for column in columns.values()}
    columns["result_id"] = bigints(np.broadcast_to(result_id, count))
    for start in range(0, count, _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, count))
        query(
            "SELECT trigpoint._copy_result($table, $names, $data)",
            table=table,
            names=list(columns),
            data=binary_copy(list(columns.values()), rows),
        )
        tick(start / count)
