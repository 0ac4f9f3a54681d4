"""The report of a traverse."""

import math
from itertools import pairwise

from trigpoint.client.output import Row
from trigpoint.client.report.map import GREY, INK, SERIES
from trigpoint.client.report.page import Column, Page, millimetres

_METHODS = ["least_squares", "compass", "transit", "repetition", "azimuth"]
_OWN = "WHERE traverse_id = %(id)s ORDER BY array_position(%(methods)s, method::text)"


def fill(page: Page) -> None:
    methods, stations, legs = (
        page.read(f"SELECT *, true AS angular FROM trigpoint.{view} {_OWN}{then}", methods=_METHODS)
        for view, then in (
            ("traverse_summary", ""),
            ("traverse_station", ", sequence"),
            ("traverse_leg", ", sequence"),
        )
    )
    first = methods[0]
    page.find_staleness(first["stale"])
    for row in methods:
        _judge(page, row)
    if all(row["linear_limit"] is None for row in methods):
        page.find("check", "no_limits")
    page.find_warnings()
    page.find_origin(first["system"])
    page.figure("system", page.system_name(first["system"]))
    page.figure("form", page.words.term("closed" if first["closed"] else "connecting"))
    page.figure("class", f"{page.words.term(first['traverse_class'])}, 1:{first['map_scale']:,}")
    page.figure("legs", first["legs"])
    page.figure("length", first["length"], ",.3f", " m")
    page.figure("angular_misclosure", first["angular_misclosure"], "+.1f", "″")
    page.figure("raw_misclosure", first["raw_misclosure"], ".4f", " m")
    _draw(page, first, stations)
    _tabulate(page, methods, stations, legs)
    page.find_omissions()


def _judge(page: Page, row: Row) -> None:
    if row["linear_limit"] is None:
        return
    values = row | {"method": page.words.term(row["method"])}
    if row["angular_passed"] is False:
        page.find("fail", "angular_failed", **values)
    if row["linear_passed"] is False:
        page.find("fail", "linear_failed", **values)
    if row["passed"]:
        page.find("pass", "traverse_passed", **values)
    elif row["passed"] is None:
        page.find("check", "angles_unchecked", **values)


def _draw(page: Page, first: Row, stations: list[Row]) -> None:
    chart, route, axes = page.map, first["route"], page.axes(first["system"])
    base = {row["sequence"]: row for row in stations if row["method"] == first["method"]}
    sights = [(route[0], first["backsight"]), (route[-1], first["closing_sight"])]
    targets = {target for _, target in sights} - {None, *route}
    given = [row for row in page.given_places(first["system"]) if row["station"] in targets]
    chart.place([*base.values(), *given], axes)
    chart.lines("sights", (sight for sight in sights if sight[1] in targets), GREY, 1.2, True)
    chart.lines("legs", pairwise(route), INK, 1.6)
    apart: dict[str, list[tuple[str, float, float]]] = {}
    for row in stations:
        north, east = (
            axes.metres(row[key] - base[row["sequence"]][key]) for key in ("north", "east")
        )
        if math.hypot(north, east) >= 1e-5:
            apart.setdefault(row["method"], []).append((row["station"], north, east))
    sizes = [math.hypot(north, east) for own in apart.values() for _, north, east in own]
    factor = chart.exaggeration(sizes, 0.4)
    for (method, own), colour in zip(apart.items(), SERIES, strict=False):
        chart.arrows("method", own, method=page.words.term(method), colour=colour, factor=factor)
    if apart:
        chart.notes.append(page.words("map.methods", method=page.words.term(first["method"])))
    chart.points("stations", route[1:-1], INK)
    chart.points("known", [route[0], route[-1], *sorted(targets)], INK, "triangle")


def _tabulate(page: Page, methods: list[Row], stations: list[Row], legs: list[Row]) -> None:
    method, unit = Column("method", show=page.words.term), page.unit_name(methods[0]["system"])
    page.table(
        "misclosures",
        [row | {"marked": row["passed"] is False} for row in methods],
        method,
        Column("angular_misclosure", 1, "″", signed=True),
        Column("angular_limit", 1, "″", heading="limit"),
        *(Column(key, 4, "m", signed=True) for key in ("misclosure_north", "misclosure_east")),
        Column("misclosure", 4, "m"),
        Column("linear_limit", 3, "m", heading="limit"),
        Column("closure_ratio", show=lambda ratio: f"1:{ratio:,.0f}"),
        Column(
            "passed", heading="state", show=lambda ok: page.words.term("pass" if ok else "fail")
        ),
    )
    page.table(
        "traverse_stations",
        stations,
        method,
        Column("sequence", 0),
        Column("station"),
        Column("angle", 6, angle_if="angular"),
        Column("angle_correction", 1, "″", signed=True),
        *(Column(key, 4, unit) for key in ("north", "east")),
    )
    page.table(
        "legs",
        legs,
        method,
        *map(Column, ("from_station", "to_station")),
        Column("distance", 4, "m"),
        Column("azimuth", 6, angle_if="angular"),
        Column("d_north", 4, "m", signed=True, heading="leg_north"),
        Column("d_east", 4, "m", signed=True, heading="leg_east"),
        *(millimetres(key, signed=True) for key in ("correction_north", "correction_east")),
    )
