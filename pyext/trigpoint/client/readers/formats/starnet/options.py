"""The state that STAR*NET's project settings and inline options set."""

import re
from collections.abc import Iterable
from pathlib import Path

from trigpoint.client.readers import units
from trigpoint.client.readers.formats.starnet.listing import Listing, read_listing
from trigpoint.client.readers.problems import RecordError, UnreadableError, shown
from trigpoint.client.readers.source import Source, is_number, number
from trigpoint.geodesy.angles import AngleUnit

_NAMES = (
    *("2D", "3D", "3REDUCE", "ADDCENTERING", "DATA", "DELTA", "END", "GPS", "INSTRUMENT", "LEVEL"),
    *("LONGITUDE", "MULTIPLIER", "ORDER", "SCALE", "SEPARATOR", "UNITS"),
)
_ASSUMED = {
    "unit": "lengths in metres (.UNITS)",
    "north_first": "north before east (.ORDER)",
    "at_first": "angles as at-from-to (.ORDER)",
    "delta": "slope distances and zenith angles (.DELTA)",
    "west_positive": "longitudes positive to the west (.LONGITUDE)",
    "covariances": "G2 and G3 as sigmas and correlations (.GPS WEIGHT)",
}
_SPATIAL = re.compile(
    r"(?im)^[ \t]*(?:V|DV|G1)[ \t,]|^[^#'\n]*\s[-\d.]+/[-\d.]+"
    r"|^[ \t]*C[ \t]+\S+(?:[ \t]+[-\d.]+){3}"
    r"|^[ \t]*(?:B?M|DM|SS|T)[ \t]+\S+[ \t]+\S+[ \t]+[\d.]+[ \t]+\d+-\d+-\d"
)


def _meant(word: str, choices: Iterable[str]) -> str | None:
    """STAR*NET takes any beginning of a word that leaves no doubt."""
    found = [choice for choice in choices if choice.startswith(word.upper())]
    return word.upper() if word.upper() in found else found[0] if len(found) == 1 else None


def _one_of(word: str, *choices: str) -> str:
    if (found := _meant(word, choices)) is None:
        raise RecordError(f"{shown(word)} is none of {', '.join(choices)}")
    return found


class Options:
    def __init__(self, source: Source):
        self.source, settings = source, source.settings
        self.unit, self.route_unit = settings.unit or "m", ""
        self.angles: AngleUnit = "degree"
        self.north_first, self.at_first = settings.axes != "en", True
        self.spatial = bool(_SPATIAL.search(source.start.replace("\r", "\n")))
        self.delta = self.add_centring = self.covariances = self.ended = False
        self.west_positive = self.reading = True
        self.multiplier = self.scale = 1.0
        self.separator, self.instrument = "-", ""
        self.gps = {"FACTOR": (1.0, 1.0), "CENTERING": (0.0, 0.0)}
        self.ignored: set[str] = set()
        given = {"unit": settings.unit, "north_first": settings.axes}
        self.stated = {name for name, value in given.items() if value}
        self.assumed: dict[str, str] = {}

        self.listing = read_listing(Path(settings.project)) if settings.project else Listing()
        for text in (*self.listing.options, *settings.inline):
            try:
                self.read(0, f".{text.strip().removeprefix('.')}")
            except RecordError as error:
                raise UnreadableError(f"the option {shown(text)}: {error.args[0]}") from None

    def relying_on(self, *names: str) -> None:
        """Note the settings that a record needed, and that nothing has stated."""
        for name in (name for name in names if name not in self.stated):
            dimensions = "three dimensions (.2D)" if self.spatial else "two dimensions (.3D)"
            self.assumed[name] = _ASSUMED.get(name, dimensions)

    def _state(self, name: str, value: object) -> None:
        setattr(self, name, value)
        self.stated.add(name)

    def read(self, line: int, text: str) -> None:
        word, *rest = text[1:].split() or [""]
        name, first = _meant(word, _NAMES), rest[0] if rest else ""
        if name == "DATA":
            self.reading = _one_of(first, "ON", "OFF") == "ON" if first else not self.reading
        elif not self.reading:
            return
        elif name in ("2D", "3D", "3REDUCE"):
            self._state("spatial", name != "2D")
        elif name in ("DELTA", "ADDCENTERING"):
            on = _one_of(first or "ON", "ON", "OFF") == "ON"
            self._state("delta" if name == "DELTA" else "add_centring", on)
        elif name == "UNITS":
            self._units(rest)
        elif name == "ORDER":
            for choice in (_one_of(each, "NE", "EN", "ATFROMTO", "FROMATTO") for each in rest):
                setting = "north_first" if len(choice) == 2 else "at_first"
                self._state(setting, choice in ("NE", "ATFROMTO"))
        elif name == "LONGITUDE":
            self._state("west_positive", _one_of(first, "POSITIVE", "NEGATIVE") == "POSITIVE")
        elif name == "LEVEL":
            choices = {"FEET": "ft", "MILES": "mi", "METERS": "m", "KM": "km", "KILOMETERS": "km"}
            self.route_unit = choices.get(_one_of(first, *choices, "TURNS"), "turns")
        elif name in ("MULTIPLIER", "SCALE"):
            if not (factor := number(first or "1", f".{name}")) > 0:
                raise RecordError(f".{name} must be above 0")
            self._state(name.lower(), factor)
        elif name == "SEPARATOR":
            self.separator = first[:1] or "-"
        elif name == "INSTRUMENT":
            self.instrument = "" if first.upper() in ("", "DEFAULT") else first
        elif name == "END":
            self.ended = True
        elif name != "GPS" or not self._gps(first, rest[1:]):
            hint = "Import that file too." if _meant(word, ["INCLUDE"]) else None
            named = f".{word} {first}" if name == "GPS" else f".{word}"
            self.source.skip(line or None, f"the option {shown(named)}", hint)

    def _units(self, words: list[str]) -> None:
        for word in words:
            unit = units.unit_named(word) or _meant(word, ("METERS", "DMS", "GONS"))
            if unit in ("dms", "DMS", "gon", "GONS"):
                self.angles = "gon" if unit in ("gon", "GONS") else "degree"
            elif unit in (*units.LENGTHS, "METERS"):
                self._state(
                    "unit", self.source.foot() if unit == "ft" else unit.replace("METERS", "m")
                )
            else:
                raise RecordError(
                    f"{shown(word)} is not a unit", "Write Meters, FeetUS or FeetInt."
                )

    def _gps(self, word: str, rest: list[str]) -> bool:
        name = _meant(word, ("WEIGHT", "FACTOR", "CENTERING", "IGNORE"))
        if name == "WEIGHT":
            form = _one_of("".join(rest[:1]), "COVARIANCE", "STDERRCORR")
            self._state("covariances", form == "COVARIANCE")
        elif name == "IGNORE":
            self.ignored.update(each.upper() for each in rest)
        elif name:
            amounts = [number(each, f".GPS {name}") for each in rest if is_number(each)]
            words = [_one_of(each, "VERTICAL", "OFF") for each in rest if not is_number(each)]
            neutral = [float(name == "FACTOR")]
            pair = (neutral if "OFF" in words or not amounts else amounts) * 2
            if min(pair) < 0 or (name == "FACTOR" and min(pair) == 0):
                raise RecordError(f".GPS {name} must be above 0")
            self.gps[name] = pair[0], pair[1]
        return name is not None
