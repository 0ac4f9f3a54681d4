"""Trimble JobXML. Its records refer to each other by ID, in metres and decimal degrees."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

from trigpoint.client.readers.fieldbook import FieldBook
from trigpoint.client.readers.fieldbook.sets import Sight
from trigpoint.client.readers.problems import RecordError, shown
from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.source import Source, number
from trigpoint.client.readers.xml_tree import Element

NAME = "Trimble JobXML"

_DIRECT = ("", "DirectReading", "AverageMeasurements", "AngleOnly", "HorizontalAngleOnly")
_NOTHING = Element("", 0, {})


def recognises(source: Source) -> bool:
    return source.root == "JOBFile"


def read(source: Source) -> Iterator[Batch]:
    yield _Job(source, source.tree()).book.batch()


def _number(element: Element, tag: str) -> float:
    return number(element.value(tag), f"<{tag}>")


class _Job:
    def __init__(self, source: Source, root: Element):
        self.source, self.book = source, FieldBook(source)
        records = (root.child("FieldBook") or _NOTHING).children
        self.by_id = {(each.tag, each.attributes.get("ID")): each for each in records}
        self.sights = defaultdict[str, defaultdict[str, list[Element]]](lambda: defaultdict(list))
        for record in records:
            if record.tag == "PointRecord" and record.value("Deleted").lower() != "true":
                self._try(record, self._sort)
        for sets in self.sights.values():
            for index, group in enumerate(sets.values()):
                if self._try(group[0], partial(self._begin_set, first=index == 0)):
                    for record in group:
                        self._try(record, self._sight)
        for point in (root.child("Reductions") or _NOTHING).children:
            self._try(point, self._point)

    def _try(self, record: Element, read: Callable[[Element], None]) -> bool:
        try:
            read(record)
        except RecordError as error:
            self.source.error(record.line, *error.args)
            return False
        return True

    def _referred(self, record: Element, kind: str) -> Element:
        if not (key := record.value(f"{kind}ID")):
            return _NOTHING
        if (found := self.by_id.get((f"{kind}Record", key))) is None:
            raise RecordError(f"it refers to the {kind}Record {shown(key)}, which is missing")
        return found

    def _sort(self, record: Element) -> None:
        method = record.value("Method")
        if record.child("Circle") and method in _DIRECT:
            self.sights[record.value("StationID")][record.value("BackBearingID")].append(record)
        elif record.child("Grid"):
            self._point(record)
        elif method != "MeanTurnedAngle":
            self.source.skip(record.line, f"a point by the method {shown(method)}")

    def _point(self, record: Element) -> None:
        if grid := record.child("Grid"):
            north, east, height = (_number(grid, tag) for tag in ("North", "East", "Elevation"))
            name, notes = self.source.name(record.value("Name")), {"code": record.value("Code")}
            self.book.points.add(
                record.line, name, {**notes}, north=north, east=east, height=height
            )

    def _begin_set(self, record: Element, first: bool) -> None:
        book, station = self.book, self._referred(record, "Station")
        if first:
            instrument = self._referred(station, "Instrument")
            book.equipment = instrument.value("Model")
            if station is _NOTHING:
                book.set_up_unnamed(record.line)
            else:
                book.set_up(self.source.name(station.value("StationName"), "the station"))
            book.instrument_height = _number(station, "TheodoliteHeight")
        back = self._referred(record, "BackBearing")
        name = back.value("BackSight") and self.source.name(back.value("BackSight"))
        book.orient(back.line, name, _number(back, "Face1HorizontalCircle"))

    def _sight(self, record: Element) -> None:
        circle, target = record.child("Circle") or _NOTHING, self._referred(record, "Target")
        air = self._referred(self._referred(record, "Station"), "Atmosphere")
        prism, ppm = _number(target, "PrismConstant"), _number(air, "PPM")
        prism = 0.0 if math.isnan(prism) else prism
        ppm = 0.0 if math.isnan(ppm) or air.value("ApplyPPMToRawDistances") == "false" else ppm
        sight = Sight(record.line, self.source.name(record.value("Name")))
        sight.direction = _number(circle, "HorizontalCircle")
        sight.zenith = _number(circle, "VerticalCircle")
        if raw := _number(circle, "EDMDistance"):
            sight.slope = (raw + prism) * (1 + ppm / 1e6)
        if math.isnan(sight.zenith):
            sight.face = {"Face1": 1, "Face2": 2}.get(circle.value("Face"), 0)
        sight.notes = {
            "code": record.value("Code"),
            "time": record.attributes.get("TimeStamp"),
            "prism_constant": prism,
            "atmosphere_ppm": ppm,
        }
        if raw > 0 and (prism or ppm):
            self.source.note("The prism constants and atmospheric ppm are added to its distances.")
        self.book.target_height = _number(target, "TargetHeight")
        self.book.add(sight)
