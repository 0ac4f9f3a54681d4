"""The report of a traverse, or of a network of them."""

import math
from collections import defaultdict
from itertools import pairwise
from statistics import fmean

from trigpoint.client.output import Row
from trigpoint.client.report.map import BLUE, GREY, INK, SERIES
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column, millimetres

_METHODS = ["least_squares", "compass", "transit", "repetition", "azimuth"]
_KOREAN = ["repetition", "azimuth"]
_OWN = "WHERE traverse_id = %(id)s"
_IN_ORDER = (
    f"{_OWN} AND method = ANY (%(methods)s) ORDER BY array_position(%(methods)s, method::text)"
)


def fill(page: Page) -> None:
    found = page.read(f"SELECT junctions FROM trigpoint.traverse_summary {_OWN} LIMIT 1")
    is_network = found[0]["junctions"] is not None
    methods, stations, legs, junctions = (
        page.read(
            f"SELECT *, true AS angular FROM trigpoint.{view} {_IN_ORDER}, {then}",
            methods=_KOREAN if is_network else _METHODS,
        )
        for view, then in (
            ("traverse_summary", "line"),
            ("traverse_station", "line, sequence"),
            ("traverse_leg", "line, sequence"),
            ("traverse_junction", "station, line"),
        )
    )
    first = methods[0]
    lines = [row for row in methods if row["method"] == first["method"]]
    page.kind = "traverse_network" if is_network else "traverse"
    page.cite_own_limits()
    page.find_staleness(first["stale"])
    _judge(page, methods, lines, is_network)
    page.find_warnings()
    page.find_origin(first["system"])
    page.figure("system", page.system_name(first["system"]))
    form = "network" if is_network else "closed" if first["closed"] else "connecting"
    page.figure("form", page.words.term(form))
    page.figure("class", f"{page.words.term(first['traverse_class'])}, 1:{first['map_scale']:,}")
    page.figure("legs", sum(line["legs"] for line in lines))
    page.figure("length", sum(line["length"] for line in lines), ",.3f", " m")
    if is_network:
        page.figure("traverses", len(lines))
        page.figure("junctions", len({row["station"] for row in junctions}))
    else:
        page.figure("points", first["most_points"] and "{points} / {most_points}".format(**first))
        page.figure("angular_misclosure", first["angular_misclosure"], "+.1f", "″")
        page.figure("raw_misclosure", first["raw_misclosure"], ".4f", " m")
    _draw(page, lines, stations)
    line = [Column("line", 0)] * is_network
    _tabulate_misclosures(page, methods, lines if is_network else [], junctions, line)
    _tabulate_working(page, first["system"], stations, legs, line)
    page.find_omissions()


def _judge(page: Page, methods: list[Row], lines: list[Row], is_network: bool) -> None:
    def name(row: Row) -> str:
        return page.words(
            "page.line", number=row["line"], start=row["route"][0], end=row["route"][-1]
        )

    limited = [row for row in methods if row["linear_limit"] is not None]
    for row in limited:
        method = page.words.term(row["method"])
        values = row | {"method": f"{method}, {name(row)}" if is_network else method}
        if row["angular_passed"] is False:
            page.find("fail", "angular_failed", **values)
        if row["linear_passed"] is False:
            page.find("fail", "linear_failed", **values)
        if row["passed"] is None:
            page.find("check", "angles_unchecked", **values)
        elif row["passed"] and not is_network:
            page.find("pass", "traverse_passed", **values)
    for method in _KOREAN if is_network else ():
        if passed := sum(bool(row["passed"]) for row in limited if row["method"] == method):
            page.find(
                "pass",
                "lines_passed",
                method=page.words.term(method),
                count=passed,
                total=len(lines),
            )
    if not limited:
        page.find("check", "no_limits")
    for row in lines:
        if row["points"] > (row["most_points"] or math.inf):
            page.find("fail", "too_many_points", name=name(row), **row)
        if row["size_passed"] is False and row["length"] > (row["most_length"] or math.inf):
            page.find("fail", "too_long", name=name(row), **row)
    if is_network and all(row["size_passed"] for row in lines):
        page.find("pass", "size_passed")


def _draw(page: Page, lines: list[Row], stations: list[Row]) -> None:
    chart, first = page.map, lines[0]
    axes = page.axes(first["system"])
    base = {(r["line"], r["sequence"]): r for r in stations if r["method"] == first["method"]}
    on_route = {row["station"] for row in stations}
    junctions = [name for line in lines for name in line["junctions"] or ()]
    ends = [
        (line["route"][k], line[key])
        for line in lines
        for k, key in ((0, "backsight"), (-1, "closing_sight"))
    ]
    targets = {target for end, target in ends if end not in junctions} - {None, *on_route}
    given = [row for row in page.given_places(first["system"]) if row["station"] in targets]
    chart.place([*base.values(), *given], axes)
    chart.lines("sights", (sight for sight in ends if sight[1] in targets), GREY, 1.2, True)
    chart.lines("legs", (leg for line in lines for leg in pairwise(line["route"])), INK, 1.6)
    apart: dict[str, list[tuple[str, float, float]]] = {}
    for row in stations:
        own = base[row["line"], row["sequence"]]
        north, east = (axes.metres(row[key] - own[key]) for key in ("north", "east"))
        if math.hypot(north, east) >= 1e-5:
            apart.setdefault(row["method"], []).append((row["station"], north, east))
    sizes = [math.hypot(north, east) for own in apart.values() for _, north, east in own]
    factor = chart.exaggeration(sizes, 0.4)
    for (method, arrows), colour in zip(apart.items(), SERIES, strict=False):
        chart.arrows("method", arrows, method=page.words.term(method), colour=colour, factor=factor)
    if apart:
        chart.notes.append(page.words("map.methods", method=page.words.term(first["method"])))
    chart.points("stations", (name for line in lines for name in line["route"][1:-1]), INK)
    chart.points("junctions", junctions, BLUE, "square")
    known = [end for end, _ in ends if end not in junctions]
    chart.points("known", [*known, *sorted(targets)], INK, "triangle")


