"""Topcon GTS-7: a keyword and its fields. A sight takes two lines, its target and its readings."""

import cmath
import math
import re
from collections.abc import Iterator

from trigpoint.client.readers import units
from trigpoint.client.readers.fieldbook import FieldBook
from trigpoint.client.readers.fieldbook.sets import Sight
from trigpoint.client.readers.problems import RecordError, UnreadableError, shown
from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.source import Source, angle, number
from trigpoint.geodesy.angles import AngleUnit

NAME = "Topcon GTS-7"

_UNITS = re.compile(r"UNITS\s+[MF]\s*,\s*[DG]")
_SIGHT = re.compile(r"(?m)^[BFS]S[ \t].*\n(?:SD|HV|HD)[ \t]+-?\d")
_SILENT = ("JOB", "NAME", "NOTE", "TEMP", "GTS-700", "GTS-600", "TTools", "TopSURV")
_MOST_FIELDS = {"HV": 2, "SD": 3, "HD": 3, "XYZ": 3, "BKB": 3}


def recognises(source: Source) -> bool:
    lines = source.first_lines[:50]
    return any(map(_UNITS.match, lines)) or bool(_SIGHT.search("\n".join(lines)))


def read(source: Source) -> Iterator[Batch]:
    job = _Job(source)
    source.each_line(job.read)
    job.place_points()
    yield job.book.batch()


class _Job:
    def __init__(self, source: Source):
        self.source, self.book = source, FieldBook(source)
        self.unit = source.settings.unit
        self.angles: AngleUnit | None = source.settings.angles
        self.subject, self.code = "", ""
        """The point of the last record that named one."""
        self.aimed: list[Sight] | None = None
        """The sights since the last record, if that named a target."""
        self.places: list[tuple[int, str, str, complex, float]] = []
        self.bearings: list[tuple[str, str, float]] = []

    def read(self, line: int, text: str) -> None:
        keyword, *rest = text.split(None, 1) or [""]
        fields = [cell.strip() for cell in "".join(rest).split(",")] + [""] * 3
        if any(fields[_MOST_FIELDS.get(keyword, len(fields)) :]):
            raise RecordError(f"{keyword} has too many fields", "Decimals take a point.")
        book, name = self.book, self.source.name
        if keyword == "UNITS":
            self._units(fields)
        elif keyword == "INST":
            book.equipment = fields[0]
        elif keyword == "DATE":
            book.notes["time"] = " ".join(fields).strip()
        elif keyword == "SCALE":
            factors = (number(cell, "the scale") for cell in fields[:2] if cell)
            book.note_scale(next((factor for factor in factors if factor != 1), 1))
        elif keyword == "STN":
            self.subject, self.code, self.aimed = name(fields[0]), fields[2], None
            book.set_up(self.subject)
            book.instrument_height = self._length(fields[1], "the instrument height")
        elif keyword == "BKB":
            self.subject, self.code, self.aimed = fields[0] and name(fields[0]), "", None
            book.orient(line, self.subject, self._angle(fields[2], "the circle"))
            self.bearings.append((book.station or "", self.subject, self._angle(fields[1], "BKB")))
        elif keyword in ("BS", "FS", "SS"):
            self.subject, self.code, self.aimed = name(fields[0]), fields[2], []
            if fields[1]:
                book.target_height = self._length(fields[1], "the target height")
        elif keyword in ("HV", "SD", "HD"):
            self._sight(line, keyword, fields)
        elif keyword == "XYZ" and self.subject:
            plane = complex(number(fields[0], "X"), number(fields[1], "Y"))
            self.places.append((line, self.subject, self.code, plane, self._length(fields[2], "Z")))
        elif keyword == "OFFSET" and self.aimed:
            for sight in self.aimed:
                sight.enabled = False
            message = (
                f"{shown(self.subject)} lies at an offset from the prism, so its sight is disabled"
            )
            self.source.warn(line, message, "Offsets are not applied. Sight the point itself.")
        elif keyword not in _SILENT:
            self.source.skip(line, f"record {shown(keyword)}")

    def _units(self, fields: list[str]) -> None:
        if fields[0] not in ("M", "F") or fields[1] not in ("D", "G"):
            raise UnreadableError("UNITS must be M or F, and then D or G")
        self.unit = self.book.unit = "m" if fields[0] == "M" else self.source.foot()
        self.angles = "dmmss" if fields[1] == "D" else "gon"

    def _sight(self, line: int, keyword: str, fields: list[str]) -> None:
        if self.aimed is None:
            raise RecordError(f"{keyword} does not follow a BS, FS or SS that names its target")
        sight = Sight(line, self.subject, notes={"code": self.code})
        sight.direction = self._angle(fields[0], "the direction")
        if keyword == "HD":
            level, rise = (self._length(cell, "the distance") for cell in fields[1:3])
            sight.horizontal = level
            if level > 0:
                sight.slope = math.hypot(level, rise)
                sight.zenith = math.degrees(math.atan2(level, rise))
        else:
            sight.zenith = self._angle(fields[1], "the zenith angle")
            sight.slope = self._length(fields[2], "the distance")
        self.aimed.append(sight)
        self.book.add(sight)

    def _length(self, text: str, what: str) -> float:
        if self.unit is None:
            raise UnreadableError("it has no UNITS record", "Give them: --unit m --angles dmmss.")
        self.book.unit = self.unit
        return units.in_base_unit(number(text, what), self.unit)

    def _angle(self, text: str, what: str) -> float:
        if self.angles is None:
            raise UnreadableError("it has no UNITS record", "Give them: --unit m --angles dmmss.")
        return angle(text, self.angles, what)

    def place_points(self) -> None:
        order = self.source.settings.axes or self._evident_order()
        if order is None and self.places:
            self.source.note("XYZ is taken as east, north, height. If X is north, add --axes ne.")
        for line, name, code, plane, height in self.places:
            north, east = (plane.real, plane.imag) if order == "ne" else (plane.imag, plane.real)
            self.book.points.add(line, name, {"code": code}, north=north, east=east, height=height)

    def _evident_order(self) -> str | None:
        """A backsight's bearing fits its coordinates one way round, unless it is near 45°."""
        places = {name: plane for _, name, _, plane, _ in self.places}
        for station, backsight, bearing in self.bearings:
            step = places.get(backsight, math.nan) - places.get(station, math.nan)
            turn = math.degrees(cmath.phase(step))
            fits = [abs(math.remainder(each - bearing, 360)) < 0.1 for each in (turn, 90 - turn)]
            if step and sum(fits) == 1:
                return "ne" if fits[0] else "en"
        return None
