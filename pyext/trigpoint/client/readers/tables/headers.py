"""Finds the header of a sheet, or makes one of --columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from trigpoint.client.readers import records as r
from trigpoint.client.readers.cells import is_empty, is_numeric
from trigpoint.client.readers.problems import UnreadableError, shown
from trigpoint.client.readers.settings import MOST_COLUMNS, FindSystem
from trigpoint.client.readers.sheet import Sheet, tidy
from trigpoint.client.readers.tables import vocabulary as v
from trigpoint.client.readers.tables.angle_parts import is_part
from trigpoint.client.readers.tables.headings import OVER, PART, Heading, Holds, Namer
from trigpoint.client.readers.tables.vocabulary import ATTRIBUTE, key
from trigpoint.client.readers.units import unit_named
from trigpoint.errors import InvalidInputError

DEEPEST_HEADER = 50

_LAYOUT = {"P": "station", "N": "north", "E": "east", "D": "description", "C": "code", "-": ""}
_LAYOUT |= {"X": "x", "Y": "y", "Z": "z", "H": "height"}
_WORDS = (v.COORDINATES, v.OBSERVATIONS, v.LESSER_COORDINATES, v.LESSER_OBSERVATIONS)
_KNOWN = {word for words in (*_WORDS, v.CORRELATIONS, v.INSTRUMENTS) for word in words}


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    first_row: int
    line: int | None
    holds: Holds

    def fields(self) -> set[str]:
        return {heading.field for heading in self.headings}

    @property
    def is_complete(self) -> bool:
        fields, about = self.fields(), {*r.POSITION, *r.STATION_FIELDS, *r.AXES}
        return self.holds != "coordinates" or ("station" in fields and bool(fields & about))


class HeaderFinder(Namer):
    def __init__(self, by_hand: Mapping[str, str], find_system: FindSystem, layout: str | None):
        super().__init__(by_hand, find_system)
        self.layout = _layout(layout) if layout else []
        if layout and not self.header(self.layout, 0, None).is_complete:
            raise InvalidInputError(
                f"--columns {shown(layout)} does not name a station and something about it",
                hint="Write letters, as in PNEZD, or headings, as in station,north,east.",
            )

    def header(self, texts: Sequence[str], first_row: int, line: int | None) -> Header:
        headings, holds = self.name(texts)
        return Header(headings, first_row, line, holds)

    def score(self, row: Sequence[str]) -> int:
        """How many cells of a row are known headings."""
        return sum(
            v.without_symbol(key(cell)) in _KNOWN or bool(self.mapped(cell))
            for cell in row
            if 0 < len(cell) < 200 and not is_numeric(cell)
        )

    def find(self, sheet: Sheet) -> Header | None:
        """The first row, or rows, to name a station and something about it. Else --columns."""
        rows = sheet.rows[: DEEPEST_HEADER + 2]
        for top, row in enumerate(rows[:DEEPEST_HEADER]):
            if len(row) > MOST_COLUMNS and any(row[MOST_COLUMNS:]):
                message = f"the row has more than {MOST_COLUMNS:,} columns"
                raise UnreadableError(message, None, sheet.lines[top])
            choices = [[tidy(cell) for cell in row[:MOST_COLUMNS]]]
            lower: Sequence[str] = ()
            for below in (each[:MOST_COLUMNS] for each in rows[top + 1 : top + 3]):
                if not self._continues_header(choices, below):
                    break
                lower = _stacked(lower, below) if lower else below
                choices.append(_stacked(choices[0], lower))
            for depth, texts in reversed(list(enumerate(choices, 1))):
                header = self.header(texts, top + depth, sheet.lines[top])
                if header.is_complete and not any(map(is_numeric, self._names(header))):
                    self.note_used(texts)
                    return header
        return self._by_layout(sheet) if self.layout else None

    def _names(self, header: Header) -> list[str]:
        """The headings that may be data: a row such as `P, 12.5, 13.5, EL` is no header."""
        lesser = any(h.lesser and h.field == "station" for h in header.headings)
        return [h.text for h in header.headings if lesser]

    def _by_layout(self, sheet: Sheet) -> Header | None:
        rows, header = sheet.rows[:], self.header(self.layout, 0, None)
        measured = (*r.NUMBERS, *r.AXES, *v.MEASURES)
        numeric = [h.index for h in header.headings if h.field in measured]
        first = next(
            (
                top
                for top, row in enumerate(rows[:DEEPEST_HEADER])
                if any(re.match(r"\s*[-+.]?\d", row[i]) for i in numeric if i < len(row))
            ),
            None,
        )
        if first is None:
            return None
        width, count = min(max(map(len, rows)), MOST_COLUMNS), len(self.layout)
        pointed = any("." in row[i] for row in rows[first:] for i in numeric if i < len(row))
        if any(any(row[count:]) for row in rows[first:]) and not pointed and sheet.delimiter == ",":
            message = f"--columns names {count} cells, and its rows have up to {width}"
            raise UnreadableError(message, "If its decimals have commas, part its cells by ;.")
        more = [Heading(index, "") for index in range(count, width)]
        return replace(header, headings=header.headings + more, first_row=first)

    def missing(self, sheet: Sheet) -> UnreadableError:
        """Why `find` found nothing."""
        filled = [i for i, row in enumerate(sheet.rows[:DEEPEST_HEADER]) if any(map(tidy, row))]
        if not filled:
            return UnreadableError("it is empty")
        best = max(filled, key=lambda i: (self.score(sheet.rows[i]), len(sheet.rows[i])))
        seen = ", ".join(shown(cell) for cell in sheet.rows[best][:12] if cell)
        hint = (
            "Coordinates need the columns station, north and east (or latitude and longitude); "
            "observations need from, to, and a kind or a measurement. Name others by hand: "
            "--map HEADING=station, --map HEADING=north and so on."
        )
        numeric = [sum(map(is_numeric, sheet.rows[i][:12])) >= 2 for i in filled[:2]]
        if numeric[0] or (any(numeric) and not self.score(sheet.rows[filled[0]])):
            hint = (
                "If it has none, name its columns: --columns PNEZD for point, north, east, height "
                "and description, or --columns PENZD if east comes first. To say what a heading "
                "means: --map HEADING=station."
            )
        message = f"no header was found; the likeliest row has {seen}"
        return UnreadableError(message, hint, sheet.lines[best])

    def _continues_header(self, above: list[list[str]], below: Sequence[str]) -> bool:
        filled = [tidy(cell) for cell in below if not is_empty(cell) or key(cell) == "x"]
        if sum(map(bool, above[0])) < 2 or any(map(is_numeric, filled)):
            return False
        marks = [cell for cell in filled if is_part(cell) or unit_named(cell.strip("()[] "))]
        if marks and len(marks) == len(filled):
            return True
        if len(above) > 1 or self.score(below) + len(marks) < 2:
            return False
        # A lower row that is a header by itself has a title above it, unless it repeats itself.
        alone = self.header(below, 0, None)
        named = [(h.field, h.system) for h in alone.headings if h.field not in (ATTRIBUTE, PART)]
        repeats = alone.holds == "coordinates" and len(set(named)) < len(named)
        return repeats or not alone.is_complete


def _layout(text: str) -> list[str]:
    letters = text.upper()
    if "," in text or not set(letters) <= _LAYOUT.keys():
        return [word.strip() for word in text.split(",")]
    return [_LAYOUT[letter] for letter in letters]


def _stacked(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Headings of two rows. A merged upper cell reaches over the lower ones to its right."""
    texts, above = [], ""
    for index in range(max(len(upper), len(lower))):
        top, bottom = (tidy(row[index]) if index < len(row) else "" for row in (upper, lower))
        bottom = "" if bottom in ("-", "–", "—") else bottom
        above = top or (above if bottom else "")
        texts.append(
            f"{above}{OVER}{bottom}" if above not in ("", bottom) and bottom else above or bottom
        )
        if not bottom:
            above = ""
    return texts
