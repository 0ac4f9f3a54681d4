"""The lines of levels in a GSI file, as height differences between their marks."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from trigpoint.client.readers.fieldbook import whereabouts
from trigpoint.client.readers.formats.gsi_words import Words
from trigpoint.client.readers.problems import RecordError, counted, shown
from trigpoint.client.readers.records import Batch, Records
from trigpoint.client.readers.source import Source

_BACK, _FORE, _SIDE, _ALONE = (331, 335), (332, 336), (333, 334), 330
_NUMBERED = re.compile(r"(?i)(?:TP|T\.P\.?)?[-_ ]?([0-9]{1,9})")


@dataclass(frozen=True)
class Reading:
    line: int
    name: str
    staff: float
    length: float


@dataclass
class SetUp:
    readings: dict[int, Reading] = field(default_factory=dict)
    sides: list[Reading] = field(default_factory=list)
    closed: bool = False

    def on(self, indexes: tuple[int, ...]) -> list[Reading]:
        return [self.readings[index] for index in indexes if index in self.readings]

    def mean(self, indexes: tuple[int, ...]) -> Reading | None:
        if not (both := self.on(indexes)):
            return None
        staff, length = fmean(r.staff for r in both), fmean(r.length for r in both)
        return Reading(max(r.line for r in both), both[0].name, staff, length)


@dataclass(frozen=True)
class Leg:
    back: Reading
    fore: Reading | None
    sides: list[Reading]


class Levelling:
    def __init__(self, source: Source):
        self.source = source
        self.lines: list[list[SetUp]] = []
        self.heights: dict[str, float] = {}
        self.active = False
        self.widest: tuple[float, int] = (0.0, 0)

    def takes(self, line: int, words: Words) -> bool:
        """Whether this is a level's block, which it then reads."""
        indexes = [index for index in (*_BACK, *_FORE, *_SIDE, _ALONE) if index in words]
        if words.text(41).startswith("?"):
            self.active, self.heights = True, {}
            self.lines.append([])
        elif indexes:
            self.active = True
            for index in indexes:
                self._read(line, index, words)
        elif not self.active or words.has(21, 22, 31, 41, 81, 82, 84, 85):
            return False
        elif 11 not in words:
            self.source.note("The level's own closing summaries are passed over.")
        elif 83 in words:
            self._check_height(line, words)
        return True

    def _read(self, line: int, index: int, words: Words) -> None:
        reading = Reading(line, words.name(), words.length(index), abs(words.length(32)))
        if math.isnan(reading.staff) or index == _ALONE:
            self.source.skip(line, "a staff reading that belongs to no line of levels")
            return
        if not self.lines:
            self.lines.append([])
        set_ups = self.lines[-1]
        last = set_ups[-1] if set_ups else None
        if index in _SIDE:
            if last is None or not last.on(_BACK):
                raise RecordError("an intermediate sight comes before any backsight")
            last.sides.append(reading)
            return
        # A reading that comes again before its set-up is whole was measured again.
        whole = last is not None and bool(last.on(_BACK) and (last.on(_FORE) or last.sides))
        if last is None or last.closed or (whole and index in last.readings):
            set_ups.append(last := SetUp())
        last.readings[index] = reading
        if len({each.name for each in last.on(_BACK if index in _BACK else _FORE)}) > 1:
            raise RecordError("the two readings of one staff name different points")

    def _check_height(self, line: int, words: Words) -> None:
        """The level's own heights must follow from the readings, or those are misread."""
        name, height = words.name(), words.length(83)
        last = self.lines[-1][-1] if self.lines and self.lines[-1] else SetUp()
        back, fore = last.mean(_BACK), last.mean(_FORE)
        if back and fore and fore.name == name and not last.closed:
            last.closed = True
            gap = height - self.heights.get(back.name, math.nan) - (back.staff - fore.staff)
            if abs(gap) > 0.0016:
                message = f"the level's height of {shown(name)} is {gap:+.4f} m from its readings'"
                self.source.warn(line, message, "The readings are stored. Were they edited?")
            if len(last.readings) == 4:
                first, second = (last.readings[b].staff - last.readings[b + 1].staff for b in _BACK)
                self.widest = max(self.widest, (abs(first - second), line))
        self.heights[name] = height

    def give(self, batch: Batch) -> None:
        chains = [chain for set_ups in self.lines for chain in self._chains(set_ups)]
        if not chains:
            return
        turning = self._turning_points(chains)
        rows = [row for chain in chains for row in self._rows(chain, turning)]
        levelled = Records.of_rows(batch.file, rows)
        batch.observations = batch.observations.joined(levelled) if batch.observations else levelled
        widest, line = self.widest
        self.source.note(
            f"{counted(len(chains), 'line')} of levels with "
            f"{counted(sum(map(len, chains)), 'set-up')}."
            + (
                f" Double readings differ by {widest * 1e3:.2f} mm at most, on line {line}."
                * (line > 0)
            )
        )
        if turning:
            self.source.note(
                f"{counted(len(turning), 'numbered point')} within lines are taken for turning "
                "points, and summed over. To keep one as a station, add --mark NAME."
            )

    def _chains(self, set_ups: list[SetUp]) -> Iterator[list[Leg]]:
        """Runs of set-ups in which each looks back to where the last looked forward."""
        chain: list[Leg] = []
        for set_up in set_ups:
            back, fore = set_up.mean(_BACK), set_up.mean(_FORE)
            if back is None or not (fore or set_up.sides):
                line = min(reading.line for reading in set_up.readings.values())
                self.source.skip(line, "a set-up that lacks its backsight or its foresight")
                continue
            if chain and (chain[-1].fore is None or chain[-1].fore.name != back.name):
                yield chain
                chain = []
            chain.append(Leg(back, fore, set_up.sides))
        if chain:
            yield chain

    def _turning_points(self, chains: list[list[Leg]]) -> set[int]:
        """By their foresights' lines. The level numbers them, and uses its numbers again."""
        numbered = [
            (leg.fore, int(match[1]), leg is chain[-1])
            for chain in chains
            for leg in chain
            if leg.fore and (match := _NUMBERED.fullmatch(leg.fore.name))
        ]
        return {
            fore.line
            for index, (fore, value, ends) in enumerate(numbered)
            if not ends
            and fore.name not in self.source.settings.marks
            and (
                value < 100
                or any(abs(value - v) == 1 for _, v, _ in numbered[max(0, index - 1) : index + 2])
            )
        }

    def _rows(self, chain: list[Leg], turning: set[int]) -> Iterator[dict[str, Any]]:
        start, section = chain[0].back.name, list[tuple[Reading, Reading]]()
        for leg in chain:
            for side in leg.sides:
                yield from self._section(start, side.name, [*section, (leg.back, side)])
            if leg.fore:
                section.append((leg.back, leg.fore))
                if leg.fore.line not in turning:
                    yield from self._section(start, leg.fore.name, section)
                    start, section = leg.fore.name, []

    def _section(
        self, start: str, end: str, pairs: list[tuple[Reading, Reading]]
    ) -> Iterator[dict[str, Any]]:
        line = pairs[0][0].line
        if start == end and len(pairs) == 1:
            self.source.skip(line, "a set-up that looks back and forward to one point")
        elif start == end:
            # A loop needs a second station to be stored, and so to be tested.
            middle = pairs[len(pairs) // 2][0]
            name = self.source.name(f"{middle.name} ({start[:90]}, line {middle.line})")
            yield from self._section(start, name, pairs[: len(pairs) // 2])
            yield from self._section(name, end, pairs[len(pairs) // 2 :])
        else:
            length = math.fsum(back.length + fore.length for back, fore in pairs)
            yield {
                "line": line,
                "kind": "height_difference",
                "from_station": start,
                "to_station": end,
                "value": round(math.fsum(back.staff - fore.staff for back, fore in pairs), 9),
                "route_length": round(length, 6) or math.nan,
                "attributes": whereabouts(self.source, line, {"set_ups": len(pairs)}),
            }
