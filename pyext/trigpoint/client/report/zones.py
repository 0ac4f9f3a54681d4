"""Verifies a transformation by the check points in each of a district's five zones."""

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.client.output import Row
from trigpoint.client.report.common_points import named_worst, point_columns
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column
from trigpoint.rounding import NOISE

ZONES = ("east", "west", "south", "north", "centre")


def zone_of(point: complex, box: Floats) -> str:
    """`point` is north + i east on the map, from the middle of a box whose sides are `box`."""
    north, east = point.real / (box[1] or 1), point.imag / (box[0] or 1)
    if max(abs(north), abs(east)) <= 1 / 6:
        return "centre"
    if abs(north) > abs(east):
        return "north" if north > 0 else "south"
    return "east" if east > 0 else "west"


def verify_zones(page: Page, summary: Row, points: list[Row], district: Floats | None) -> None:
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
            abs(offset.imag) <= 0.6 * sides[0] + NOISE
            and abs(offset.real) <= 0.6 * sides[1] + NOISE
        )
        row["zone"] = zone_of(offset, sides) if inside else None
    zones = [_zone(zone, [row for row in known if row["zone"] == zone]) for zone in ZONES]
    covered, wanted = (
        sum(bool(zone["check_points"]) for zone in zones),
        page.rule_limit("check_zones"),
    )
    failed = [row for row in checks if row["marked"] and row["zone"]]
    if failed:
        page.find(
            "fail", "zones_failed", metres=failed[0]["limit"], names=named_worst(page, failed)
        )
    if near := [row for row in checks if row["marked"] and not row["zone"]]:
        page.find("check", "near_failed", metres=near[0]["limit"], names=named_worst(page, near))
    if not checks:
        page.find("open", "zones_unchecked", wanted=wanted)
    elif checks[0]["limit"] is None:
        page.find(
            "open", "zones_no_limit", count=len(checks), largest=max(r["residual"] for r in checks)
        )
    elif not covered:
        page.find("check", "zones_missed", count=len(checks))
    elif covered < wanted:
        page.find("check", "zones_few", covered=covered, wanted=wanted)
    elif not failed:
        page.find(
            "pass",
            "zones_passed",
            count=sum(zone["check_points"] for zone in zones),
            covered=covered,
            metres=checks[0]["limit"],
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
        *point_columns(page, summary),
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
    errors = [row["left_out"] for row in common if row["left_out"] is not None]
    return {
        "zone": name,
        "common_points": len(common),
        "max_left_out": max(errors, default=None),
        "check_points": len(checks),
        "max_discrepancy": max((row["residual"] for row in checks), default=None),
        "state": _state(checks),
        "marked": _state(checks) == "failed",
    }
