"""The instruments that observations name, and those that a file brings."""

import numpy as np
import psycopg
from psycopg import sql

from trigpoint.client.importer.coordinates import merge
from trigpoint.client.importer.rows import differences, spelt
from trigpoint.client.output import fetch
from trigpoint.client.readers import records as r
from trigpoint.client.readers.problems import Problems, shown
from trigpoint.client.readers.records import Batch, Records

_NAMES = sql.SQL(", ").join(map(sql.Identifier, ("instrument", *r.INSTRUMENT_NUMBERS)))


class Instruments:
    """They belong to no network, so an import adds to them and never changes one."""

    def __init__(self, connection: psycopg.Connection):
        self.connection = connection
        found = fetch(connection, "SELECT * FROM trigpoint.instrument")
        self.stored = {row["instrument"]: list(map(row.get, r.INSTRUMENT_NUMBERS)) for row in found}
        self.new: list[Records] = []

    def check(self, batches: list[Batch], problems: Problems) -> None:
        parts = [batch.instruments for batch in batches if batch.instruments]
        for rows in merge(parts, ("instrument",), r.INSTRUMENT_NUMBERS, problems):
            known = r.among(rows["instrument"], list(self.stored))
            self._compare(rows.take(known), problems)
            self.new.append(rows.take(~known))
        names = {"", *self.stored, *(name for rows in self.new for name in rows["instrument"])}
        for rows in (batch.observations for batch in batches if batch.observations):
            named = dict.fromkeys(rows["instrument"].tolist())
            for name in [name for name in named if name not in names][:100]:
                rows.refuse_together(
                    problems,
                    rows["instrument"] == name,
                    "instrument",
                    f"instrument {shown(name)} is not known",
                    "Insert it into trigpoint.instrument, or add --map instrument=attribute.",
                )

    def _compare(self, rows: Records, problems: Problems) -> None:
        figures = np.array([self.stored[name] for name in rows["instrument"]], float)
        columns = figures.reshape(len(rows), len(r.INSTRUMENT_NUMBERS)).T
        stored = Records("", rows.lines, dict(zip(r.INSTRUMENT_NUMBERS, columns, strict=True)))
        for name, unequal in differences(rows, stored, r.INSTRUMENT_NUMBERS).items():
            for row in np.flatnonzero(unequal).tolist():
                message = (
                    f"instrument {shown(rows['instrument'][row])} is stored with {name} "
                    f"{spelt(stored[name][row])}, and the file has {spelt(rows[name][row])}"
                )
                hint = "Other networks may use it. Rename it in the file, or update it in SQL."
                problems.error(rows.problem(row, name, message, hint))

    def store(self) -> int:
        rows = [
            row for part in self.new for row in part.tuples(("instrument", *r.INSTRUMENT_NUMBERS))
        ]
        places = sql.SQL(", ").join(sql.Placeholder() * (1 + len(r.INSTRUMENT_NUMBERS)))
        insert = sql.SQL("INSERT INTO trigpoint.instrument ({}) VALUES ({})")
        self.connection.cursor().executemany(insert.format(_NAMES, places), rows)
        return len(rows)
