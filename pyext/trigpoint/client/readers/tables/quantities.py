"""Reads columns of lengths and angles, in the units that their cells, rows or headings name."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.client.readers import cells, units
from trigpoint.client.readers.cells import Complain, Notation
from trigpoint.client.readers.problems import shown
from trigpoint.client.readers.records import Column, texts
from trigpoint.client.readers.sheet import Number, Unusable
from trigpoint.geodesy.angles import AngleUnit

_BARE: dict[str, AngleUnit] = {"degree": "degree", "dms": "dmmss", "gon": "gon"}


def amounts(
    column: Sequence[str],
    stated: Column,
    suited: Mapping[str, Fraction],
    notation: Notation,
    complain: Complain,
) -> tuple[Floats, Column]:
    """The numbers, and the unit of each: its own, or else `stated`."""
    if notation.is_plain and (values := cells.plain_numbers(column)) is not None:
        return values, stated
    bare, own = list(column), stated.copy()
    for row, cell in enumerate(column):
        if not isinstance(cell, Number | Unusable):
            text, unit = units.split_cell(cell)
            if unit in suited:
                bare[row], own[row] = text, unit
            elif unit:
                bare[row] = ""
                complain(row, f"{shown(cell)} is in {unit}, which does not suit it", None)
    return cells.read_numbers(bare, notation, complain), own


def converted(values: Floats, named: Column) -> Floats:
    """In metres, square metres or arc-seconds."""
    for unit in filter(None, set(named.tolist())):
        values = np.where(named == unit, units.in_base_unit(values, unit), values)
    return values


def angles(
    column: Sequence[str], stated: Column, flag: AngleUnit | None, complain: Complain
) -> Floats:
    """Degrees. --angles outranks a heading that says degrees, as D.MMSS often stands under one."""
    bare, own = list(column), stated.copy()
    if re.search(r"(?i)gon|grad|mil|rad", "".join(column)):
        for row, (text, unit) in enumerate(map(units.split_cell, column)):
            if unit in ("gon", "mgon", "mil", "rad"):
                bare[row], own[row] = text, unit
    values = np.full(len(bare), np.nan)
    for unit in set(own.tolist()):
        rows = np.flatnonzero(own == unit).tolist()

        def tell(index: int, message: str, hint: str | None, rows: list[int] = rows) -> None:
            complain(rows[index], message, hint)

        chosen = [bare[row] for row in rows]
        if unit in ("", *_BARE):
            form = flag if flag and unit != "gon" else _BARE.get(unit, "degree")
            values[rows] = cells.read_angles(chosen, form, tell)
        else:
            plain = [cell.replace(",", ".") for cell in chosen]
            values[rows] = units.in_degrees(cells.read_numbers(plain, Notation("."), tell), unit)
    return values


def joined_angle(parts: Sequence[Sequence[str]]) -> list[str]:
    """One cell for each row of degrees, minutes and seconds."""
    joined = []
    for row in zip(*parts, strict=True):
        spoilt = next((cell for cell in row if isinstance(cell, Unusable)), None)
        degrees, *rest = ("" if cells.is_empty(cell) else cell.strip() for cell in row)
        if spoilt is not None or not any(rest):
            joined.append(row[0] if spoilt is None else spoilt)
            continue
        # An empty part is refused: it is no zero, and must not let the next take its place.
        bare = [re.sub(r"[°º˚도′'’분″\"”초]|[.,]0+$", "", cell) or "?" for cell in (degrees, *rest)]
        if re.fullmatch(r"\d\.?\d*[eE][-+]?\d{1,2}", bare[-1]):
            bare[-1] = f"{float(bare[-1]):.12f}"
        joined.append(bare[0] + "".join(map("".join, zip("°'", bare[1:], strict=False))))
    return joined


def every(unit: str, count: int) -> Column:
    return np.repeat(texts([unit]), count)
