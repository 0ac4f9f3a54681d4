"""What any total station records, gathered line by line and made into rows."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from trigpoint.client.readers.fieldbook.points import Points
from trigpoint.client.readers.fieldbook.sets import (
    Labels,
    Sight,
    check_sets,
    disagreements,
    settle_faces,
    split_at_shifts,
)
from trigpoint.client.readers.problems import RecordError, counted, shown
from trigpoint.client.readers.records import Batch, Records
from trigpoint.client.readers.sheet import tidy
from trigpoint.client.readers.source import Source

Row = dict[str, Any]


@dataclass
class SetUp:
    """`sets` are as the file parts them, each with the circle's setting on its backsight."""

    station: str
    equipment: str
    sets: list[tuple[Sight | None, list[Sight]]] = field(default_factory=lambda: [(None, [])])


class FieldBook:
    """Heights, the instrument's name and `notes` hold for each sight until they are changed."""

    def __init__(self, source: Source):
        self.source = source
        self.set_ups: list[SetUp] = []
        self.points = Points(source)
        self.instrument_height = self.target_height = math.nan
        self.equipment = ""
        self.notes: dict[str, object] = {}
        self.unit = "m"
        """That of the plane coordinates, which are left in it."""

    @property
    def station(self) -> str | None:
        return self.set_ups[-1].station if self.set_ups else None

    def set_up(self, station: str) -> None:
        self.set_ups.append(SetUp(station, self.equipment))

    def set_up_unnamed(self, line: int, number: int = 1) -> None:
        stem = tidy(self.source.path.stem.encode(errors="replace").decode())[:180]
        name = stem if number == 1 else f"{stem} {number}"
        self.source.warn(
            line,
            f"no set-up record names the station of these sights, so it is called {shown(name)}",
            "If the mark has a name, rename the station in trigpoint.station.",
        )
        self.set_up(name)

    def orient(self, line: int, backsight: str = "", circle: float = math.nan) -> None:
        """Begin a set. The circle's setting stands in for a backsight that was not recorded."""
        if not self.set_ups:
            self.set_up_unnamed(line)
        setting = Sight(line, backsight, circle % 360, face=1, notes={"remark": "circle setting"})
        known = backsight not in ("", self.station) and not math.isnan(circle)
        self.set_ups[-1].sets.append((setting if known else None, []))

    def note_scale(self, factor: float) -> None:
        if factor != 1:
            self.source.note("Its scale factor is not applied: distances stay on the ground.")

    def add(self, sight: Sight) -> None:
        if sight.slope < 0 or sight.horizontal < 0:
            raise RecordError("the distance is negative")
        if abs(sight.direction) > 360 or abs(sight.zenith) > 360:
            raise RecordError("an angle is over a full turn", "Check the file's unit of angles.")
        # An instrument writes zero for what it did not measure.
        dummy = sight.slope == 0 and sight.zenith in (0, 90) and sight.direction == 0
        sight.slope, sight.horizontal = sight.slope or math.nan, sight.horizontal or math.nan
        values = sight.direction, sight.zenith, sight.slope, sight.horizontal
        if dummy or all(map(math.isnan, values)):
            self.source.skip(sight.line, "a sight with no measurement")
            return
        if sight.zenith < 0:
            self.source.skip(
                sight.line, "a sight whose zenith angle is negative, which none can be"
            )
            return
        if not self.set_ups:
            self.set_up_unnamed(sight.line)
        if sight.target == self.station:
            hint = "Give the target its own name in the file."
            self.source.skip(sight.line, "a sight from a station to itself", hint)
            return
        sight.direction, sight.zenith = sight.direction % 360, sight.zenith % 360
        sight.instrument_height, sight.target_height = self.instrument_height, self.target_height
        sight.notes = self.notes | sight.notes
        self.set_ups[-1].sets[-1][1].append(sight)

    def batch(self) -> Batch:
        source, labels = self.source, Labels()
        batch, rows, every = Batch(source.file), [], []
        for set_up in self.set_ups:
            sets = list(self._sets(set_up))
            batch.sets += check_sets(set_up.station, sets)
            for sights in sets:
                shared = {"from_station": set_up.station, "equipment": set_up.equipment}
                shared["direction_set"] = labels.of(set_up.station, sights)
                rows += [row | shared for sight in sights for row in self._rows(sight)]
                for warning in disagreements(set_up.station, sights):
                    source.warn(*warning)
                every += sights
        if rows:
            batch.observations = Records.of_rows(source.file, rows)
            self._describe(every)
        self.points.drop_placeholders({set_up.station for set_up in self.set_ups})
        self.points.give(batch, self.unit)
        return batch

    def _sets(self, set_up: SetUp) -> Iterator[list[Sight]]:
        for setting, sights in set_up.sets:
            settle_faces(sights)
            pointed = {sight.target for sight in sights if not math.isnan(sight.direction)}
            if setting and pointed and setting.target not in pointed:
                sights.insert(0, setting)
            first, *turned = split_at_shifts(sights)
            if turned:
                self.source.note(
                    "The circle was turned between rounds, so each turn begins a new set."
                )
            yield from filter(None, (first, *turned))

    def _rows(self, sight: Sight) -> Iterator[Row]:
        notes = {key: value for key, value in sight.notes.items() if value not in ("", None)}
        shared = {
            "line": sight.line,
            "to_station": sight.target,
            "instrument_height": sight.instrument_height,
            "target_height": sight.target_height,
            "enabled": sight.enabled,
            "attributes": whereabouts(self.source, sight.line, notes),
        }
        face = 1 + (sight.zenith > 180) if sight.face else math.nan
        values = {"direction": sight.direction, "zenith_angle": sight.zenith}
        # Beside a slope distance and its zenith angle, the horizontal one is only computed.
        sloped = not math.isnan(sight.slope + sight.zenith) or math.isnan(sight.horizontal)
        values |= {"slope_distance": sight.slope} if sloped else {"distance": sight.horizontal}
        for kind, value in values.items():
            if not math.isnan(value):
                own = sight.face or math.nan if kind == "direction" else face
                yield shared | {"kind": kind, "value": value, "face": own}

    def _describe(self, sights: list[Sight]) -> None:
        source = self.source
        used = [set_up for set_up in self.set_ups if any(own for _, own in set_up.sets)]
        seconds = sum(sight.face == 2 for sight in sights)
        source.notes.insert(
            0,
            f"{counted(len(sights), 'pointing')} from {counted(len(used), 'set-up')}"
            + (f", {seconds:,} on the second face." if seconds else "."),
        )
        steep = [sight for sight in sights if not math.isnan(sight.zenith)]
        for end in ("instrument", "target"):
            if bare := [s for s in steep if math.isnan(getattr(s, f"{end}_height"))]:
                message = f"{counted(len(bare), 'sight')} with no {end} height, from this one on"
                source.warn(bare[0].line, message, "It counts as zero, so their heights are off.")
        flat = [sight for sight in steep if abs(math.remainder(sight.zenith, 180)) < 30]
        if len(flat) > len(steep) / 2:
            source.warn(
                flat[0].line,
                "most vertical angles lie near 0° or 180°, and are read as zenith angles",
                "If the instrument counted from the horizon, set it to zenith and export again.",
            )


def whereabouts(source: Source, line: int, notes: dict[str, object]) -> str:
    """An observation's attributes, which lead back to its line of the file."""
    name = source.path.name.encode(errors="replace").decode()
    return json.dumps({"file": name, "line": line} | notes, ensure_ascii=False)
