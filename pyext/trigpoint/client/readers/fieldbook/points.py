"""The coordinates that an instrument keeps beside its measurements."""

import json
import math
from collections import defaultdict
from typing import Any

from trigpoint.client.readers import records as r
from trigpoint.client.readers.records import Batch, Records
from trigpoint.client.readers.source import Source
from trigpoint.errors import quoted
from trigpoint.geodesy.angles import METRES_A_DEGREE

FIELD_SET = "field"


class Points:
    """An instrument uses the last record of a name, and so does this."""

    def __init__(self, source: Source):
        self.source = source
        self.rows: dict[tuple[str, bool], dict[str, Any]] = {}
        self.moved: dict[str, tuple[int, float]] = {}

    def add(self, line: int, name: str, notes: dict[str, object], **values: float) -> None:
        given = {column: value for column, value in values.items() if not math.isnan(value)}
        if not given:
            return
        row = self.rows.setdefault((name, "latitude" in given), {"station": name})
        changes = [
            abs(row[column] - value) * (METRES_A_DEGREE if column in r.GEOGRAPHIC else 1)
            for column, value in given.items()
            if column in row
        ]
        if any(changes):
            self.moved[name] = line, max(*changes, self.moved.get(name, (0, 0))[1])
        row |= given | {"line": line}
        if kept := {key: value for key, value in notes.items() if value}:
            row["attributes"] = json.dumps(kept, ensure_ascii=False)

    def drop_placeholders(self, occupied: set[str]) -> None:
        """Set-ups that share their coordinates were never given any."""
        names = defaultdict[tuple[object, object], list[str]](list)
        for name in sorted(occupied):
            if "north" in (row := self.rows.get((name, False), {})):
                names[row["north"], row.get("east")].append(name)
        shared = [name for group in names.values() if len(group) > 1 for name in group]
        for name in shared:
            del self.rows[name, False]
        if shared:
            self.source.note(
                f"The set-ups {quoted(shared, 5)} share their coordinates, which are not stored."
            )

    def give(self, batch: Batch, unit: str) -> None:
        """Beside measurements they are rough or local, and stay out of the registered set."""
        source, settings = self.source, self.source.settings
        aside = bool(batch.observations) and settings.set_name is None
        plane = [row for (_, geographic), row in self.rows.items() if not geographic]
        placed = [row for (_, geographic), row in self.rows.items() if geographic]
        for row in plane:
            row |= {r.unit_of(name): unit for name in r.PLANE}
            row |= {"system": "local"} if aside or settings.system is None else {}
        for row in placed:
            row["system"] = geographic_system(source)
        if aside and self.rows:
            batch.set_name = FIELD_SET
            source.note(
                f'Its own coordinates are kept apart, in the set "{FIELD_SET}". To adjust on them '
                "instead of on a control list, add --set registered and --system NAME."
            )
        elif self.moved:
            line, metres = max(self.moved.values(), key=lambda each: each[1])
            source.warn(
                line,
                f"{quoted(self.moved, 5)} are given more than once, with values up to "
                f"{metres:.3f} m apart. The last are stored",
                "If they are different points, rename them in the file.",
            )
        if plane and not aside and settings.system is None:
            source.note('It names no coordinate system, so "local" is taken. See --system.')
        for rows in filter(None, (plane, placed)):
            batch.coordinates.append(Records.of_rows(source.file, rows))
            batch.coordinates[-1].provisional = aside


def geographic_system(source: Source) -> str:
    """For a GNSS receiver's latitudes and longitudes: that of --system, or else WGS 84."""
    named = source.systems.find(source.settings.system) if source.settings.system else None
    if named and named.kind == "geographic":
        return named.system
    source.note("Its latitudes and longitudes name no datum, so WGS 84 is taken. See --system.")
    return "EPSG:4326"
