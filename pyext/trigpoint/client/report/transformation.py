"""The report of a transformation, which is also the first half of a conversion's record."""

import math
from dataclasses import dataclass

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.client.output import Row
from trigpoint.client.report.map import AMBER, BLUE, GREEN, INK, RED, Map
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column

ZONES = ("east", "west", "south", "north", "centre")

_OWN = "WHERE transformation_id = %(id)s"
_POINTS = f"""
    SELECT t.*, ST_X(t.geom) AS map_x, ST_Y(t.geom) AS map_y, c.class = 'boundary' AS is_boundary
    FROM trigpoint.transformation_residual t LEFT JOIN trigpoint.station s USING (network, station)
    LEFT JOIN trigpoint.find_class(s.class) c ON true {_OWN} ORDER BY station"""
_NOT_FITTED = ("published", "chained")
_NOISE = 1e-6


@dataclass(frozen=True)
class Limits:
    """In metres, or None where the kind of area or its scale is not known."""

    common: float | None
    boundary: float | None


def fill(page: Page) -> None:
    page.cite_own_limits()
    screened = {row["name"]: row["value"] for row in page.limits}
    common = next(iter(screened.values()), None)
    numerical = "common_point_numerical" in screened
    describe(page, Limits(common, page.class_limit("boundary") if numerical else None))
    page.find_warnings()


def describe(page: Page, limits: Limits, district: Floats | None = None) -> list[Row]:
    """Returns the common points. `district` is a box in the target system, for the zones."""
    (summary,) = page.read(f"SELECT * FROM trigpoint.transformation {_OWN}")
    points, fitted = page.read(_POINTS), summary["method"] not in _NOT_FITTED
    for row in points:
        row["role"] = row["status"]
        if row["status"] == "excluded":
            row["role"] = "check_point" if fitted or row["is_boundary"] else "tested"
        row["limit"] = limits.boundary if row["role"] == "check_point" else limits.common
        row["marked"] = (
            row["role"] == "outlier" or row["residual"] > (row["limit"] or np.inf) + _NOISE
        )
    page.find_staleness(summary["stale"])
    _judge_points(page, summary, points, limits)
    page.find_checks()
    _add_figures(page, summary)
    _draw(page, summary, points)
    _tabulate_points(page, summary, [row for row in points if row["role"] != "check_point"])
    _tabulate_coefficients(page, summary)
    _verify_zones(page, summary, points, district)
    return points


def _named(page: Page, rows: list[Row]) -> str:
    worst_first = sorted(rows, key=lambda row: -row["residual"])
    return page.words.some_of(f"{r['station']} ({r['residual']:.3f} m)" for r in worst_first)


def _judge_points(page: Page, summary: Row, points: list[Row], limits: Limits) -> None:
    own = [row for row in points if row["role"] in ("used", "tested")]
    if aside := [row for row in points if row["role"] == "outlier"]:
        page.find("check", "set_aside", count=len(aside), names=_named(page, aside))
    if not own:
        return
    largest = max(row["residual"] for row in own)
    if page.has_warning("warning.agree_by_construction"):
        page.find("open", "unified_points")
    elif summary["method"] == "interpolated":
        # Its residuals are zero by construction.
        left_out = [row | {"residual": row["left_out"] or 0} for row in own]
        over = [row for row in left_out if row["residual"] > (limits.common or np.inf)]
        if over:
            page.find("check", "left_out_beyond", metres=limits.common, names=_named(page, over))
        page.find("open", "interpolated", metres=max(row["residual"] for row in left_out))
    elif limits.common is None:
        page.find("open", "not_screened", count=len(own), largest=largest)
    elif beyond := [row for row in own if row["marked"]]:
        page.find("fail", "common_beyond", metres=limits.common, names=_named(page, beyond))
    elif summary["dof"] != 0:
        page.find("pass", "common_within", count=len(own), metres=limits.common, largest=largest)


def _add_figures(page: Page, summary: Row) -> None:
    for side in ("from", "to"):
        system, own = summary[f"{side}_system"], summary[f"{side}_set"]
        page.figure(f"{side}_system", f"{page.system_name(system)} · {page.set_name(own)}")
    page.figure("method", page.words.term(f"by_{summary['method']}"))
    page.figure("from_unification", summary["from_unification"], "d")
    page.figure("made_from", summary["made_from"] and " → ".join(map(str, summary["made_from"])))
    page.figure("source", summary["arguments"].get("source"))
    page.figure("common_points", summary["stations"] or None)
    page.figure("rms_residual", summary["rms_residual"], ".3f", " m")
    page.figure("rms_left_out", summary["rms_left_out"], ".3f", " m")
    page.figure("rotation", summary["rotation_arcsec"], "+.2f", "″")
    page.figure("scale", summary["scale_ppm"], "+.2f", " ppm")


