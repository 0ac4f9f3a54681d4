"""The form of a check of a survey (성과검사)."""

from trigpoint.client.output import Row
from trigpoint.client.report.map import AMBER, BLUE, INK, RED
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column

_OWN = "WHERE check_id = %(id)s"
_ORDER = ["failed", "no_limit", "identical", "unpaired", "passed", "held"]


def fill(page: Page) -> None:
    (summary,) = page.read(f"SELECT * FROM trigpoint.check_summary {_OWN}")
    points = page.read(
        f"""SELECT *, status = 'failed' AS marked, c.korean_name, p.tolerance
            FROM trigpoint.check_point p LEFT JOIN trigpoint.station_class c USING (class) {_OWN}
            ORDER BY array_position(%(order)s, status), station""",
        order=_ORDER,
    )
    page.cite_own_limits()
    page.find_staleness(summary["stale"])
    _judge(page, summary, points)
    page.find_warnings()
    page.find_checks()
    sessions, words = summary["rule"].startswith("rtk"), page.words
    page.figure("rule", words.term(f"rule_{summary['rule']}"))
    if summary["rule"] == "ordinary":
        page.figure("area_kind", page.area_kind(summary["map_scale"]))
    page.figure("system", page.system_name(summary["system"]))
    checked = summary["checked_set"] and page.set_name(summary["checked_set"])
    page.figure(
        "first_session" if sessions else "checked",
        checked or words("page.result", id=summary["checked_result"]),
    )
    page.figure(
        "second_session" if sessions else "reference", page.set_name(summary["reference_set"])
    )
    page.figure("limit_on", words.term(f"on_{summary['limit_on']}"))
    page.figure("stations", summary["points"])
    page.figure("largest_discrepancy", summary["max_distance"], ".3f", " m")
    _draw(page, summary, points)
    _tabulate(page, summary, points, sessions)


def _judge(page: Page, summary: Row, points: list[Row]) -> None:
    on = page.words.term(f"on_{summary['limit_on']}")
    groups = {status: [row for row in points if row["status"] == status] for status in _ORDER}
    if failed := sorted(
        groups["failed"], key=lambda row: -row["distance"] / (row["tolerance"] or 1)
    ):
        names = map(_with_figures, failed)
        topic = "sessions_differ" if summary["rule"].startswith("rtk") else "points_failed"
        page.find("fail", topic, count=len(failed), names=page.words.some_of(names), on=on)
    if passed := groups["passed"]:
        page.find("pass", "points_passed", count=len(passed), total=len(points), on=on)
        page.find_beyond_on_distance(passed)
    for status in ("no_limit", "identical", "unpaired", "held"):
        if own := groups[status]:
            some = page.words.some_of(row["station"] for row in own)
            judged = status == "held" and bool(passed or failed)
            page.find("open" if judged else "check", f"points_{status}", count=len(own), names=some)


def _with_figures(row: Row) -> str:
    """To as many decimals as tell the two apart."""
    distance, limit = row["distance"], row["tolerance"]
    digits = next((k for k in (3, 4, 5) if round(distance, k) != round(limit, k)), 6)
    return f"{row['station']} ({distance:.{digits}f} m / {limit:.3f} m)"


def _draw(page: Page, summary: Row, points: list[Row]) -> None:
    chart = page.map
    either = [
        row
        if row["north"] is not None
        else row | {"north": row["reference_north"], "east": row["reference_east"]}
        for row in points
    ]
    chart.place(either, page.axes(summary["system"]))
    paired = [row for row in points if row["distance"] is not None]
    factor = chart.exaggeration([row["distance"] for row in paired], 0.5)
    arrows = ((row["station"], row["d_north"], row["d_east"]) for row in paired)
    chart.arrows("differences", arrows, colour=BLUE, factor=factor)
    chart.points("judged", (row["station"] for row in points if row["passed"] is not None), INK)
    chart.points(
        "not_judged", (row["station"] for row in points if row["passed"] is None), AMBER, "square"
    )
    chart.points("beyond_limit", (row["station"] for row in points if row["marked"]), RED, "ring")


def _tabulate(page: Page, summary: Row, points: list[Row], sessions: bool) -> None:
    unit, korean = page.unit_name(summary["system"]), page.words.language == "ko"
    sides = (
        {"": "first", "reference_": "second"}
        if sessions
        else {"": "checked", "reference_": "reference"}
    )
    page.table(
        "checked_points",
        [row | {"class": (korean and row["korean_name"]) or row["class"]} for row in points],
        Column("station"),
        Column("class", show=lambda name: name.replace("_", " ")),
        *(
            Column(prefix + axis, 3, unit, heading=f"{side}_{axis}")
            for prefix, side in sides.items()
            for axis in ("north", "east")
        ),
        *(Column(key, 3, "m", signed=True) for key in ("d_north", "d_east")),
        Column("distance", 3, "m", heading="discrepancy"),
        Column("tolerance", 3, "m"),
        Column("status", heading="state", show=page.words.term),
        on=page.words.term(f"on_{summary['limit_on']}"),
    )
    decimals = next(
        int(row["value"]) for row in page.limits if row["name"] == "coordinate_decimals"
    )
    page.table(
        "adopted" if sessions else "passed_points",
        [row for row in points if row["passed"]],
        Column("station"),
        *(Column(f"final_{axis}", decimals, unit, heading=axis) for axis in ("north", "east")),
    )
