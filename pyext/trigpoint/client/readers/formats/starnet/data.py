"""STAR*NET's records of observations, and the batch that a file makes."""

import math

from trigpoint.client.readers import records as r
from trigpoint.client.readers import units
from trigpoint.client.readers.fieldbook import whereabouts
from trigpoint.client.readers.fieldbook.sets import Labels
from trigpoint.client.readers.formats.starnet import lines
from trigpoint.client.readers.formats.starnet.lines import Row
from trigpoint.client.readers.formats.starnet.options import Options
from trigpoint.client.readers.formats.starnet.stations import SYSTEM_HINT, Stations
from trigpoint.client.readers.formats.starnet.vectors import Vector
from trigpoint.client.readers.problems import RecordError, UnreadableError, shown
from trigpoint.client.readers.records import Batch, Records
from trigpoint.client.readers.source import Source, number
from trigpoint.client.readers.weights import DEFAULTS, stated_figures

_FIRST_ANGLE = {
    **dict.fromkeys(("A", "M", "SS", "T"), "angle"),
    **dict.fromkeys(("B", "BM"), "grid_azimuth"),
    **dict.fromkeys(("DN", "DM"), "direction"),
}
_WITH_LENGTH = ("D", "DV", "M", "SS", "BM", "DM", "T")
_WITH_VERTICAL = ("M", "SS", "BM", "DM", "T")