def placed(page: Page, system: str, north: float | None, east: float | None) -> Row:
    """What `Map.place` needs of a point of that system."""
    if page.systems[system]["kind"] == "geographic":
        return {"map_x": east, "map_y": north}
    return {"north": north, "east": east}


def mark_points(chart: Map, points: list[Row]) -> None:
    for role, colour, symbol in (
        ("used", INK, "triangle"),
        ("tested", INK, "triangle"),
        ("check_point", GREEN, "square"),
        ("duplicate", AMBER, "dot"),
        ("outlier", RED, "triangle"),
    ):
        chart.points(
            role, (row["station"] for row in points if row["role"] == role), colour, symbol
        )
    beyond = (row["station"] for row in points if row["marked"] and row["role"] != "outlier")
    chart.points("beyond_limit", beyond, RED, "ring")


def _draw(page: Page, summary: Row, points: list[Row]) -> None:
    system = summary["to_system"]
    rows = [row | placed(page, system, row["target_north"], row["target_east"]) for row in points]
    page.map.place(
        rows if all(row["target_north"] is not None for row in points) else points,
        page.axes(system),
    )
    key = "left_out" if summary["method"] == "interpolated" else "residual"
    shown = [row for row in points if row[key] is not None]
    factor = page.map.exaggeration([row[key] for row in shown if row["role"] != "outlier"], 0.4)
    arrows = ((row["station"], row[f"{key}_north"], row[f"{key}_east"]) for row in shown)
    page.map.arrows(key, arrows, colour=BLUE, factor=factor)
    mark_points(page.map, points)


def coordinate_columns(
    page: Page, system: str, prefix: str, side: str, digits: int = 3
) -> list[Column]:
    """For the keys `prefix`north and `prefix`east. `side` is source or target."""
    unit, names = page.unit_name(system), ("north", "east")
    if page.systems[system]["kind"] == "geographic":
        unit, names, digits = "°", ("latitude", "longitude"), max(digits, 9)
    return [
        Column(prefix + axis, digits, unit, heading=f"{side}_{name}")
        for axis, name in zip(("north", "east"), names, strict=True)
    ]


def _point_columns(page: Page, summary: Row) -> list[Column]:
    return [
        *coordinate_columns(page, summary["from_system"], "source_", "source"),
        *coordinate_columns(page, summary["to_system"], "target_", "target"),
        *(
            Column(f"residual_{axis}", 3, "m", signed=True, heading=f"d_{axis}")
            for axis in ("north", "east")
        ),
        Column("residual", 3, "m", heading="discrepancy"),
    ]


def _tabulate_points(page: Page, summary: Row, points: list[Row]) -> None:
    page.table(
        "common_points",
        [row | {"left_out": row["left_out"] if row["role"] == "used" else None} for row in points],
        Column("station"),
        *_point_columns(page, summary),
        Column("left_out", 3, "m"),
        Column("role", show=page.words.term),
    )


def _tabulate_coefficients(page: Page, summary: Row) -> None:
    if coefficients := summary["coefficients"]:
        shown = [f"{value:.{4 if k % 3 == 2 else 12}f}" for k, value in enumerate(coefficients)]
        named = [
            {"parameter": name, "value": text} for name, text in zip("abcdef", shown, strict=True)
        ]
        page.table(
            "coefficients", named, Column("parameter", heading="coefficient"), Column("value")
        )
    numbers = [*(summary["made_from"] or ()), summary["transformation_id"]]
    rows = page.read(
        """SELECT * FROM trigpoint.transformation_parameter WHERE transformation_id = ANY (%(ids)s)
           ORDER BY array_position(%(ids)s::bigint[], transformation_id), parameter LIKE 'pivot%%',
               split_part(parameter, '_', 1) DESC, parameter LIKE '%%east', parameter""",
        ids=numbers,
    )
    for row in rows:
        row["transformation_id"] = row["transformation_id"] if len(numbers) > 1 else None
        if row["unit"] == "ratio":  # which differs from 0 or 1 by millionths
            row |= {key: row[key] and row[key] * 1e6 for key in ("value", "sigma")}
    page.table(
        "transformation_parameters",
        rows,
        Column("transformation_id", 0),
        Column("parameter", heading="coefficient", show=page.words.term),
        Column("value", 4),
        Column("sigma", 4),
        Column("unit", show=lambda unit: {"arcsec": "″", "ratio": "ppm"}.get(unit, unit)),
        after=page.words("page.reprojected") * summary["reprojected"],
    )


