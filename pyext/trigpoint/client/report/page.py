"""What a report says, apart from how it is laid out."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import psycopg

from trigpoint.client.output import Row, fetch
from trigpoint.client.report.histogram import Histogram
from trigpoint.client.report.map import Map
from trigpoint.client.report.words import Words
from trigpoint.geodesy.axes import USUAL, Axes
from trigpoint.messages import Message, catalogue, value_names

Level = Literal["fail", "check", "pass", "open"]
"""An open matter could not be checked, and does not sway the verdict."""
LEVELS: tuple[Level, ...] = ("fail", "check", "pass")

_SYSTEMS = """SELECT s.*, coalesce(srtext, '') AS wkt, coalesce(proj4text, '') AS proj
              FROM trigpoint.system s LEFT JOIN spatial_ref_sys USING (srid)"""
# Warnings that repeat what a finding says from the views.
_SAID_ALREADY = (
    "warning.stations_left_out",
    "warning.observations_left_out",
    "warning.system_not_unified",
    "warning.plan_unchecked",
)
_WRONG_ORIGIN = (
    "warning.systems_disagree",
    "warning.given_in_other_system",
    "warning.datum_misplaced",
)


@dataclass(frozen=True)
class Finding:
    level: Level
    topic: str
    text: str
    remedy: str | None = None
    code: str | None = None
    named_values: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    """A number is multiplied by `factor`, and shown to `digits` decimals."""

    key: str
    digits: int | None = None
    unit: str = ""
    factor: float = 1
    signed: bool = False
    heading: str | None = None
    show: Callable[[Any], str] | None = None
    angle_if: str | None = None
    """The key that tells which rows hold degrees, to be shown with minutes and seconds."""


def millimetres(key: str, signed: bool = False) -> Column:
    return Column(key, 1, "mm", 1000, signed)


class Page:
    def __init__(
        self, connection: psycopg.Connection, result: Row, words: Words, description: str | None
    ):
        self.connection, self.result, self.words = connection, result, words
        self.description = description
        self.findings: list[Finding] = []
        self.not_checked: list[Finding] = []
        self.figures: list[tuple[str, str]] = []
        self.tables: list[dict[str, Any]] = []
        self.map = Map(words)
        self.histogram: Histogram | None = None
        self.systems = {row["system"]: row for row in fetch(connection, _SYSTEMS)}
        self._messages = {
            row["text"]: Message(row["code"], **row["named_values"])
            for row in self.read("SELECT * FROM trigpoint.message WHERE result_id = %(id)s")
        }

    @property
    def verdict(self) -> Level:
        return min((finding.level for finding in self.findings), key=LEVELS.index)

    @property
    def ranked_findings(self) -> list[Finding]:
        return sorted(self.findings, key=lambda finding: LEVELS.index(finding.level))

    def read(self, query: str, **values: object) -> list[Row]:
        """Rows of a query, in which %(id)s and %(network)s are the result's."""
        own = {"id": self.result["id"], "network": self.result["network"]}
        return fetch(self.connection, query, own | values)

    def given_places(self, system: str) -> list[Row]:
        """Where the register puts the stations, for results that do not place them."""
        return self.read(
            """SELECT s.station, c.north, c.east, ST_X(s.geom) AS map_x, ST_Y(s.geom) AS map_y
               FROM trigpoint.station s LEFT JOIN trigpoint.coordinate c
                   ON (c.network, c.station, c.system, c.set_name)
                       = (s.network, s.station, %(system)s, %(set_name)s)
               WHERE s.network = %(network)s ORDER BY s.station""",
            system=system,
            set_name=self.result["settings"].get("set_name", "registered"),
        )

    def system_name(self, system: str) -> str:
        korean = self.systems.get(system, {}).get("korean_name")
        return str(korean) if korean and self.words.language == "ko" else system

    def axes(self, system: str) -> Axes:
        row = self.systems.get(system)
        return Axes.of(row["unit_metres"], row["wkt"], row["proj"]) if row else USUAL

    def unit_name(self, system: str) -> str:
        metres = self.axes(system).unit
        return "m" if metres == 1 else self.words("page.other_unit", metres=metres)

    def coded(self, stored: str) -> Message:
        """The message behind a warning, reason or problem, as a view gives it."""
        return self._messages.get(stored) or Message("error.other", text=stored)

    def say(self, stored: str) -> str:
        return self.coded(stored).text(self.words.language)

    def find(self, level: Level, topic: str, /, **values: object) -> None:
        """Add the catalogue's finding of that name, with those of `values` that it speaks of."""
        codes = [code for code in (f"finding.{topic}", f"remedy.{topic}") if code in catalogue()]
        used = {name: values[name] for code in codes for name in value_names(code)}
        finding, *remedy = (Message(code, **used) for code in codes)
        self._add(level, topic, finding, *remedy)

    def _add(self, level: Level, topic: str, said: Message, remedy: Message | None = None) -> None:
        language = self.words.language
        advice = remedy.text(language) if remedy else None
        (self.not_checked if level == "open" else self.findings).append(
            Finding(level, topic, said.text(language), advice, said.code, said.values)
        )

    def figure(self, key: str, value: object, style: str = ",", unit: str = "") -> None:
        if value is not None:
            text = value if isinstance(value, str) else format(value, style)
            self.figures.append((self.words(f"figure.{key}"), f"{text}{unit}"))

    def find_staleness(self, stale: bool) -> None:
        if stale:
            self.find("fail", "stale", task=self.result["task"])

    def find_warnings(self) -> None:
        for warning in self.result["warnings"] or ():
            if (message := self.coded(warning)).code in _WRONG_ORIGIN:
                self._add("fail", "origin", message, Message("hint.wrong_origin"))
            elif message.code not in _SAID_ALREADY:
                self._add("check", "warning", message)

    def find_origin(self, system: str) -> None:
        """Whether a second position has borne out the system of the coordinates."""
        codes = {message.code: message for message in self._messages.values()}
        if "check.systems_agree" in codes:
            self._add("pass", "origin", codes["check.systems_agree"])
        elif system != "local" and codes.keys().isdisjoint(_WRONG_ORIGIN):
            self.find("open", "origin_unchecked")

    def find_omissions(self) -> None:
        rows = self.read(
            """SELECT station, observation_id, reason FROM trigpoint.omission
               WHERE result_id = %(id)s ORDER BY 1, 2"""
        )
        passed = self.read("SELECT * FROM trigpoint.result_passed_over WHERE result_id = %(id)s")
        totals = {f"reason.{name}": count for row in passed for name, count in row.items()}
        for key in ("station", "observation_id"):
            own = [row for row in rows if row[key] is not None]
            for reason, count in Counter(row["reason"] for row in own).items():
                names = self.words.some_of(str(row[key]) for row in own if row["reason"] == reason)
                why = self.coded(reason)
                self.find(
                    "check",
                    f"omitted_{key}",
                    count=totals.get(why.code, count),
                    names=names,
                    reason=why,
                )
        reason_column = Column("reason", show=self.say)
        self.table("omissions", rows, Column("station"), Column("observation_id", 0), reason_column)

    def table(self, key: str, rows: Sequence[Row], *columns: Column, **values: object) -> None:
        """Add a table, less its empty columns. A row whose "marked" is true stands out."""
        if not rows:
            return
        has_note = f"note.{key}" in self.words.text
        filled = [c for c in columns if any(row[c.key] is not None for row in rows)]
        self.tables.append(
            {
                "key": key,
                "title": self.words(f"table.{key}"),
                "note": self.words(f"note.{key}", **values) if has_note else None,
                "count": len(rows),
                "columns": [self._column(column, rows) for column in filled],
                "marked": [index for index, row in enumerate(rows) if row.get("marked")],
            }
        )

    def _column(self, column: Column, rows: Sequence[Row]) -> dict[str, Any]:
        cells = [row[column.key] for row in rows]
        if column.show is not None:
            shown = {cell: column.show(cell) for cell in set(cells) if cell is not None}
            cells = [shown.get(cell) for cell in cells]
        elif column.digits is not None:
            kept = [
                8 if column.angle_if and row[column.angle_if] else column.digits for row in rows
            ]
            cells = [
                None if cell is None else round(cell * column.factor, digits or None)
                for cell, digits in zip(cells, kept, strict=True)
            ]
        return {
            "key": column.key,
            "heading": self.words(f"column.{column.heading or column.key}"),
            "unit": column.unit,
            "digits": column.digits,
            "signed": column.signed,
            "angles": column.angle_if and [int(row[column.angle_if]) for row in rows],
            "cells": cells,
        }
