"""Adds a plane system."""

import re
import unicodedata

from trigpoint.errors import InvalidInputError
from trigpoint.server.bridge.arguments import choice, number
from trigpoint.server.bridge.database import Row, insert_row, query, scalar
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.register.systems import PROJECTIONS

_KAN = 60 / 33
_UNITS = {"metre": 1.0, "meter": 1.0, "m": 1.0, "kan": _KAN, "간": _KAN}


@entry
def add_system(
    system: str | None,
    origin_latitude: object,
    origin_longitude: object,
    false_north: object,
    false_east: object,
    unit: str | None,
    korean_name: str | None,
    projection: str | None,
    ellipsoid: str | None,
    scale_factor: object,
    old_longitudes: bool | None,
) -> int:
    ellipsoid = choice("ellipsoid", ellipsoid, ("bessel", "grs80"))
    row: Row = {
        "system": _name(system),
        "korean_name": None if korean_name is None else _name(korean_name),
        "kind": "projected",
        "projection": choice("projection", projection, PROJECTIONS),
        "ellipsoid": ellipsoid,
        "origin_latitude": number("origin_latitude", origin_latitude, 89),
        "origin_longitude": number("origin_longitude", origin_longitude, 180),
        "scale_factor": number("scale_factor", scale_factor),
        "false_north": number("false_north", false_north, 1e9),
        "false_east": number("false_east", false_east, 1e9),
        "unit_metres": _UNITS[choice("unit", unit, _UNITS)],
        "old_longitudes": ellipsoid == "bessel" if old_longitudes is None else old_longitudes,
    }
    _check(row)
    namesakes = query(
        """SELECT * FROM trigpoint.system, unnest($names) AS name
           WHERE lower(name COLLATE "C") IN (
               lower(system), lower(korean_name), korean_name || '원점', korean_name || ' 원점')
               OR system IN (name || '원점', name || ' 원점')""",
        names=[row["system"], row["korean_name"]],
    )
    for namesake in namesakes:
        if any(namesake[column] != value for column, value in row.items()):
            raise InvalidInputError(
                f'"{namesake["name"]}" already names system "{namesake["system"]}"',
                hint="Choose another name, or delete that row of trigpoint.system if it is unused.",
            )
    return int(
        (namesakes[0] if namesakes else insert_row("system", **row, srid=_free_srid()))["srid"]
    )


def _name(given: str | None) -> str:
    name = unicodedata.normalize("NFC", given or "").strip()
    if not name or len(name) > 63 or re.match(r"(epsg|esri) ?:", name, re.IGNORECASE):
        raise InvalidInputError(
            f'a system cannot be named "{name[:80]}"',
            hint='Give 1 to 63 characters that do not begin with "EPSG:" or "ESRI:".',
        )
    return name


def _check(row: Row) -> None:
    if not 0.9 < row["scale_factor"] < 1.1:
        raise InvalidInputError(
            f"scale_factor cannot be {row['scale_factor']:g}", hint="Give a number near 1."
        )
    in_korea = 30 < row["origin_latitude"] < 45 and 122 < row["origin_longitude"] < 134
    if row["ellipsoid"] == "bessel" and not in_korea:
        raise InvalidInputError(
            "the origin is not in Korea, where Bessel's datum shift holds",
            hint="Give latitude, then longitude. For another datum, insert a row into "
            "spatial_ref_sys and name it as EPSG:n.",
        )
    if row["old_longitudes"] and row["ellipsoid"] != "bessel":
        raise InvalidInputError(
            "only systems on Bessel have old Korean longitudes", hint="Leave old_longitudes out."
        )


def _free_srid() -> int:
    while True:
        srid = int(scalar("SELECT nextval('trigpoint.system_srid')"))
        if not query("SELECT 1 FROM @gis@.spatial_ref_sys WHERE srid = $srid", srid=srid):
            return srid
