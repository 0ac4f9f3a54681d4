"""Leica GSI-8 and GSI-16, from total stations and digital levels."""

import math
import re
from collections.abc import Iterator

from trigpoint.client.readers import units
from trigpoint.client.readers.fieldbook import FieldBook
from trigpoint.client.readers.fieldbook.sets import Sight
from trigpoint.client.readers.formats.gsi_levels import Levelling
from trigpoint.client.readers.formats.gsi_words import HEAD, Words
from trigpoint.client.readers.problems import RecordError, shown
from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.source import Source, is_number, number

NAME = "Leica GSI"

_LINE = re.compile(rf"\*?{HEAD}[^,;\t]{{4,16}}(?:\s+{HEAD}|$)")
_SET_UP_CODES = ("2", "21", "ST", "STN", "STAT", "STATION")
_KNOWN = {
    *(11, 12, 13, 17, 18, 19, 21, 22, 25, 31, 32, 33, 51, 52, 53, 58, 59, 560, 561, 562),
    *range(41, 50),
    *range(71, 89),
}


def recognises(source: Source) -> bool:
    return any(map(_LINE.match, source.first_lines[:5]))


def read(source: Source) -> Iterator[Batch]:
    station, levelling = _TotalStation(source), Levelling(source)

    def read_line(line: int, text: str) -> None:
        if not re.match(r"\*?\d", text) and not re.search(HEAD, text):
            source.skip(line, "text that is no GSI block")
        elif not levelling.takes(line, words := Words(text, source)):
            station.read(line, words)

    source.each_line(read_line)
    batch = station.book.batch()
    levelling.give(batch)
    yield batch


class _TotalStation:
    def __init__(self, source: Source):
        self.source, self.book = source, FieldBook(source)
        self.place: tuple[float, ...] = ()
        self.unnamed = 0
        self.in_feet = bool(re.search(r" 3[12]\.\.\d[17][-+]", source.start))

    def read(self, line: int, words: Words) -> None:
        book, measured = self.book, words.has(21, 22, 31, 32)
        for index in words.words.keys() - _KNOWN:
            self.source.skip(line, f"GSI word {index}")
        book.equipment = words.text(13) or book.equipment
        book.notes |= _corrections(words)
        if 41 in words:
            self._read_code(line, words)
        elif 11 in words and words.has(84, 85, 86, 88) and not measured and 81 not in words:
            self._set_up(words.name())
            self.place = _place(words)
            self._point(line, words, 84)
        elif measured and words.has(84, 85) and _place(words) != self.place:
            self._set_up_by_place(line, words)
        for index, height in ((87, "target_height"), (88, "instrument_height")):
            if not math.isnan(value := words.length(index)):
                setattr(book, height, value)
        if measured:
            self._sight(line, words)
        if 11 in words:
            self._point(line, words, 81)

    def _set_up(self, name: str) -> None:
        self.book.set_up(name)
        self.book.instrument_height = math.nan

    def _set_up_by_place(self, line: int, words: Words) -> None:
        """Some masks have no set-up block, and give the station's coordinates with each sight."""
        known, self.place = self.place, _place(words)
        if known or not self.book.set_ups:
            rows = self.book.points.rows.values()
            names = [r["station"] for r in rows if (r.get("east"), r.get("north")) == self.place]
            if len(names) == 1:
                self._set_up(names[0])
            else:
                self.unnamed += 1
                self.book.set_up_unnamed(line, self.unnamed)

    def _read_code(self, line: int, words: Words) -> None:
        code = words.text(41)
        # Offices use 2 for features too, and those have no height.
        if (
            code.upper() in _SET_UP_CODES
            and 42 in words
            and (code != "2" or is_number(words.text(43)))
        ):
            self.source.note(f"Each code block {shown(code)} is taken for a set-up.")
            self._set_up(words.name(42))
            self.place = ()
            height = number(text := words.text(43), "the instrument height")
            # A code block's number has no unit: it is in thousandths, unless it has a point.
            height /= 1 if "." in text else 1000
            unit = self.source.foot() if self.in_feet else "m"
            sign = -1 if 43 in words and words.words[43].head[6] == "-" else 1
            self.book.instrument_height = sign * units.in_base_unit(height, unit)
        else:
            hint = "If it marks a set-up, change its code to 21: 42 is the station, 43 its height."
            self.source.skip(line, f"code block {shown(code)}", hint if 42 in words else None)

    def _sight(self, line: int, words: Words) -> None:
        if 11 not in words:
            raise RecordError("the sight has no word 11, which names its target")
        sight = Sight(line, words.name(), words.angle(21), words.angle(22), notes=_remarks(words))
        # On the second face, some instruments give the horizontal distance a minus sign.
        sight.slope, sight.horizontal = words.length(31), abs(words.length(32))
        if 33 in words and math.isnan(sight.zenith):
            hint = "Export word 22, the zenith angle: word 33 does not say between which heights."
            self.source.skip(line, "GSI word 33, a height difference", hint)
        self.book.add(sight)

    def _point(self, line: int, words: Words, first: int) -> None:
        if words.has(first, first + 1, first + 2):
            (east, _), (north, unit) = words.coordinate(first), words.coordinate(first + 1)
            self.book.unit = self.book.unit if math.isnan(north) else unit
            height = words.length(first + 2)
            self.book.points.add(
                line, words.name(), _remarks(words), north=north, east=east, height=height
            )


def _place(words: Words) -> tuple[float, ...]:
    place = words.coordinate(84)[0], words.coordinate(85)[0]
    return () if math.isnan(sum(place)) else place


def _remarks(words: Words) -> dict[str, object]:
    code = " ".join(text for index in range(71, 80) if (text := words.text(index)).strip("0"))
    return {"code": code, "time": _time(words)}


def _time(words: Words) -> str:
    digits = {i: words.words[i].data[-8:] for i in (17, 18, 19, 560, 561, 562) if i in words}
    year = digits.get(17, digits.get(562, ""))[-4:] or (18 in digits and f"20{digits[18][:2]}")
    date, clock = "", ""
    if at := digits.get(19):
        date, clock = f"{at[:2]}-{at[2:4]}", f"{at[4:6]}:{at[6:]}"
    elif at := digits.get(17):
        date = f"{at[2:4]}-{at[:2]}"
    if at := digits.get(560):
        clock = f"{at[2:4]}:{at[4:6]}:{at[6:]}"
    if at := digits.get(561):
        date = f"{at[2:4]}-{at[4:6]}"
    return f"{f'{year}-' if year and date else ''}{date} {clock}".strip()


def _corrections(words: Words) -> dict[str, object]:
    """Those that the instrument has applied to its distances."""
    found: dict[str, object] = {}
    if 51 in words:
        word = words.words[51]
        if both := re.fullmatch(r"([-+]\d{1,16})([-+]\d{1,16})", word.head[6] + word.data, re.A):
            found = {"atmosphere_ppm": int(both[1]), "prism_constant": int(both[2]) / 1000}
    if not math.isnan(prism := words.length(58)):
        found["prism_constant"] = prism
    return found
