"""Stores the correlations of a file's observations, once those have their ids."""

from trigpoint.arrays import Ints
from trigpoint.client.importer.rows import Register
from trigpoint.client.readers.problems import Problem, Problems
from trigpoint.client.readers.records import Batch

_KEY = "first_id, first_component, second_id, second_component"


def store_correlations(
    register: Register, batch: Batch, ids: Ints, replace: bool, problems: Problems
) -> int:
    """Returns how many were new. An id of 0 is that of an observation that is not stored."""
    wanted = {}
    for c in batch.correlations:
        ends = (int(ids[c.first]), c.first_component), (int(ids[c.second]), c.second_component)
        if min(ends)[0]:
            wanted[(*min(ends), *max(ends))] = c.coefficient
    if not wanted:
        return 0
    connection = register.connection
    query = f"SELECT {_KEY}, coefficient FROM trigpoint.correlation WHERE first_id = ANY (%s)"
    stored = {row[:4]: row[4] for row in connection.execute(query, [ids.tolist()])}
    changed = [pair for pair in wanted.keys() & stored if abs(wanted[pair] - stored[pair]) > 1e-12]
    if changed and not replace:
        pair = min(changed)
        message = (
            f"observations {pair[0]} and {pair[2]} are stored with the correlation "
            f"{stored[pair]:g}, and the file has {wanted[pair]:g}"
        )
        problems.error(Problem(batch.file, None, None, message, "To change it, add --replace."))
        problems.refuse_on_error()
    connection.cursor().executemany(
        f"UPDATE trigpoint.correlation SET coefficient = %s WHERE ({_KEY}) = (%s, %s, %s, %s)",
        [(wanted[pair], *pair) for pair in changed],
    )
    new = [pair for pair in wanted if pair not in stored]
    if new:
        statement = f"COPY trigpoint.correlation (network, {_KEY}, coefficient) FROM STDIN"
        with connection.cursor().copy(statement) as stream:
            for pair in new:
                stream.write_row((register.network, *pair, wanted[pair]))
    return len(new)
