"""The words of a Leica GSI-8 or GSI-16 line, each with its own unit."""

import math
import re
from dataclasses import dataclass

from trigpoint.client.readers import units
from trigpoint.client.readers.problems import RecordError, shown
from trigpoint.client.readers.source import Source, angle

HEAD = r"\d\d[\d.]{4}[-+]"

# A text may hold a blank, and a name in CP949 has fewer characters than its word has bytes.
_WORD = re.compile(rf"({HEAD})(.{{0,80}}?)(?:\s+(?={HEAD})|\s*$)", re.ASCII)
_LENGTHS = {"0": 1e3, ".": 1e3, "6": 1e4, "8": 1e5}
_ONCE = (11, 21, 22, 31, 32, 41, *range(81, 89), *range(330, 337))
_FEET = {"1": 1e3, "7": 1e4}


@dataclass(frozen=True)
class Word:
    head: str
    data: str


class Words:
    def __init__(self, line: str, source: Source):
        self.source = source
        self.words: dict[int, Word] = {}
        body, at = line.removeprefix("*"), 0
        while at < len(body):
            match = _WORD.match(body, at)
            if match is None:
                raise RecordError(f"{shown(body[at:])} is not a GSI word")
            head, at = match[1], match.end()
            # Words 11 and 41 go on with the number of the block.
            index = int(head[: 2 if head[:2] in ("11", "41") or head[2] == "." else 3])
            if index in self.words and index in _ONCE:
                raise RecordError(f"word {index} is here twice", "Give each block its own line.")
            self.words[index] = Word(head, match[2])
        self.width = 16 if line.startswith("*") else 8

    def __contains__(self, index: int) -> bool:
        return index in self.words

    def has(self, *indexes: int) -> bool:
        return any(index in self.words for index in indexes)

    def text(self, index: int) -> str:
        """Without the zeros that fill it."""
        data = self.words[index].data if index in self else ""
        if re.fullmatch(r"0*-+", data):
            return ""
        return data.lstrip("0").strip() or data[:1]

    def name(self, index: int = 11) -> str:
        return self.source.name(self.text(index))

    def length(self, index: int) -> float:
        """Metres, or NaN where there is no value."""
        count = self._count(index)
        if math.isnan(count):
            return count
        unit = self.words[index].head[5]
        if unit in _FEET:
            return units.in_base_unit(count / _FEET[unit], self.source.foot())
        if unit not in _LENGTHS:
            raise RecordError(f"word {index} has the unit {unit}, which is not one of length")
        return count / _LENGTHS[unit]

    def coordinate(self, index: int) -> tuple[float, str]:
        """In its own unit, and that unit."""
        unit = self.words[index].head[5] if index in self else ""
        if unit in _FEET:
            return self._count(index) / _FEET[unit], self.source.foot()
        return self.length(index), "m"

    def angle(self, index: int) -> float:
        count = self._count(index)
        if math.isnan(count):
            return count
        unit = self.words[index].head[5]
        if unit == "4":
            return angle(f"{count / 1e5:.5f}", "dmmss", f"word {index}")
        if unit not in "235":
            raise RecordError(f"word {index} has the unit {unit}, which is not one of angle")
        name, steps = {"2": ("gon", 1e5), "3": ("degree", 1e5), "5": ("mil", 1e4)}[unit]
        return units.in_degrees(count / steps, name)

    def _count(self, index: int) -> float:
        word = self.words.get(index)
        if word is None or re.fullmatch(r"[0 ]*-+", word.data):
            return math.nan
        if not (word.data.isascii() and word.data.isdigit() and len(word.data) in (8, 16)) or (
            len(word.data) < self.width
        ):
            raise RecordError(
                f"word {index} holds {shown(word.data)}, which is not {self.width} digits",
                "If the transfer was cut short, download the file again.",
            )
        return float(word.head[6] + word.data)
