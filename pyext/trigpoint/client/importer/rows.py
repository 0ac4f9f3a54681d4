"""Moves rows between `Records` and the register's tables."""

import json
from collections.abc import Sequence

import numpy as np
import psycopg
from psycopg import sql

from trigpoint.arrays import Bools
from trigpoint.client.readers import records as r
from trigpoint.client.readers.records import Records, texts

_ROWS_AT_ONCE = 10_000


def _list(names: Sequence[str]) -> sql.Composed:
    return sql.SQL(", ").join(map(sql.Identifier, names))


class Register:
    """One network's rows. Those that are loaded have their ids in place of line numbers."""

    def __init__(self, connection: psycopg.Connection, network: str):
        self.connection, self.network = connection, network

    def load(
        self, table: str, names: Sequence[str], by: str, stations: Sequence[str] | None
    ) -> Records:
        """The rows whose column `by` is one of `stations`; with None, a sample."""
        query = sql.SQL("SELECT id, {} FROM trigpoint.{} WHERE network = %s {}").format(
            _list(names),
            sql.Identifier(table),
            sql.SQL("LIMIT 2000")
            if stations is None
            else sql.SQL("AND {} IN (SELECT string_to_table(%s, chr(10))) ORDER BY id").format(
                sql.Identifier(by)
            ),
        )
        values = [self.network] if stations is None else [self.network, "\n".join(stations)]
        rows = self.connection.execute(query, values, binary=True, prepare=False).fetchall()
        columns = {}
        for index, name in enumerate(names, 1):
            cells = [row[index] for row in rows]
            kind = r.blank(name, 0).dtype
            columns[name] = (
                texts([c or "" for c in cells]) if kind.hasobject else np.array(cells, kind)
            )
        return Records("", np.array([row[0] for row in rows], np.int64), columns)

    def copy(self, table: str, rows: Records, fields: Sequence[str]) -> None:
        if not len(rows):
            return
        names = [name for name in fields if name in rows.columns]
        statement = sql.SQL("COPY trigpoint.{} (network, {}) FROM STDIN (FORMAT binary)").format(
            sql.Identifier(table), _list(names)
        )
        with self.connection.cursor().copy(statement) as stream:
            stream.set_types(["text", *map(_binary_type, names)])
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                part = rows.take(slice(start, start + _ROWS_AT_ONCE))
                columns = [_binary_values(part, name) for name in names]
                for row in zip([self.network] * len(part), *columns, strict=True):
                    stream.write_row(row)

    def insert(self, table: str, rows: Records, fields: Sequence[str]) -> list[int]:
        """Slower than `copy`, but it returns the rows' ids."""
        names = [name for name in fields if name in rows.columns]
        statement = sql.SQL(
            """INSERT INTO trigpoint.{table} (network, {names}) SELECT %s, {names}
               FROM json_populate_recordset(NULL::trigpoint.{table}, %s::json) WITH ORDINALITY
               ORDER BY ordinality RETURNING id"""
        ).format(table=sql.Identifier(table), names=_list(names))
        found = self.connection.execute(statement, [self.network, _as_json(rows, names)])
        return sorted(number for (number,) in found)

    def update(self, table: str, rows: Records, ids: r.Column, fields: Sequence[str]) -> None:
        """Write the values that `rows` give. A column with no value keeps what it has."""
        names = [name for name in fields if name in rows.columns]
        if not len(rows) or not names:
            return
        assignments = sql.SQL(", ").join(
            sql.SQL("{0} = coalesce(n.{0}, t.{0})").format(sql.Identifier(name)) for name in names
        )
        statement = sql.SQL(
            """UPDATE trigpoint.{table} t SET {assignments}
               FROM json_populate_recordset(NULL::trigpoint.{table}, %s::json) n
               WHERE t.id = n.id"""
        ).format(table=sql.Identifier(table), assignments=assignments)
        self.connection.execute(statement, [_as_json(rows, names, ids.tolist())])


def differences(new: Records, old: Records, names: Sequence[str]) -> dict[str, Bools]:
    """Where `new` says something else than `old`, row by row, by column."""
    found = {}
    for name in (name for name in names if name in new.columns):
        a, b = new[name], old[name]
        if name in r.FLAGS:
            unequal = a != b
        else:
            # A spreadsheet keeps fifteen digits.
            equal = np.isclose(a, b, rtol=1e-13, atol=0) if name in r.NUMBERS else a == b
            unequal = new.given(name) & ~equal
        if unequal.any():
            found[name] = unequal
    return found


def spelt(value: object) -> str:
    """A value of a column, for a message."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "empty" if np.isnan(value) else f"{value:.13g}"
    return f'"{value}"' if value else "empty"


def _binary_type(name: str) -> str:
    if name in r.NUMBERS:
        return "int4" if name in r.WHOLE_NUMBERS else "float8"
    return "bool" if name in r.FLAGS else "text"


def _binary_values(rows: Records, name: str) -> list[object]:
    values = rows.values(name)
    if name == "attributes":
        # Binary jsonb is a version byte and then the text.
        return [text and f"\1{text}" for text in values]
    return [value and int(value) for value in values] if name in r.WHOLE_NUMBERS else values


def _as_json(rows: Records, names: Sequence[str], ids: Sequence[int] = ()) -> str:
    listed = [dict(zip(names, row, strict=True)) for row in rows.tuples(names)]
    for row in listed:
        for name, read in (("attributes", json.loads), ("repetitions", int), ("face", int)):
            if row.get(name):
                row[name] = read(row[name])
    for row, number in zip(listed, ids, strict=False):
        row["id"] = number
    return json.dumps(listed)
