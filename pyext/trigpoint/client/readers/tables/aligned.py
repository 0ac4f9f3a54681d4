"""Text whose columns are parted by spaces."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import accumulate

from trigpoint.client.readers.cells import is_numeric
from trigpoint.client.readers.settings import MOST_COLUMNS
from trigpoint.client.readers.sheet import Sheet

Cell = tuple[str, int, int]
"""Its text, and the screen columns where it starts and ends."""

_WORD = re.compile(r'"[^"]*"|\S+(?: (?:[(\[][^\s()\[\]]+[)\]]|[cmk]?m|ft)(?!\S))?')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_RULE = re.compile(r"[-=_+─━\s]*")


def read_aligned(file: str, text: str, score: Callable[[Sequence[str]], int]) -> Sheet:
    """A row with as many cells as its header needs no lining up. Any other does."""
    lines = ["" if _RULE.fullmatch(line) else line for line in re.split(r"\r\n|[\r\n]", text)]
    merits = [
        (score([cell for cell, _, _ in _cells(line, pattern)]), -top, pattern is _PHRASE)
        for top, line in enumerate(lines[:50])
        for pattern in (_PHRASE, _WORD)
    ]
    known, above, _ = max(merits, default=(0, 0, False))
    rows: list[Sequence[str]] = []
    if known < 2:
        rows += [[cell for cell, _, _ in _cells(line, _WORD)] for line in lines]
    else:
        by_phrase, by_word = (_cells(lines[-above], pattern) for pattern in (_PHRASE, _WORD))
        # `Point ID  North` has two headings, and `Point North` has two as well.
        whole = all(score([cell]) or score(cell.split()) < 2 for cell, _, _ in by_phrase)
        header = by_phrase if whole else by_word
        rows += [[line.strip()] for line in lines[:-above]]
        rows.append([cell for cell, _, _ in header])
        rows += [_row(line, header, score) for line in lines[1 - above :]]
    return Sheet(file, rows, range(1, len(rows) + 1), delimiter=" ")


def _cells(line: str, pattern: re.Pattern[str]) -> list[Cell]:
    line = line[: 100 * MOST_COLUMNS].expandtabs()
    widths = (1 + (unicodedata.east_asian_width(c) in "WF") for c in line)
    edges = range(len(line) + 1) if line.isascii() else list(accumulate(widths, initial=0))
    return [
        (re.sub(r'^"(.*)"$', r"\1", found[0]), edges[found.start()], edges[found.end()])
        for found in pattern.finditer(line)
    ]


def _row(line: str, header: list[Cell], score: Callable[[Sequence[str]], int]) -> list[str]:
    if re.match(r"\s*(#|※|//)", line):
        return [line.strip()]
    phrases, words = _cells(line, _PHRASE), _cells(line, _WORD)
    if len(phrases) == len(header):
        return [cell for cell, _, _ in phrases]
    if (placed := _under_headings(phrases, header)) is not None:
        return placed
    if len(words) < len(header) and (placed := _under_headings(words, header)) is not None:
        return placed
    texts, last = [cell for cell, _, _ in words], len(header) - 1
    if len(texts) > len(header) and not score([header[-1][0]]) and not is_numeric(texts[last]):
        return [*texts[:last], " ".join(texts[last:])]
    return texts


def _under_headings(cells: list[Cell], header: list[Cell]) -> list[str] | None:
    """The row, if each cell lies under one heading of its own."""
    row = [""] * len(header)
    for text, start, end in cells:
        over = [i for i, (_, left, right) in enumerate(header) if start < right and left < end]
        if len(over) != 1 or row[over[0]]:
            return None
        row[over[0]] = text
    return row
