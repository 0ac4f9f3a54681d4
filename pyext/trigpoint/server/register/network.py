"""Reads a network's own row."""

from trigpoint.errors import NotFoundError, suggestion
from trigpoint.server.bridge.database import Row, query, scalar


def read_network(network: str | None) -> Row:
    """The network's row, with the `input_version` to record. Read it in the inputs' snapshot."""
    rows = query(
        """SELECT *, (input_mark -> 'version')::bigint AS input_version
           FROM trigpoint.network, trigpoint._input_mark(network) AS input_mark
           WHERE network = $network""",
        network=network,
    )
    if not rows:
        known = scalar("SELECT array_agg(network) FROM trigpoint.network")
        raise NotFoundError(
            f'network "{network}" does not exist',
            hint=suggestion(network or "", known) if known else 'Load one with "trigpoint import".',
        )
    return rows[0]
