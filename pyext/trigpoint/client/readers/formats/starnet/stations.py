"""STAR*NET's records of coordinates: C on the plane, P on the ellipsoid, E in height."""

import json

import numpy as np

from trigpoint.client.readers import records as r
from trigpoint.client.readers import units
from trigpoint.client.readers.formats.starnet import lines
from trigpoint.client.readers.formats.starnet.lines import SYMBOLS, Row
from trigpoint.client.readers.formats.starnet.options import Options
from trigpoint.client.readers.problems import RecordError, UnreadableError, shown
from trigpoint.client.readers.source import Source, number

SYSTEM_HINT = "Name its coordinate system with --system, as in --system EPSG:5186."


class Stations:
    def __init__(self, source: Source, options: Options):
        self.source, self.options = source, options
        system = source.systems.find(source.settings.system or "local")
        assert system is not None
        self.system = system
        self.rows: dict[str, Row] = {}

    def read(self, line: int, code: str, fields: list[str], description: str) -> None:
        options, name = self.options, self.source.name(fields[0])
        numbers = (
            next((i for i, each in enumerate(fields) if i and each in SYMBOLS), len(fields)) - 1
        )
        count = 1 if code[0] == "E" else 3 if len(fields) - 1 in (3, 5, 6) and numbers > 2 else 2
        values, sigmas = fields[1 : count + 1], fields[count + 1 :]
        if numbers < count or len(sigmas) > count or (count > 1 and len(sigmas) == 1):
            raise RecordError(f"{code} takes a name, its coordinates, and a sigma, ! or * for each")
        row = self.rows.setdefault(name, {"line": line, "station": name})
        given: Row = {}
        axes = ["north", "east", "height"][: count if count > 1 else 0] or ["height"]
        if code[0] == "P":
            given = self._geodetic(line, values)
        elif code[0] == "C":
            options.relying_on("north_first", "unit")
            axes[:2] = axes[:2] if options.north_first else axes[1::-1]
            for axis, text in zip(axes[:2], values, strict=False):
                given[axis] = number(text, f"the {axis}ing") * options.multiplier
                given[r.unit_of(axis)] = options.unit
        if count != 2:
            column = "ellipsoidal_height" if code.endswith("H") else "height"
            given[column] = lines.metres(values[-1], options, "the height")
        for axis, text in zip(axes, sigmas, strict=False):
            if text == "!":
                given[f"fixed_{axis}"] = True
            elif text not in SYMBOLS:
                given |= {"weighted": True, f"sigma_{axis}": lines.metres(text, options, "a sigma")}
        if any(row.get(column, value) != value for column, value in given.items()):
            raise RecordError(f"{shown(name)} has other coordinates on line {row['line']}")
        row |= given
        if description:
            row["attributes"] = json.dumps({"code": description}, ensure_ascii=False)

    def _geodetic(self, line: int, values: list[str]) -> Row:
        options, system = self.options, self.system
        if system.kind == "local":
            raise UnreadableError("it has latitudes and longitudes", SYSTEM_HINT, line)
        options.relying_on("west_positive")
        latitude, longitude = (lines.degrees(text, options, "the position") for text in values[:2])
        if options.west_positive and not values[1][-1].isalpha():
            longitude = -longitude
        if system.kind != "projected":
            return {"latitude": latitude, "longitude": longitude}
        place = self.source.systems.project(system, latitude, longitude)
        if np.isnan(place):
            hint = 'If east is positive in it, add --inline ".LONGITUDE NEGATIVE".'
            raise RecordError(f"the position lies outside system {shown(system.system)}", hint)
        return {"north": place.real, "east": place.imag}

    def places(self) -> dict[str, complex]:
        """Latitude + i longitude, near enough to tell the vertical."""
        rows = self.rows.values()
        found = {
            p["station"]: complex(p["latitude"], p["longitude"]) for p in rows if "latitude" in p
        }
        plane = [point for point in rows if "north" in point]
        if plane and self.system.kind == "projected":
            east, north = (
                np.array([self._stored(p, axis) for p in plane]) for axis in ("east", "north")
            )
            located = self.source.systems.locate(self.system, east, north).tolist()
            found |= dict(zip((point["station"] for point in plane), located, strict=True))
        return {name: place for name, place in found.items() if np.isfinite(place)}

    def _stored(self, point: Row, axis: str) -> float:
        unit = point.get(r.unit_of(axis))
        return float(
            units.in_base_unit(point[axis], unit) / self.system.unit_metres if unit else point[axis]
        )
