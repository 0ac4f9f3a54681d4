"""The report of a transformation, which is also the first half of a conversion's record."""

from dataclasses import dataclass

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.client.output import Row
from trigpoint.client.report.common_points import mark_points, named_worst, placed, point_columns
from trigpoint.client.report.map import BLUE
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column
from trigpoint.client.report.zones import verify_zones
from trigpoint.rounding import NOISE

_OWN = "WHERE transformation_id = %(id)s"
_POINTS = f"""
    SELECT t.*, ST_X(t.geom) AS map_x, ST_Y(t.geom) AS map_y, c.class = 'boundary' AS is_boundary
    FROM trigpoint.transformation_residual t LEFT JOIN trigpoint.station s USING (network, station)
    LEFT JOIN trigpoint.find_class(s.class) c ON true {_OWN} ORDER BY station"""
_BOUNDARY_POINTS = """SELECT station FROM trigpoint.station s, trigpoint.find_class(s.class) c
                      WHERE network = %(network)s AND c.class = 'boundary'"""
_NOT_FITTED = ("published", "chained")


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
    points += _further_boundary_points(page, points)
    for row in points:
        row["role"] = row["status"]
        if row["status"] == "excluded" or (row["status"] == "outlier" and row["is_boundary"]):
            row["role"] = "check_point" if fitted or row["is_boundary"] else "tested"
        row["limit"] = limits.boundary if row["role"] == "check_point" else limits.common
        row["marked"] = (
            row["role"] == "outlier" or row["residual"] > (row["limit"] or np.inf) + NOISE
        )
    page.find_staleness(summary["stale"])
    _judge_points(page, summary, points, limits)
    _judge_parts(page, summary)
    page.find_checks()
    _add_figures(page, summary)
    _draw(page, summary, points)
    _tabulate_points(
        page, "common_points", summary, [row for row in points if row["role"] != "check_point"]
    )
    _tabulate_coefficients(page, summary)
    verify_zones(page, summary, points, district)
    return points


def _further_boundary_points(page: Page, points: list[Row]) -> list[Row]:
    """They check a transformation though its call did not choose them."""
    names = {row["station"] for row in page.read(_BOUNDARY_POINTS)} - {
        row["station"] for row in points
    }
    if not names or any(row["target_north"] is None for row in points):
        return []
    rows = page.read(
        "SELECT * FROM trigpoint.test_transformation(%(id)s, %(names)s)", names=sorted(names)
    )
    blank = dict.fromkeys(("left_out", "left_out_north", "left_out_east"))
    return [row | blank | {"status": "excluded", "is_boundary": True} for row in rows]


def _judge_parts(page: Page, summary: Row) -> None:
    """The common points of a base, or of the transformations that were chained."""
    for number in summary["made_from"] or ():
        own = [
            row | {"role": row["status"], "marked": row["status"] == "outlier"}
            for row in page.read(_POINTS, id=number)
            if row["status"] != "excluded"
        ]
        if aside := [row for row in own if row["marked"]]:
            page.find("check", "part_set_aside", id=number, names=named_worst(page, aside))
        if summary["method"] == "mean_deviation":
            _tabulate_points(page, "base_points", summary, own)


def _judge_points(page: Page, summary: Row, points: list[Row], limits: Limits) -> None:
    own = [row for row in points if row["role"] in ("used", "tested")]
    if aside := [row for row in points if row["role"] == "outlier"]:
        page.find("check", "set_aside", count=len(aside), names=named_worst(page, aside))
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
            page.find(
                "check", "left_out_beyond", metres=limits.common, names=named_worst(page, over)
            )
        page.find("open", "interpolated", metres=max(row["residual"] for row in left_out))
    elif limits.common is None:
        page.find("open", "not_screened", count=len(own), largest=largest)
    elif beyond := [row for row in own if row["marked"]]:
        page.find("fail", "common_beyond", metres=limits.common, names=named_worst(page, beyond))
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


def _tabulate_points(page: Page, key: str, summary: Row, points: list[Row]) -> None:
    page.table(
        key,
        [row | {"left_out": row["left_out"] if row["role"] == "used" else None} for row in points],
        Column("station"),
        *point_columns(page, summary),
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
