"""A report's tables: which columns they have, and how their cells are shown."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from trigpoint.client.output import Row
from trigpoint.client.report.words import Words

_ROWS_AT_ONCE = 5000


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

    def cells(self, rows: Sequence[Row]) -> list[Any]:
        cells = [row[self.key] for row in rows]
        if self.show is not None:
            shown = {cell: self.show(cell) for cell in set(cells) if cell is not None}
            return [shown.get(cell) for cell in cells]
        if self.digits is None:
            return cells
        kept = [8 if self.angle_if and row[self.angle_if] else self.digits for row in rows]
        return [
            None if cell is None else round(cell * self.factor, digits or None)
            for cell, digits in zip(cells, kept, strict=True)
        ]

    def data(self, rows: Sequence[Row], words: Words) -> dict[str, Any]:
        """For tables.js."""
        return {
            "key": self.key,
            "heading": words(f"column.{self.heading or self.key}"),
            "unit": self.unit,
            "digits": self.digits,
            "signed": self.signed,
            "angles": self.angle_if and [int(row[self.angle_if]) for row in rows],
            "cells": self.cells(rows),
        }


def millimetres(key: str, signed: bool = False) -> Column:
    return Column(key, 1, "mm", 1000, signed)


@dataclass(frozen=True)
class Sheet:
    """A table in full, for a workbook."""

    title: str
    headings: list[str]
    columns: Sequence[Column]
    rows: Callable[[], Iterable[Row]]

    def lines(self) -> Iterator[tuple[Any, ...]]:
        rows = iter(self.rows())
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            yield from zip(*(column.cells(some) for column in self.columns), strict=True)
