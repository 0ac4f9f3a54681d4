"""Carlson RW5: records of tagged fields, with `--` before a note."""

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

NAME = "Carlson RW5"

Fields = dict[str, str]

_MARKS = re.compile(r"(?:--)?(?:JB,NM|MO,AD\d)|(?:OC|BK|SS|TR),OP|(?:SP|GPS),PN")
_FIELD = re.compile(r"([NE](?=[-+ .\d]|$)|[A-Z][A-Z])(.*)")
_SIGHTS = {"SS": 0, "TR": 0, "BD": 1, "FD": 1, "BR": 2, "FR": 2}
"""With the face that each record stands for."""
_UNITS = {"0": "ift", "1": "m", "2": "us-ft"}
_RECORDS = {
    "BP": "the GNSS base",
    "OF": "the readings behind an offset shot",
    **dict.fromkeys(("G0", "G1", "G2", "G3", "G4"), "a GNSS vector between antennas"),
}
_TURNS = {"AR": (1, 0), "AL": (-1, 0), "DR": (1, 180), "DL": (-1, 180)}


def recognises(source: Source) -> bool:
    return any(map(_MARKS.match, source.first_lines[:50]))


def read(source: Source) -> Iterator[Batch]:
    job = _Job(source)
    source.each_line(job.read)
    yield job.book.batch()


def _fields(text: str) -> Fields:
    """A description runs to the end of the line, commas and all."""
    body, _, code = text.partition(",--")
    found = {"--": code.strip()}
    for cell in filter(None, map(str.strip, body.split(",")[1:])):
        if not (match := _FIELD.fullmatch(cell)):
            raise RecordError(f"the field {shown(cell)} has no tag", "Decimals take a point.")
        found[match[1]] = match[2].strip()
    return found


