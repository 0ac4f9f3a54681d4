"""Sokkia SDR33: a type, a two-letter origin, and fields of sixteen bytes that may touch."""

import math
import re
from collections.abc import Iterator

from trigpoint.client.readers import units
from trigpoint.client.readers.fieldbook import FieldBook
from trigpoint.client.readers.fieldbook.sets import Sight
from trigpoint.client.readers.problems import RecordError, UnreadableError, shown
from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.source import Source, is_number, number

NAME = "Sokkia SDR33"

_WIDTH = 16
_ANGLES = {"1": "degree", "2": "gon", "3": "mil", "4": "degree"}
_RECORDS = {
    "04": "collimation corrections",
    "05": "pressure and temperature",
    "09": "a corrected or averaged sight",
    "11": "a reduced sight",
}
_SILENT = ("10", "12")
"""The job's name, and the heading of a set whose sights follow."""


def recognises(source: Source) -> bool:
    return any(re.match(r"00..SDR33", line) for line in source.first_lines[:5])


def read(source: Source) -> Iterator[Batch]:
    job = _Job(source)
    source.each_line(job.read)
    yield job.book.batch()


class _Job:
    def __init__(self, source: Source):
        self.source, self.book = source, FieldBook(source)
        self.angles = ""
        self.north_first, self.sense, self.from_horizon = True, 1, False

    def read(self, line: int, text: str) -> None:
        kind, origin, body = text[:2], text[2:4], text[4:]
        if re.fullmatch(r"\d{1,5}", text) or kind in _SILENT:
            return  # The first is the transfer's checksum.
        if not re.fullmatch(r"\d\d[A-Z][A-Z\d]", text[:4]):
            if self.angles:
                raise RecordError(f"{shown(text)} is not an SDR record")
            self.source.skip(line, "text before the header")
        elif kind == "00":
            self._header(line, body)
        elif not self.angles:
            raise RecordError("this record comes before the header, which gives the units")
        elif kind == "01":
            self._instrument(line, body)
        elif kind in ("02", "08"):
            self._point(line, body, occupied=kind == "02")
        elif kind == "03":
            self.book.target_height = self._length(_cut(body, "n")[0], "the target height")
        elif kind == "06":
            self.book.note_scale(number(_cut(body, "n")[0], "the scale"))
        elif kind == "07":
            start, backsight, _, circle, _ = _cut(body, "ttnn")
            self._stand_on(start)
            name = self.source.name(backsight) if backsight else ""
            self.book.orient(line, name, self.sense * self._angle(circle, "the circle"))
        elif kind == "09" and origin in ("F1", "F2", "MD"):
            self._sight(line, origin, body)
        elif kind == "13":
            self._note(origin, body)
        else:
            what = f", {_RECORDS[kind]}" if kind in _RECORDS else ""
            self.source.skip(line, f"record {text[:4]}{what}")

    def _header(self, line: int, body: str) -> None:
        options = re.search(r"([1-4])([1-3])\d\d([12])(\d)$", body)
        if options is None:
            message = "the header does not end in the six digits that give its units"
            raise UnreadableError(message, "Download the file again, as SDR33.", line)
        self.angles = _ANGLES[options[1]]
        self.book.unit = self.source.foot() if options[2] == "2" else "m"
        self.book.unit = "us-ft" if options[2] == "3" else self.book.unit
        self.north_first, self.sense = options[3] == "1", -1 if options[4] == "2" else 1

    def _instrument(self, line: int, body: str) -> None:
        self.book.equipment = body[1:17].strip()
        # Other makers overrun these fields, and then nothing after the name can be trusted.
        if rest := re.fullmatch(r".{17}[\d ]{6}.{16}[\d ]{6}[\d ]([12])(.{0,48})", body):
            self.from_horizon = rest[1] == "2"
            prism = rest[2][2 * _WIDTH :].strip()
            if is_number(prism) and float(prism):
                self.book.notes["prism_constant"] = float(prism) / 1000
                self.source.warn(
                    line,
                    f"the prism constant is {float(prism):g} mm, and is not added to the distances",
                    "An instrument adds it as it measures. If yours did not, correct them.",
                )

    def _note(self, origin: str, body: str) -> None:
        if origin == "TS":
            self.book.notes["time"] = body.strip()
        elif prism := re.search(r"(?:P\.C\. mm Applied|Prism): *(-?\d{1,3}(?:\.\d+)?)", body):
            self.book.notes["prism_constant"] = float(prism[1]) / 1000

    def _point(self, line: int, body: str, occupied: bool) -> None:
        name, first, second, height, *rest = _cut(body, "tnnnn" if occupied else "tnnn")
        name = self.source.name(name)
        north, east = (first, second) if self.north_first else (second, first)
        if occupied:
            self.book.set_up(name)
            self.book.instrument_height = self._length(rest[0], "the instrument height")
        self.book.points.add(
            line,
            name,
            {"code": rest[-1]},
            north=number(north, "the northing"),
            east=number(east, "the easting"),
            height=self._length(height, "the height"),
        )

    def _stand_on(self, text: str) -> None:
        if text and (name := self.source.name(text)) != self.book.station:
            self.book.set_up(name)
            self.book.instrument_height = math.nan

    def _sight(self, line: int, origin: str, body: str) -> None:
        start, end, slope, vertical, circle, code = _cut(body, "ttnnn")
        self._stand_on(start)
        sight = Sight(line, self.source.name(end, "the target"), notes={"code": code})
        sight.slope = self._length(slope, "the distance")
        sight.direction = self.sense * self._angle(circle, "the direction")
        sight.zenith = self._angle(vertical, "the vertical angle")
        if self.from_horizon:
            sight.zenith = (90 - sight.zenith) % 360
        # Instruments write F1 on either face, so the zenith angle is believed first.
        sight.face = 2 if origin == "F2" and math.isnan(sight.zenith) else 0
        self.book.add(sight)

    def _length(self, text: str, what: str) -> float:
        return units.in_base_unit(number(text, what), self.book.unit)

    def _angle(self, text: str, what: str) -> float:
        return units.in_degrees(number(text, what), self.angles)


def _cut(body: str, layout: str) -> list[str]:
    """The texts and numbers of `layout`, and then the rest."""
    starts = range(0, (len(layout) + 1) * _WIDTH, _WIDTH)
    if body[: starts[-1]].isascii():
        return [*(body[at : at + _WIDTH].strip() for at in starts[:-1]), body[starts[-1] :].strip()]
    # The widths count the instrument's bytes. Only the right code page leaves each number whole.
    for encoding in ("cp949", "utf-8", "utf-16-le"):
        size = 2 if encoding == "utf-16-le" else 1
        try:
            data = body.encode(encoding)
            cells = [data[at * size : (at + _WIDTH) * size].decode(encoding) for at in starts[:-1]]
            rest = data[starts[-1] * size :].decode(encoding)
        except UnicodeError:
            continue
        numbers = [cell for cell, kind in zip(cells, layout, strict=True) if kind == "n"]
        if all(not cell.strip() or is_number(cell.rstrip()) for cell in numbers):
            return [*map(str.strip, cells), rest.strip()]
    raise RecordError("the fields are out of line", "Name the file's code page with --encoding.")
