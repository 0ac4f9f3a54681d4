"""CSV and TSV in the dialects that spreadsheets write."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from itertools import islice

from trigpoint.client.readers.cells import is_numeric
from trigpoint.client.readers.problems import UnreadableError
from trigpoint.client.readers.settings import MOST_COLUMNS
from trigpoint.client.readers.sheet import PlainLines, Sheet
from trigpoint.client.readers.tables.aligned import read_aligned

_SAMPLE = 1 << 17


def read_delimited(file: str, text: str, score: Callable[[Sequence[str]], int]) -> Sheet:
    """Split by the delimiter under which some early row has the best `score` as a header."""
    if "\0" in text:
        raise UnreadableError(
            "it holds a zero byte, so it is damaged or is not text",
            '"trigpoint import --help" lists the formats that are read.',
            text.count("\n", 0, text.index("\0")) + 1,
        )
    text = text.rstrip("\x1a")
    merits = {mark: _merit(_sample(text, mark), score) for mark in ",;\t|"}
    delimiter = max(merits, key=merits.__getitem__)
    words = [line.split() for line in text[:_SAMPLE].splitlines()[:50]]
    if merits[delimiter][0] < 2 and _merit(words, score)[:2] > merits[delimiter][:2]:
        return read_aligned(file, text, score)
    if '"' not in text:
        plain = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n").split("\n")
        if max(map(len, plain)) <= csv.field_size_limit():
            return Sheet(
                file, PlainLines(plain, delimiter), range(1, len(plain) + 1), delimiter=delimiter
            )
    # Spaces after a closing quote are stray, but the strict reader would stop at them.
    text = re.sub(f'"(?<=[^"{delimiter}\\s]") +(?=[{delimiter}\r\n]|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[Sequence[str]] = []
    lines = [1]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        too_long = "field larger" in str(error)
        raise UnreadableError(
            f"a cell is longer than {csv.field_size_limit():,} characters"
            if too_long
            else "a quote on this line is not closed where its cell ends",
            'Close the quote. Inside a quoted cell, write a quote twice: "".',
            lines[-1],
        ) from None
    return Sheet(file, rows, lines[:-1], delimiter=delimiter)


def _sample(text: str, mark: str) -> list[list[str]]:
    rows = csv.reader(
        io.StringIO(text[:_SAMPLE], newline=""), delimiter=mark, skipinitialspace=True
    )
    return list(islice(rows, 50))


def _merit(rows: list[list[str]], score: Callable[[Sequence[str]], int]) -> tuple[int, int, int]:
    """Known headings, and for a file that has none, numbers."""
    cut = [row[:MOST_COLUMNS] for row in rows] or [[]]
    headings = max(map(score, cut))
    numbers = sum(is_numeric(cell) and " " not in cell.strip() for row in cut for cell in row)
    return headings if headings > 1 else 0, numbers, max(map(len, cut))