class _Job:
    def __init__(self, source: Source):
        self.source, self.book = source, FieldBook(source)
        self.unit = source.settings.unit
        self.angles: AngleUnit = source.settings.angles or "dmmss"
        self.has_mode = False
        self.circle = self.azimuth = 0.0
        """The circle's reading on the backsight, and that line's azimuth."""
        self.last: Sight | None = None
        self.fix = ""
        self.clock = {"DT": "", "TM": ""}

    def read(self, line: int, text: str) -> None:
        if text.startswith("--"):
            self._note(line, text[2:])
            return
        kind, self.last = text.partition(",")[0].strip(), None
        if kind in _SIGHTS:
            self._sight(line, _SIGHTS[kind], _fields(text))
        elif kind == "MO":
            self._mode(line, _fields(text))
            self.has_mode = True
        elif kind in ("SP", "OC", "AP"):
            self._point(line, _fields(text), occupied=kind == "OC")
        elif kind == "LS":
            fields = _fields(text)
            for tag, height in (("HI", "instrument_height"), ("HR", "target_height")):
                if fields.get(tag):
                    setattr(self.book, height, self._length(fields, tag))
        elif kind == "BK":
            self._backsight(line, _fields(text))
        elif kind == "GPS":
            self._position(line, _fields(text))
        elif kind != "JB":
            what = f", {_RECORDS[kind]}" if kind in _RECORDS else ""
            self.source.skip(line, f"record {shown(kind)}{what}")

    def _note(self, line: int, text: str) -> None:
        book = self.book
        if text.startswith("MO,AD") and not self.has_mode:
            self._mode(line, _fields(text))
            self.source.note(f"Its unit, {self.unit}, is stated only in the note on line {line}.")
        elif text[:2] in self.clock and text[2:3].isdigit():
            # A time follows its shot, and comes before a whole set.
            self.clock[text[:2]] = re.sub(r"(\d\d)-(\d\d)-(\d{4})", r"\3-\1-\2", text[2:])
            book.notes["time"] = " ".join(self.clock.values()).strip()
            if self.last:
                self.last.notes["time"] = book.notes["time"]
        elif prism := re.match(r"P\.C\. mm Applied: *(-?\d{1,3}(?:\.\d+)?)", text):
            book.notes["prism_constant"] = float(prism[1]) / 1000
        elif text.startswith("Equipment:"):
            book.equipment = text.partition(":")[2].split(",")[0].strip()
        elif (status := re.search(r"STATUS: *(\w+)", text)) and not status[1].startswith("FIXED"):
            message = f"the GNSS position of {shown(self.fix)} is {status[1]}, not fixed"
            self.source.warn(line, message, "It can be decimetres out.")

    def _mode(self, line: int, fields: Fields) -> None:
        if fields.get("UN") not in _UNITS or fields.get("AU", "0") not in ("0", "1"):
            raise UnreadableError("MO must have UN0, UN1 or UN2, and AU0 or AU1", None, line)
        self.unit = _UNITS[fields["UN"]]
        self.angles = "gon" if fields.get("AU") == "1" else "dmmss"
        self.book.note_scale(number(fields.get("SF") or "1", "SF"))
        if number(fields.get("EO") or "0", "EO"):
            self.source.skip(line, "the EDM offset EO")

    def _point(self, line: int, fields: Fields, occupied: bool) -> None:
        name = self.source.name(fields.get("OP", fields.get("PN", "")))
        if occupied:
            self.book.set_up(name)
            self.circle = self.azimuth = 0.0
        north, east = (number(fields.get(tag, ""), tag) for tag in "NE")
        height = self._length(fields, "EL")
        self.book.points.add(
            line, name, {"code": fields["--"]}, north=north, east=east, height=height
        )

    def _position(self, line: int, fields: Fields) -> None:
        """EL is the antenna's ellipsoidal height, in metres whatever the job's unit."""
        self.fix = self.source.name(fields.get("PN", ""))
        latitude, longitude = (angle(fields.get(tag, ""), "dmmss", tag) for tag in ("LA", "LN"))
        self.book.points.add(
            line,
            self.fix,
            {"code": fields["--"]},
            latitude=latitude,
            longitude=longitude,
            ellipsoidal_height=number(fields.get("EL", ""), "EL") - self.book.target_height,
        )

    def _stand_on(self, fields: Fields) -> None:
        if fields.get("OP") and (name := self.source.name(fields["OP"])) != self.book.station:
            self.book.set_up(name)
            self.circle = self.azimuth = 0.0

    def _backsight(self, line: int, fields: Fields) -> None:
        self._stand_on(fields)
        circle, azimuth = self._angle(fields, "BC"), self._angle(fields, "BS")
        # Point 0 stands for a backsight that is an azimuth alone.
        name = "" if fields.get("BP", "") in ("", "0") else self.source.name(fields["BP"])
        self.book.orient(line, name, circle)
        self.circle, self.azimuth = 0.0 if math.isnan(circle) else circle, azimuth

    def _sight(self, line: int, face: int, fields: Fields) -> None:
        self._stand_on(fields)
        sight = Sight(line, self.source.name(fields.get("FP", ""), "the target"))
        sight.notes = {"code": fields["--"]}
        sight.direction = self._direction(fields)
        sight.zenith = self._angle(fields, "ZE")
        if "VA" in fields:
            sight.zenith = (90 - self._angle(fields, "VA")) % 360
        if "CE" in fields:
            self.source.skip(line, "the field CE, a change of elevation", "Export zenith angles.")
        sight.slope, sight.horizontal = self._length(fields, "SD"), self._length(fields, "HD")
        sight.face = face if math.isnan(sight.zenith) else 0
        self.book.add(sight)
        self.last = sight

    def _direction(self, fields: Fields) -> float:
        """AR is the circle itself. The others count from the backsight, or from north."""
        for tag, (sense, start) in _TURNS.items():
            if tag in fields:
                turn = self._angle(fields, tag)
                return turn if tag == "AR" else (self.circle + start + sense * turn) % 360
        azimuth = self._angle(fields, "AZ" if "AZ" in fields else "BR")
        if math.isnan(self.azimuth) and not math.isnan(azimuth):
            raise RecordError("the sight is an azimuth, but its BK record gives none in BS")
        return (azimuth - self.azimuth + self.circle) % 360

    def _length(self, fields: Fields, tag: str) -> float:
        if self.unit is None:
            message = "it has no MO record, which gives its units"
            raise UnreadableError(message, "Give them: --unit m, ft or us-ft, and --angles.")
        self.book.unit = self.unit
        return units.in_base_unit(number(fields.get(tag, ""), tag), self.unit)

    def _angle(self, fields: Fields, tag: str) -> float:
        return angle(fields.get(tag, ""), self.angles, tag)