class Data:
    def __init__(self, source: Source, options: Options):
        self.source, self.options = source, options
        self.points = Stations(source, options)
        self.rows: list[Row] = []
        self.vectors: list[Vector] = []
        self.sets: list[list[Row]] = []
        self.station = self.label = ""
        """The station of the open set of directions, and the label of the next vector."""
        self.route: list[str] | None = None
        """The open traverse's backsight, which may be a bearing, and its last station."""
        self.leg: list[Row] = []
        self.line, self.description = 0, ""

    def read(self, line: int, text: str) -> None:
        options = self.options
        if options.ended or text.startswith("#"):
            return
        if text.startswith("."):
            options.read(line, text.partition("#")[0])
            return
        fields, self.description = lines.split_record(text)
        if not options.reading or not fields:
            return
        self.line, code, rest = line, fields[0].upper(), fields[1:]
        if code not in ("DE", "G0", "TB") and not rest:
            raise RecordError(f"the record {shown(code)} has no fields")
        if code in ("C", "CH", "P", "PH", "E", "EH"):
            self.points.read(line, code, rest, self.description)
        elif code in ("G0", "G1", "G2", "G3"):
            self._vector(code, rest)
        elif code in ("DB", "DE"):
            self.station = self.source.name(rest[0]) if code == "DB" else ""
            self.sets.append([])
        elif code in ("DN", "DM"):
            if not self.station:
                raise RecordError(f"{code} does not follow a DB that names its station")
            self.sets[-1] += self._add(code, [self.station, self.source.name(rest[0])], rest[1:])
        elif code in ("TB", "T", "TE"):
            self._traverse(code, rest)
        elif code == "L":
            self._level(rest)
        elif code in ("A", "M", "SS", "B", "BM", "D", "DV", "V"):
            angled = code in ("A", "M", "SS")
            self._add(code, self._stations(rest[0], 3 if angled else 2), rest[1:])
        else:
            self.source.skip(line, f"record {shown(code)}")

    def _stations(self, text: str, count: int) -> list[str]:
        """The station, the target, and perhaps the backsight."""
        names = text.split(self.options.separator)
        if len(names) != count:
            hint = "If the names hold dashes, part them by another mark, and say so: .SEPARATOR."
            raise RecordError(f"{shown(text)} does not name {count} stations", hint)
        if count == 3:
            self.options.relying_on("at_first")
            at, back = names[:2] if self.options.at_first else names[1::-1]
            names = [at, names[2], back]
        return list(map(self.source.name, names))

    def _kinds(self, code: str) -> list[str]:
        options = self.options
        kinds = [_FIRST_ANGLE[code]] if code in _FIRST_ANGLE else []
        upright = code in ("V", "DV") or (code in _WITH_VERTICAL and options.spatial)
        if code in _WITH_LENGTH:
            options.relying_on("spatial")
            sloped = (options.spatial or upright) and not options.delta
            kinds.append("slope_distance" if sloped else "distance")
            if sloped and options.scale != 1:
                self.source.skip(self.line, "the scale factor, for a slope distance")
        if upright or (options.spatial and code == "D"):
            options.relying_on("delta")
        return kinds + ["height_difference" if options.delta else "zenith_angle"] * upright

    def _add(self, code: str, names: list[str], fields: list[str]) -> list[Row]:
        rows = lines.measured(self._kinds(code), fields, self.options)
        for row in rows:
            self._keep(row, names)
        return rows

    def _keep(self, row: Row, names: list[str]) -> None:
        ends = names if row["kind"] == "angle" else names[:2]
        notes: dict[str, object] = {"code": self.description} if self.description else {}
        row |= dict(zip(r.ENDS, ends, strict=False))
        row |= {"line": self.line, "attributes": whereabouts(self.source, self.line, notes)}
        self.rows.append(row)

    def _level(self, fields: list[str]) -> None:
        options, names = self.options, self._stations(fields[0], 2)
        if not 3 <= len(fields) <= 4:
            raise RecordError("L takes its stations, a height difference, a length and a sigma")
        (row,) = lines.measured(["height_difference"], [fields[1], *fields[3:]], options)
        length = number(fields[2], "the length")
        if options.route_unit == "turns":
            self.source.skip(self.line, "the number of turns, which gives no weight")
        elif length:
            row["route_length"] = units.in_base_unit(length, options.route_unit or options.unit)
        self._keep(row, names)

    def _traverse(self, code: str, fields: list[str]) -> None:
        """A T record's target is the station of the next."""
        if code == "TB":
            self.route, self.leg = [self.source.name(fields[0]) if fields else ""], []
            return
        if self.route is None:
            raise RecordError(f"{code} does not follow a TB")
        here, back = self.source.name(fields[0]), self.route[-1]
        for row in self.leg:
            row["to_station"] = here
        self.route, self.leg = [here] if code == "T" else None, []
        if code == "T":
            self.leg = self._add(code, [here, "", back], fields[1:])
            turn = self.leg[0]
            if fields[1:] and lines.is_bearing(fields[1]):
                _as_azimuth(turn, turn["value"])
            elif lines.is_bearing(back):
                _as_azimuth(turn, lines.degrees(back, self.options, "TB") + turn["value"])
        elif len(fields) > 2:
            (turn,) = self._add(
                "A", [here, self.source.name(fields[2]), back], [fields[1], *fields[3:]]
            )
            if lines.is_bearing(fields[2]):
                turn["to_station"] = back
                _as_azimuth(turn, lines.degrees(fields[2], self.options, "TE") - turn["value"])
        elif len(fields) == 2:
            raise RecordError("the closing angle has no station or bearing to close on")

    def _vector(self, code: str, fields: list[str]) -> None:
        options = self.options
        if code == "G0":
            self.label = self.description
            return
        if self.points.system.kind == "local":
            raise UnreadableError("its GNSS vectors are geocentric", SYSTEM_HINT, self.line)
        if len(texts := fields[code == "G1" :]) != 3:
            raise RecordError(f"{code} takes three numbers")
        values = [number(text, f"a number of {code}") for text in texts]
        if code == "G1":
            row: Row = {"kind": "baseline", **dict(zip(r.VECTOR, values, strict=True))}
            row["enabled"] = not options.ignored & {
                fields[0].upper(),
                *self.label.upper().split()[:1],
            }
            self.description, self.label = self.label, ""
            self._keep(row, self._stations(fields[0], 2))
            factors, centring = options.gps["FACTOR"], options.gps["CENTERING"]
            self.vectors.append(Vector(row, factors, centring, options.covariances))
        elif not self.vectors or code in self.vectors[-1].weights:
            raise RecordError(f"{code} does not follow its G1")
        else:
            options.relying_on("covariances")
            self.vectors[-1].weights[code] = values

    def batch(self) -> Batch:
        source, listing = self.source, self.options.listing
        if (listing.system or "local").lower() != "local" and self.points.system.kind == "local":
            raise UnreadableError(f"its project is in {shown(listing.system)}", SYSTEM_HINT)
        if self.leg:
            source.error(self.leg[0]["line"], "the traverse has no TE to end it")
            self.rows = [row for row in self.rows if row["to_station"]]
        batch = Batch(source.file, system="local")
        named = {row.get("equipment", "") for row in self.rows} | {""}
        batch.figures = {
            n: listing.figures[n.upper()] for n in named if n.upper() in listing.figures
        }
        self._weigh_vectors()
        self._add_centring(batch)
        labels = Labels()
        for rows in filter(None, self.sets):
            label = labels.named(
                repr([(x["from_station"], x["to_station"], x["value"]) for x in rows])
            )
            for row in rows:
                row["direction_set"] = label
        if not math.isnan(listing.geoid_height):
            for row in self.rows:
                for name in filter(None, map(row.get, r.ENDS)):
                    self.points.rows.setdefault(name, {"line": row["line"], "station": name})
            for point in self.points.rows.values():
                point["geoid_height"] = listing.geoid_height
            source.note(f"Its stations get the project's geoid height, {listing.geoid_height:g} m.")
        batch.coordinates = [Records.of_rows(source.file, list(self.points.rows.values()))]
        batch.observations = Records.of_rows(source.file, self.rows)
        for setting in listing.skipped:
            source.skip(None, f"the project's setting {shown(setting)}")
        if assumed := self.options.assumed:
            hint = "Name a listing of the project with --project, or give options by --inline."
            source.warn(
                None, f"nothing says so, but it is read with {', '.join(assumed.values())}", hint
            )
        return batch

    def _add_centring(self, batch: Batch) -> None:
        """A record's own sigma is the whole of it, unless .ADDCENTERING is on."""
        stated = stated_figures(self.source.settings.sigmas)
        for row in self.rows:
            if row.pop("centred", False) and row["kind"] in ("angle", "direction", *r.LENGTH_KINDS):
                own = batch.figures.get(row["equipment"], batch.figures.get("", {}))
                figures = DEFAULTS | dict(own) | stated
                row |= {name: figures[name] for name in ("centring", "target_centring")}

    def _weigh_vectors(self) -> None:
        places = self.points.places() if self.vectors else {}
        for vector in self.vectors:
            try:
                vector.weigh(
                    places.get(vector.row["from_station"], next(iter(places.values()), None))
                )
            except RecordError as error:
                self.source.error(vector.row["line"], *error.args)


def _as_azimuth(row: Row, degrees: float) -> None:
    row |= {"kind": "grid_azimuth", "value": degrees % 360, "backsight": ""}
