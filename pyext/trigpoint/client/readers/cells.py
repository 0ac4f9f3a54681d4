"""Reads whole columns of cells as names, numbers, angles and flags."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.client.readers.problems import shown
from trigpoint.client.readers.sheet import Number, Unusable, tidy
from trigpoint.geodesy.angles import AngleUnit, parse_angle

Complain = Callable[[int, str, str | None], None]
"""Takes the row, the message and the hint."""

NO_VALUE = frozenset(("", "-", "--", "–", "—", "−", "－", "―", "×", "✕", "x", "n/a", "na", "null"))
YES = frozenset(("yes", "y", "true", "t", "1", "1.0", "o", "○", "예", "네", "고정", "사용"))
NO = frozenset(("no", "false", "f", "0", "0.0", "아니오", "아니요", "미고정", "미사용"))
LONGEST_NAME = 200

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+(?:[eE][-+]?[0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"([-+]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]*))?"
)
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑", "-") | {"’": "'"})
_ONLY_PLAIN_CHARACTERS = str.maketrans("", "", "0123456789.+-eE ")
_NUMERIC = re.compile(r"\s*[-+−]?[.,]?\d[\d.,'\s°′″\"-]{0,40}(?:[eE][-+]?\d+|[cmk]?m)?\s*")
_BARE_ANGLE = re.compile(r"\s*[NSEW]?\s*(-?\d+)[.,](\d+)\s*[NSEW]?\s*")
_CHANCE = 0.02
_DECIMAL_HINT = "Say which mark is the decimal one: --decimal point or --decimal comma."


def is_empty(cell: str) -> bool:
    return tidy(cell).casefold() in NO_VALUE


def is_numeric(cell: str) -> bool:
    """Whether it looks like a number, or an angle, in any notation."""
    return bool(_NUMERIC.fullmatch(cell))


def read_names(cells: Sequence[str], complain: Complain) -> Sequence[str]:
    """Text as typed, less stray and invisible spaces."""
    changed = {}
    wrong = {}
    for cell in set(cells):
        if cell.isascii() and cell.isalnum() and len(cell) <= LONGEST_NAME:
            continue
        name = tidy(cell)
        if len(name) > LONGEST_NAME:
            wrong[cell] = f"{shown(name)} is longer than {LONGEST_NAME} characters"
        elif "\ufffd" in name or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
            wrong[cell] = f"{shown(name)} holds a damaged or control character"
        if name in NO_VALUE and not name.isalpha() and name != "n/a":
            name = ""
        if name != cell:
            changed[cell] = name
    if wrong:
        for row, cell in enumerate(cells):
            if cell in wrong:
                complain(row, wrong[cell], None)
    return [changed.get(cell, cell) for cell in cells] if changed else cells


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The whole column at once, if it holds nothing but plain finite numbers and blanks."""
    if "".join(cells).translate(_ONLY_PLAIN_CHARACTERS):
        return None
    try:
        filled = cells if all(cells) else [cell or "nan" for cell in cells]
        values = np.fromiter(map(float, filled), float, len(cells))
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


@dataclass
class Notation:
    """What a file's numbers show of its decimal and grouping marks. `93,936` shows nothing."""

    declared: str | None = None
    decimal: set[str] = field(default_factory=set)
    grouping: set[str] = field(default_factory=set)

    def learn(self, columns: Iterable[Sequence[str]]) -> None:
        listed = list(columns)
        if not any("," in "".join(cells) for cells in listed):
            return
        for cells in listed:
            for text in {_bare(cell) for cell in cells if not isinstance(cell, Number)}:
                if not _EITHER.fullmatch(text) and (found := _interpret(text)):
                    self.decimal.update(found[1])
                    self.grouping.update(found[2])

    @property
    def is_plain(self) -> bool:
        """Whether every point is a decimal point."""
        return self.declared == "." or (self.declared is None and self._role(".") == "decimal")

    def read(self, cell: str) -> float:
        """Raises ValueError with a message and perhaps a hint."""
        if isinstance(cell, Number):
            return float(cell)
        text = _bare(cell)
        if text.casefold() in NO_VALUE:
            return math.nan
        if either := _EITHER.fullmatch(text):
            decimal, whole = text.replace(",", "."), text.replace(either[1], "")
            role = self._role(either[1])
            if role is None:
                raise ValueError(f"{shown(cell)} could be {decimal} or {whole}", _DECIMAL_HINT)
            return float(decimal if role == "decimal" else whole)
        found = _interpret(text)
        if found is None or not math.isfinite(float(found[0])):
            raise ValueError(f"{shown(cell)} is not a number", None)
        if self.declared and (found[1] not in ("", self.declared) or found[2] == self.declared):
            raise ValueError(
                f"{shown(cell)} does not have the declared decimal mark", _DECIMAL_HINT
            )
        return float(found[0])

    def _role(self, mark: str) -> str | None:
        if self.declared:
            return "decimal" if mark == self.declared else "grouping"
        if mark in self.grouping:
            return None if mark in self.decimal else "grouping"
        if self.decimal - {mark}:
            return None
        return "decimal" if mark == "." or mark in self.decimal else None


def _bare(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", tidy(cell)).translate(_SIGNS)
    return text.strip().removeprefix("'") or text.strip()


def _interpret(text: str) -> tuple[str, str, str] | None:
    """The number in plain form, its decimal mark and its grouping mark."""
    if _PLAIN.fullmatch(text):
        return text, "." if "." in text else "", ""
    if _COMMA.fullmatch(text):
        return text.replace(",", "."), ",", ""
    if parts := _GROUPED.fullmatch(text):
        return f"{parts[1].replace(parts[2], '')}.{parts[4] or 0}", parts[3] or "", parts[2]
    return None


def read_numbers(cells: Sequence[str], notation: Notation, complain: Complain) -> Floats:
    values = plain_numbers(cells) if notation.is_plain else None
    return _each(cells, notation.read, complain) if values is None else values


def read_angles(cells: Sequence[str], unit: AngleUnit, complain: Complain) -> Floats:
    """Decimal degrees. No angle reaches a thousand, so a comma in one is a decimal comma."""
    values = plain_numbers(cells) if unit == "degree" else None

    def read(cell: str) -> float:
        return math.nan if is_empty(cell) else parse_angle(cell.strip().removeprefix("'"), unit)

    return _each(cells, read, complain) if values is None else values


def looks_packed(cells: Sequence[str]) -> bool:
    """Whether bare angles have minutes and seconds under 60 too often for chance.

    A decimal's first or third digit is under 6 six times in ten. Neighbours share their leading
    digits, so each beginning counts once.
    """
    evidence = set()
    for cell in cells:
        if match := _BARE_ANGLE.fullmatch(cell):
            whole, digits = match[1], match[2].rstrip("0")
            if digits[:1] > "5" or digits[2:3] > "5":
                return False
            if len(digits) > 2:
                evidence |= {(whole, digits[:1]), (whole, digits[:3])}
    return 0.6 ** min(len(evidence), 100) < _CHANCE


def _each(cells: Sequence[str], read: Callable[[str], float], complain: Complain) -> Floats:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell and not isinstance(cell, Unusable):
            try:
                values[row] = read(cell)
            except ValueError as error:
                complain(row, error.args[0], error.args[1] if len(error.args) > 1 else None)
    return values
