"""Angle units, and angles as text."""

import math
import re
import unicodedata
from typing import Literal

import numpy as np

from trigpoint.arrays import Floats

ARCSECOND = math.pi / 648000
"""In radians."""
METRES_A_DEGREE = 111_000
"""Roughly, for margins and messages."""

AngleUnit = Literal["degree", "gon", "dmmss"]

_HEMISPHERES = {"N": 1, "E": 1, "S": -1, "W": -1, "북위": 1, "동경": 1, "남위": -1, "서경": -1}
_HEMISPHERE = "|".join(_HEMISPHERES)
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_SIGNED = re.compile(
    rf"(?P<before>{_HEMISPHERE})? ?(?P<sign>[-+])? ?(?P<body>.*?) ?(?P<after>{_HEMISPHERE})?"
)
_BEARING = re.compile(r"([NS]) ?(\d.*?) ?([EW])")
SECONDS_MARK = re.compile(rf"^(\D*\d+(?: ?[-:] ?| )\d+(?: ?[-:] ?| ){_NUMBER})s(?= ?[A-Z]?$)")
"""The s of `12 30 15s`. A capital S, or one after a space, is the southern hemisphere."""
_DECIMAL = re.compile(rf"{_NUMBER}(?:E[-+]?\d{{1,3}})?")
_SEPARATED = re.compile(rf"({_NUMBER})(?: ?[-:] ?| )({_NUMBER})(?:(?: ?[-:] ?| )({_NUMBER}))?")
_MARKED = re.compile(rf"({_NUMBER}) ?° ?(?:({_NUMBER}) ?(?:' ?(?:({_NUMBER}) ?\"?)?)?)?")
_MARK_BEFORE_FRACTION = re.compile(r"(?<=\d)([°'\"])(\.\d+)$")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("º˚도", "°")
    | dict.fromkeys("′’‘´`분", "'")
    | dict.fromkeys("″”“초", '"')
    | dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff", "")
    | {",": "."}
)
_LONGEST_TEXT = 100


def wrap(angle: Floats) -> Floats:
    """The same direction in [-pi, pi). An angle already there keeps every digit."""
    wrapped = angle - 2 * np.pi * np.rint(angle / (2 * np.pi))
    wrapped = np.where(wrapped < -np.pi, wrapped + 2 * np.pi, wrapped)
    return np.where(wrapped >= np.pi, wrapped - 2 * np.pi, wrapped)


def parse_angle(text: str, unit: AngleUnit = "degree") -> float:
    """Decimal degrees from `127-3-15.26`, `127°03′15.26″E`, `127도 03분 15.26초`, `-0 30 00`...

    A quadrant bearing, `S 45-30 W`, gives its azimuth. `unit` says how to read a bare number.
    Raises ValueError with what is wrong.
    """
    try:
        if len(text) > _LONGEST_TEXT:
            raise ValueError("it is too long")
        plain = _tidy(text)
        if bearing := _BEARING.fullmatch(plain):
            return _azimuth(bearing[1] + bearing[3], _magnitude(bearing[2], unit))
        sign, body = _split_sign(plain)
        degrees = _magnitude(body, unit)
        if not math.isfinite(degrees):
            raise ValueError("it is too large")
    except ValueError as error:
        raise ValueError(f'"{text[:_LONGEST_TEXT]}" is not an angle: {error}') from None
    return sign * degrees + 0.0


def format_dms(degrees: float, decimals: int = 4) -> str:
    """`127°03′15.2647″`, with `decimals` places of seconds. Rounding carries into the minutes."""
    steps = round(abs(degrees) * 3600 * 10**decimals)
    seconds, fraction = divmod(steps, 10**decimals)
    minutes, seconds = divmod(seconds, 60)
    whole, minutes = divmod(minutes, 60)
    sign = "-" if degrees < 0 and steps else ""
    tail = f".{fraction:0{decimals}d}" if decimals else ""
    return f"{sign}{whole}°{minutes:02d}′{seconds:02d}{tail}″"


def _tidy(text: str) -> str:
    # Twice: normalising would turn º into o, and it turns full-width marks into lookalikes.
    plain = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).translate(_LOOKALIKES)
    plain = " ".join(plain.replace("''", '"').split())
    if re.fullmatch(r".*\d ?d.*\d ?m.*\d ?s ?[NSEWnsew]?", plain):
        plain = plain.replace("m", "'").replace("s", '"', 1)
    return SECONDS_MARK.sub(r"\1", plain).upper().replace("D", "°")


def _azimuth(quadrant: str, degrees: float) -> float:
    if degrees > 90:
        raise ValueError("a quadrant bearing is at most 90°")
    start, sense = {"NE": (0, 1), "SE": (180, -1), "SW": (180, 1), "NW": (360, -1)}[quadrant]
    return (start + sense * degrees) % 360


def _split_sign(text: str) -> tuple[int, str]:
    parts = _SIGNED.fullmatch(text)
    if parts is None or not parts["body"]:
        raise ValueError("it has no number")
    if parts["before"] and parts["after"]:
        raise ValueError("it has two hemispheres")
    hemisphere = parts["before"] or parts["after"]
    if hemisphere and parts["sign"] and (parts["sign"] == "-" or _HEMISPHERES[hemisphere] < 0):
        raise ValueError(f"it has both a sign and the hemisphere {hemisphere}; keep one")
    return -1 if parts["sign"] == "-" else _HEMISPHERES.get(hemisphere, 1), parts["body"]


def _magnitude(body: str, unit: AngleUnit) -> float:
    if _DECIMAL.fullmatch(body):
        if unit == "dmmss":
            return _packed(body)
        return float(body) * 0.9 if unit == "gon" else float(body)
    parts = _SEPARATED.fullmatch(body) or _MARKED.fullmatch(
        _MARK_BEFORE_FRACTION.sub(r"\2\1", body)
    )
    if parts is None:
        raise ValueError("write it like 127.05424, 127-3-15.26 or 127°03′15.26″")
    if unit == "gon" and "°" not in body:
        raise ValueError("gon are written as one decimal number")
    return _sexagesimal([part for part in parts.groups() if part is not None])


def _packed(body: str) -> float:
    """D.MMSS, read from the digits because a float would turn 30′ into 29′99.99″."""
    if "E" in body:
        raise ValueError("D.MMSS takes no exponent")
    whole, _, digits = body.partition(".")
    digits = digits.ljust(4, "0")
    return _sexagesimal([whole or "0", digits[:2], f"{digits[2:4]}.{digits[4:]}"])


def _sexagesimal(parts: list[str]) -> float:
    if any("." in part for part in parts[:-1]):
        raise ValueError("only its last part may have decimals")
    for name, part in zip(("minutes", "seconds"), parts[1:], strict=False):
        if float(part) >= 60:
            raise ValueError(f"it has {float(part):g} {name}, and there are fewer than 60")
    return math.fsum(float(part) / 60**place for place, part in enumerate(parts))
