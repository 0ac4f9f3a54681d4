"""Looks for what the register's own triggers would have prevented, had they been on."""

import psycopg

from trigpoint.errors import TrigpointError, quoted

_MISSING = """SELECT count(*), min(c.{1}::text) FROM trigpoint.{0} c WHERE c.{1} IS NOT NULL
              AND NOT EXISTS (SELECT FROM trigpoint.{2} p WHERE {3})"""
_IN_NETWORK = "(p.network, p.{}) = (c.network, c.{})"
_REFERENCES = [
    *(
        (table, column, parent, _IN_NETWORK.format(key, column))
        for table, columns, parent, key in (
            ("coordinate", ["station"], "station", "station"),
            ("observation", ["from_station", "to_station", "backsight"], "station", "station"),
            ("design_candidate", ["from_station", "to_station"], "station", "station"),
            ("correlation", ["first_id", "second_id"], "observation", "id"),
        )
        for column in columns
    ),
    *(
        (table, parent, parent, f"p.{parent} = c.{parent}")
        for table, parent in (
            ("station", "network"),
            ("result", "network"),
            ("coordinate", "system"),
            ("observation", "system"),
            ("observation", "instrument"),
        )
    ),
]
_SILENCED = """
    SELECT DISTINCT relname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    JOIN pg_proc p ON p.oid = tgfoid AND p.pronamespace = c.relnamespace
    WHERE relnamespace = to_regnamespace('trigpoint') AND tgenabled IN ('D', 'R') ORDER BY 1"""
_OWNERLESS = "SELECT id FROM trigpoint.watch WHERE owner NOT IN (SELECT rolname FROM pg_roles)"


def silenced_tables(connection: psycopg.Connection) -> list[str]:
    return [name for (name,) in connection.execute(_SILENCED)]


def problems(connection: psycopg.Connection) -> list[TrigpointError]:
    found = []
    if tables := silenced_tables(connection):
        found.append(
            TrigpointError(
                f"triggers are off on {quoted(tables)}, so edits there leave results fresh",
                hint='Run "trigpoint init", which enables them and marks every result stale.',
            )
        )
    if watches := [number for (number,) in connection.execute(_OWNERLESS)]:
        found.append(
            TrigpointError(
                f"the role that owns watch {quoted(watches)} no longer exists",
                hint="Remove the watch, and make it again as another role.",
            )
        )
    for reference in _REFERENCES:
        ((count, first),) = connection.execute(_MISSING.format(*reference).encode())
        if count:
            table, column, parent, _ = reference
            found.append(
                TrigpointError(
                    f"in {count:,} row(s) of trigpoint.{table}, {column} names a missing {parent}, "
                    f'such as "{first}"',
                    hint=f"Insert it into trigpoint.{parent}, or correct or delete those rows.",
                )
            )
    return found