def _tabulate_misclosures(
    page: Page, methods: list[Row], lines: list[Row], junctions: list[Row], line: list[Column]
) -> None:
    method, unit = Column("method", show=page.words.term), page.unit_name(methods[0]["system"])
    page.table(
        "traverses",
        [
            row | {"route": " → ".join(row["route"]), "marked": row["size_passed"] is False}
            for row in lines
        ],
        *line,
        Column("route"),
        Column("points", 0, heading="stations"),
        Column("most_points", 0, heading="most"),
        Column("length", 2, "m"),
        Column("most_length", 0, "m", heading="most"),
    )
    page.table(
        "misclosures",
        [row | {"marked": row["passed"] is False} for row in methods],
        method,
        *line,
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
        "junctions",
        junctions,
        method,
        Column("station", heading="junction"),
        *line,
        Column("sight", heading="to_station"),
        *(Column(key, 6, angle_if="angular") for key in ("azimuth", "mean_azimuth")),
        *(Column(key, 3, unit) for key in ("north", "east", "mean_north", "mean_east")),
    )


def _tabulate_working(
    page: Page, system: str, stations: list[Row], legs: list[Row], line: list[Column]
) -> None:
    method, unit = Column("method", show=page.words.term), page.unit_name(system)
    decimals = int(page.rule_limit("coordinate_decimals"))
    final = {
        (r["method"], r["station"]): r
        for r in stations
        if r["method"] in ("least_squares", *_KOREAN)
    }
    page.table(
        "final",
        list(final.values()),
        method,
        Column("station"),
        *(Column(f"final_{axis}", decimals, unit, heading=axis) for axis in ("north", "east")),
    )
    booked = page.read(
        f"""SELECT *, kind !~ 'distance|height' AS angular FROM trigpoint.traverse_observation
            {_OWN} ORDER BY observation_id"""
    )
    page.table(
        "booked",
        booked,
        Column("observation_id", 0),
        Column("kind", show=page.words.term),
        *map(Column, ("from_station", "backsight", "to_station")),
        Column("observed", 4, angle_if="angular"),
        *(Column(key, 3, "m") for key in ("instrument_height", "target_height")),
    )
    _tabulate_reductions(page, stations, legs, booked, line)
    page.table(
        "traverse_stations",
        stations,
        method,
        *line,
        Column("sequence", 0),
        Column("station"),
        Column("angle", 6, angle_if="angular", heading="grid_angle"),
        Column("angle_correction", 1, "″", signed=True),
        *(Column(key, 4, unit) for key in ("north", "east")),
    )
    page.table(
        "legs",
        legs,
        method,
        *line,
        *map(Column, ("from_station", "to_station")),
        Column("distance", 4, "m", heading="grid_distance"),
        Column("azimuth", 6, angle_if="angular"),
        Column("d_north", 4, "m", signed=True, heading="leg_north"),
        Column("d_east", 4, "m", signed=True, heading="leg_east"),
        *(millimetres(key, signed=True) for key in ("correction_north", "correction_east")),
    )


def _tabulate_reductions(
    page: Page, stations: list[Row], legs: list[Row], booked: list[Row], line: list[Column]
) -> None:
    """Each station's angle, and the leg that leaves it, as observed and on the grid."""
    lengths = defaultdict(list)
    for row in booked:
        if row["kind"].endswith("distance") and row["observed"] is not None:
            lengths[frozenset((row["from_station"], row["to_station"]))].append(row)
    onward = {(leg["line"], leg["sequence"]): leg for leg in legs}
    rows = []
    for row in stations:
        if booked and row["method"] == stations[0]["method"]:
            leg = onward.get((row["line"], row["sequence"]), {})
            own = lengths[frozenset((row["station"], leg.get("to_station")))]
            alike = len({each["kind"] for each in own}) == 1
            turn = row["observed_angle"] is not None and row["angle"] - row["observed_angle"]
            rows.append(
                row
                | {key: leg.get(key) for key in ("to_station", "distance")}
                | {
                    "reduction": None if turn is False else ((turn + 180) % 360 - 180) * 3600,
                    "kind": own[0]["kind"] if alike else None,
                    "observed_distance": fmean(each["observed"] for each in own) if alike else None,
                }
            )
    page.table(
        "reductions",
        rows,
        *line,
        Column("station", heading="from_station"),
        Column("observed_angle", 6, angle_if="angular"),
        Column("reduction", 2, "″", signed=True),
        Column("angle", 6, angle_if="angular", heading="grid_angle"),
        Column("to_station"),
        Column("kind", show=page.words.term),
        Column("observed_distance", 4, "m"),
        Column("distance", 4, "m", heading="grid_distance"),
    )
