"""Trimble Data Exchange Format: GNSS baselines with their covariances, and rough positions."""

import math
import re
from collections.abc import Iterator
from typing import Any

from trigpoint.client.readers.fieldbook import whereabouts
from trigpoint.client.readers.fieldbook.points import geographic_system
from trigpoint.client.readers.problems import RecordError, UnreadableError, shown
from trigpoint.client.readers.records import COVARIANCE, VECTOR, Batch, Records
from trigpoint.client.readers.source import Source, angle, number

NAME = "Trimble TDEF"

_NEEDED = {
    "GPSVectors": ("marktomark", "Export the vectors from mark to mark."),
    "DistanceUnits": ("meters", "Export it in meters."),
    "ElevationHeightUnits": ("meters", "Export it in meters."),
    "AngularUnits": ("degrees", "Export it with angles in decimal degrees."),
}
_SHORTEST_VECTOR = 15


def recognises(source: Source) -> bool:
    lines = [line.lower() for line in source.first_lines]
    return "[general]" in lines[:5] and any(
        line.startswith(("gpsvectors", "[stations]", "[gps]")) for line in lines
    )


def read(source: Source) -> Iterator[Batch]:
    job = _Job(source)
    source.each_line(job.read)
    batch = Batch(source.file)
    if job.vectors:
        batch.observations = Records.of_rows(source.file, job.vectors)
        source.note("Its vectors name no reference frame, and are stored as they are.")
    if job.stations:
        batch.coordinates = [Records.of_rows(source.file, list(job.stations.values()))]
        batch.coordinates[0].fill("system", geographic_system(source))
        batch.coordinates[0].provisional = True
        source.note("Its stations' positions are rough: none is fixed, or replaces a stored one.")
    elif job.vectors:
        hint = "Import a station's coordinates on the Earth, or they count as east, north and up."
        source.warn(None, "it gives no positions for its geocentric vectors", hint)
    yield batch


class _Job:
    def __init__(self, source: Source):
        self.source, self.section = source, ""
        self.general = {"separator": ":", "missingvalue": "?"}
        self.stations: dict[str, dict[str, Any]] = {}
        self.vectors: list[dict[str, Any]] = []

    def read(self, line: int, text: str) -> None:
        if text.startswith("[") and text.endswith("]"):
            self.section = text
            return
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise RecordError(f"{shown(text)} is not a TDEF record")
        if self.section.lower() == "[general]":
            self._setting(line, key, value)
            return
        cells = map(str.strip, value.split(self.general["separator"]))
        fields = ["" if cell == self.general["missingvalue"] else cell for cell in cells]
        if key.lower() == "vector":
            self._vector(line, fields)
        elif key.lower() == "station":
            self._station(line, fields + [""] * 9)
        elif key.lower().endswith("coord"):
            self.source.note(f"The section {shown(self.section)} is not read.")
        else:
            self.source.skip(line, f"record {shown(key)} in {shown(self.section)}")

    def _setting(self, line: int, key: str, value: str) -> None:
        for name, (wanted, hint) in _NEEDED.items():
            if key.lower() == name.lower() and value.lower().replace("re", "er") not in (
                wanted.replace("re", "er"),
                "?",
            ):
                raise UnreadableError(f"{name} is {shown(value)}, which is not read", hint, line)
        if value:
            self.general[key.lower()] = value

    def _station(self, line: int, fields: list[str]) -> None:
        name = self.source.name(fields[2])
        if fields[3] or fields[4]:
            self.stations[name] = {
                "line": line,
                "station": name,
                "latitude": angle(fields[3].upper(), "degree", "the latitude"),
                "longitude": angle(fields[4].upper(), "degree", "the longitude"),
                "ellipsoidal_height": number(fields[5], "the height"),
            }

    def _vector(self, line: int, fields: list[str]) -> None:
        if len(fields) < _SHORTEST_VECTOR:
            raise RecordError("the vector is cut short", "Export the file again.")
        names = (*VECTOR, *COVARIANCE)
        row: dict[str, Any] = {
            n: number(text, n) for n, text in zip(names, fields[4:], strict=False)
        }
        if math.isnan(row["dx"]):
            raise RecordError("the vector has no dx")
        dates = [i for i, cell in enumerate(fields[:-1]) if re.fullmatch(r"\d\d \d\d \d{4}", cell)]
        notes: dict[str, object] = {
            label: f"{'-'.join(fields[i].split()[::-1])} {fields[i + 1].replace(' ', ':')}"
            for label, i in zip(("time", "end_time"), dates, strict=False)
        }
        notes["antenna_heights"] = " ".join(fields[13:15])
        row["enabled"] = not dates or fields[dates[-1] + 2 :][:1] != ["D"]
        if not row["enabled"]:
            self.source.note("The vectors that it marks as disabled are stored disabled.")
        ends = map(self.source.name, fields[2:4])
        row |= dict(zip(("from_station", "to_station"), ends, strict=True))
        row |= {"line": line, "kind": "baseline"}
        self.vectors.append(row | {"attributes": whereabouts(self.source, line, notes)})