def zone_of(point: complex, box: Floats) -> str:
    """`point` is north + i east on the map, from the middle of a box whose sides are `box`."""
    north, east = point.real / (box[1] or 1), point.imag / (box[0] or 1)
    if max(abs(north), abs(east)) <= 1 / 6:
        return "centre"
    if abs(north) > abs(east):
        return "north" if north > 0 else "south"
    return "east" if east > 0 else "west"


def _verify_zones(page: Page, summary: Row, points: list[Row], district: Floats | None) -> None:
    known = [row for row in points if row["target_north"] is not None]
    if page.has_warning("warning.agree_by_construction"):
        page.find("open", "zones_unchecked", wanted=page.rule_limit("check_zones"))
        return
    checks = [row for row in known if row["role"] == "check_point"]
    if district is None:
        if not known:
            return
        places = np.array([(row["target_east"], row["target_north"]) for row in known])
        district = np.array([places.min(axis=0), places.max(axis=0)])
    axes, (x, y) = page.axes(summary["to_system"]), district.mean(axis=0)
    span = axes.on_map(complex(*np.ptp(district, axis=0)[::-1]))
    sides = np.abs([span.imag, span.real])
    for row in known:
        offset = axes.on_map(complex(row["target_north"] - y, row["target_east"] - x))
        # A point that lies well off the district verifies none of it.
        inside = (
            abs(offset.imag) <= 0.6 * sides[0] + _NOISE
            and abs(offset.real) <= 0.6 * sides[1] + _NOISE
        )
        row["zone"] = zone_of(offset, sides) if inside else None
    zones = [_zone(zone, [row for row in known if row["zone"] == zone]) for zone in ZONES]
    covered, wanted = (
        sum(bool(zone["check_points"]) for zone in zones),
        page.rule_limit("check_zones"),
    )
    if failed := [row for row in checks if row["marked"]]:
        page.find("fail", "zones_failed", metres=failed[0]["limit"], names=_named(page, failed))
    if not checks:
        page.find("open", "zones_unchecked", wanted=wanted)
    elif checks[0]["limit"] is None:
        page.find(
            "open", "zones_no_limit", count=len(checks), largest=max(r["residual"] for r in checks)
        )
    elif covered < wanted:
        page.find("check", "zones_few", covered=covered, wanted=wanted)
    elif not failed:
        page.find(
            "pass", "zones_passed", count=len(checks), covered=covered, metres=checks[0]["limit"]
        )
    zone = Column("zone", show=lambda name: page.words.term(f"zone_{name}"))
    page.table(
        "zones",
        zones,
        zone,
        Column("common_points", 0),
        Column("max_left_out", 3, "m"),
        Column("check_points", 0),
        Column("max_discrepancy", 3, "m"),
        Column("state", show=page.words.term),
    )
    page.table(
        "check_points",
        [row | {"state": _state([row])} for row in checks],
        zone,
        Column("station"),
        *_point_columns(page, summary),
        Column("limit", 3, "m", heading="tolerance"),
        Column("state", show=page.words.term),
    )


def _state(checks: list[Row]) -> str:
    if not checks or checks[0]["limit"] is None:
        return "not_verified"
    return "failed" if any(row["marked"] for row in checks) else "passed"


def _zone(name: str, points: list[Row]) -> Row:
    checks = [row for row in points if row["role"] == "check_point"]
    common = [row for row in points if row["role"] in ("used", "tested")]
    errors = [
        row["left_out"]
        for row in common
        if row["left_out"] is not None and not math.isnan(row["left_out"])
    ]
    return {
        "zone": name,
        "common_points": len(common),
        "max_left_out": max(errors, default=None),
        "check_points": len(checks),
        "max_discrepancy": max((row["residual"] for row in checks), default=None),
        "state": _state(checks),
        "marked": _state(checks) == "failed",
    }
