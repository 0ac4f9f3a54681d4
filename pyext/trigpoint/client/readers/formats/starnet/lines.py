"""The fields of one STAR*NET record, and the rows that its values make."""

import math
import re
from collections.abc import Sequence
from typing import Any

from trigpoint.client.readers import records as r
from trigpoint.client.readers import units
from trigpoint.client.readers.formats.starnet.options import Options
from trigpoint.client.readers.problems import RecordError, shown
from trigpoint.client.readers.source import angle, number

Row = dict[str, Any]

SYMBOLS = ("!", "*", "&")
"""In place of a sigma: fixed, free, and the default."""
_FIXED_ANGLE, _FIXED_LENGTH = 0.01, 1e-5


def split_record(text: str) -> tuple[list[str], str]:
    """Its fields, and its description."""
    body, description, *_ = [*re.split("['\"]", text.partition("#")[0], maxsplit=1), ""]
    by_commas = re.match(r"\w+\s*,", body)
    fields = re.split(r"[\s,]+" if by_commas else r",?\s+", body.strip().rstrip(","))
    parted = (
        re.findall(r"[!*&]|[^!*&]+", each) if i > 1 else [each] for i, each in enumerate(fields)
    )
    return [field for parts in parted for field in parts if field], description.strip()


def is_bearing(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)[NS]\d[\d.-]*[EW]", text))


def metres(text: str, options: Options, what: str) -> float:
    options.relying_on("unit")
    return units.in_base_unit(number(text, what), options.unit) * options.multiplier


def degrees(text: str, options: Options, what: str) -> float:
    """Without its dashes, an angle in degrees is DDD.MMSS."""
    return angle(text.upper(), "gon" if options.angles == "gon" else "dmmss", what)


def measured(kinds: Sequence[str], fields: list[str], options: Options) -> list[Row]:
    """A row for each value. The sigmas follow all the values, and then HI/HT."""
    heights = {}
    if fields and "/" in fields[-1]:
        pair = [metres(text, options, "a height") for text in fields[-1].split("/", 1)]
        heights, fields = {"instrument_height": pair[0], "target_height": pair[1]}, fields[:-1]
    if not len(kinds) <= len(fields) <= 2 * len(kinds) and fields:
        wanted = ", ".join(kind.replace("_", " ") for kind in kinds)
        raise RecordError(
            f"the record has {len(fields)} values, where it takes {wanted}, and then their sigmas",
            "Is it in two dimensions or three? Add .2D or .3D, in the file or by --inline.",
        )
    values, sigmas = fields[: len(kinds)] or ["?"] * len(kinds), fields[len(kinds) :]
    rows = []
    for kind, text, sigma in zip(kinds, values, [*sigmas, *"&" * len(kinds)], strict=False):
        row: Row = {"kind": kind, "value": math.nan} | heights
        if text != "?":
            read = degrees if kind in r.ANGLE_KINDS else metres
            row["value"] = read(text, options, f"the {kind.replace('_', ' ')}")
        if kind == "distance":
            row["value"] *= options.scale
        rows.append(row | weight(kind, sigma, options))
    return rows


def weight(kind: str, text: str, options: Options) -> Row:
    angular = kind in r.ANGLE_KINDS
    if text == "&":
        return {"equipment": options.instrument}
    if text == "*":
        return {"equipment": options.instrument, "enabled": False}
    if text == "!":
        options.source.note("An observation marked ! is held by a sigma of 0.01″ or 0.01 mm.")
        return {"sigma": _FIXED_ANGLE if angular else _FIXED_LENGTH}
    if angular and re.fullmatch(r"\d+-\d+-[\d.]+", text):
        raise RecordError(f"{shown(text)} stands where a sigma should", "Is the record in .3D?")
    sigma = number(text, "the sigma") if angular else metres(text, options, "the sigma")
    if angular and options.angles == "gon":
        options.source.note("The sigmas of angles in gon are read as milligon.")
        sigma = units.in_base_unit(sigma, "mgon")
    return {"sigma": sigma, "centred": options.add_centring, "equipment": options.instrument}
