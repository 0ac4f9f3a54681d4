"""Fills in what a field book writes once for several rows."""

from collections.abc import Sequence

import numpy as np

from trigpoint.arrays import Bools
from trigpoint.client.readers.problems import Problem, Problems
from trigpoint.client.readers.records import Batch, Records
from trigpoint.client.readers.tables.vocabulary import ANGLE_MEASURES

DITTO_FIELDS = ("from_station", "backsight", "to_station", "instrument_height", "target_height")

_DITTO = frozenset(('"', "〃", "″", "''", "상동", "ditto"))
_VERTICALS = ("zenith_angle", "vertical_angle", "elevation_angle")


def without_dittos(column: Sequence[str]) -> list[str]:
    filled, above = list(column), ""
    for row, cell in enumerate(column):
        filled[row] = above if cell.strip() in _DITTO and above else cell
        above = filled[row] if filled[row].strip() else above
    return filled


def carry_down(rows: Records, batch: Batch, problems: Problems) -> None:
    sighted, carried = rows.given(*ANGLE_MEASURES), np.zeros(len(rows), bool)
    if not len(rows):
        return
    carried |= _carry(rows, "from_station", sighted)
    same = _as_above(rows, "from_station")
    carried |= _carry(rows, "backsight", same & sighted) | _carry(rows, "instrument_height", same)
    second = rows["face"] == 2
    for name in (name for name in _VERTICALS if name in rows.columns):
        second |= rows[name] > 180
    carried |= _carry(rows, "to_station", same & second)
    if "target_height" in rows.columns:
        carried |= _carry_poles(rows, np.cumsum(~same).tolist())
    if carried.any():
        batch.notes.append("Stations and heights that are written once hold for the rows below.")
    _require_heights(rows, problems)


def _as_above(rows: Records, name: str) -> Bools:
    return np.append(False, rows[name][1:] == rows[name][:-1])


def _carry(rows: Records, name: str, allowed: Bools) -> Bools:
    """Returns the rows that were filled."""
    blank = allowed & ~rows.given(name)
    if name in rows.columns:
        rows.columns[name] = rows[name][np.maximum.accumulate(np.arange(len(rows)) * ~blank)]
    return blank & rows.given(name)


def _carry_poles(rows: Records, visits: list[int]) -> Bools:
    """A target keeps its height through a set-up. Another target's may be any, or none."""
    heights, blank = rows["target_height"].copy(), ~rows.given("target_height")
    last: dict[tuple[int, str], float] = {}
    for row, sight in enumerate(zip(visits, rows["to_station"].tolist(), strict=True)):
        heights[row] = last[sight] = last.get(sight, np.nan) if blank[row] else heights[row]
    rows.columns["target_height"] = heights
    return blank & rows.given("target_height")


def _require_heights(rows: Records, problems: Problems) -> None:
    """An empty height would count as zero, and no adjustment could tell."""
    steep, ends = rows.given(*_VERTICALS), ("instrument_height", "target_height")
    for name, other in (ends, ends[::-1]):
        if rows.given(name).any():
            hint = "Write it; 0 for none, or 〃 for that of the row above."
            rows.refuse(problems, steep & ~rows.given(name), name, "the height is empty", hint)
        elif np.any(steep & rows.given(other)):
            message = f"no column gives the {name.replace('_', ' ')}, so it counts as zero"
            hint = f"If one does, add --map HEADING={name}."
            problems.warn(Problem(rows.file, None, None, message, hint))
