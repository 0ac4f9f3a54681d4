"""The project settings that STAR*NET prints at the head of a listing."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from trigpoint.client.readers import units
from trigpoint.client.readers.problems import UnreadableError

_START = 1 << 20
_FIGURES = {
    "distances (constant)": "distance",
    "distances (ppm)": "ppm",
    "angles": "angle",
    "directions": "direction",
    "azimuths & bearings": "azimuth",
    "zeniths": "zenith",
    "elevation differences (constant)": "height_difference",
    "differential levels": "levelling",
    "centering error instrument": "centring",
    "centering error target": "target_centring",
}
_SKIPPED = (
    *("vertical deflection", "elevation differences (ppm)", "centering error vertical"),
    *("gps vector transformations", "gps vector centering (meters)", "default project elevation"),
    "gps vector standard error factors",
)


@dataclass
class Listing:
    options: list[str] = field(default_factory=list)
    """The inline options that say the same."""
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    """By instrument. The project's own is ""."""
    system: str | None = None
    geoid_height: float = math.nan
    skipped: list[str] = field(default_factory=list)


def read_listing(path: Path) -> Listing:
    try:
        with path.open("rb") as file:
            text = file.read(_START).replace(b"\0", b"").decode("latin-1")
    except OSError as error:
        raise UnreadableError(f"--project {path}: {error.strerror}") from None
    _, found, rest = text.partition("Project Option Settings")
    if not found:
        hint = "Name the .lst file of a run, or give the settings with --inline and --sigma."
        raise UnreadableError(f"--project {path} is not a STAR*NET listing", hint)
    listing, instrument = Listing(), ""
    for line in re.split(r"Summary of", rest)[0].splitlines():
        label, colon, value = (" ".join(part.split()) for part in line.partition(":"))
        if named := re.fullmatch(r"Project Library Instrument (.+)", label):
            instrument = named[1].upper()
        elif colon and value:
            _read_setting(listing, instrument, label, value)
    return listing


def _read_setting(listing: Listing, instrument: str, label: str, value: str) -> None:
    key, words = label.lower(), re.split(r"[;\s/]+", value)
    amount = float(words[0]) if re.fullmatch(r"-?\d{1,9}(\.\d+)?", words[0]) else math.nan
    named = [unit for unit in map(units.unit_named, words[1:]) if unit]
    if key in _FIGURES and amount >= 0 and "turn" not in value.lower():
        unit = "cc" if "cc" in value.lower() else "mgon" if "milli" in value.lower() else "m"
        figure = units.in_base_unit(amount, named[0] if named else unit)
        if len(named) > 1:
            figure /= math.sqrt(units.in_base_unit(1e-3, named[1]))
        listing.figures.setdefault(instrument, {})[_FIGURES[key]] = figure
    elif key == "type of adjustment" and value.upper() in ("2D", "3D"):
        listing.options.append(f".{value}")
    elif key == "project units":
        listing.options.append(f".UNITS {' '.join(words)}")
    elif key == "input/output coordinate order":
        listing.options.append(f".ORDER {'EN' if value.lower().startswith('e') else 'NE'}")
    elif key == "angle data station order":
        listing.options.append(f".ORDER {value.replace('-', '')}")
    elif key == "distance/vertical data type":
        listing.options.append(f".DELTA {'OFF' if value.lower().startswith('slope') else 'ON'}")
    elif key == "longitude sign convention":
        listing.options.append(f".LONGITUDE {words[0]}")
    elif key == "apply average scale factor":
        listing.options.append(f".SCALE {words[0]}")
    elif key == "coordinate system":
        listing.system = value
    elif key == "geoid height":
        listing.geoid_height = amount
    elif key in (*_SKIPPED, *_FIGURES) and amount != 0 and value != "None":
        listing.skipped.append(f"{label} ({value})")
