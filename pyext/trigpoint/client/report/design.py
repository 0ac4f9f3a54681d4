"""The report of a network design."""

from trigpoint.client.output import Row
from trigpoint.client.report.map import GREEN, GREY, INK, RED
from trigpoint.client.report.page import Column, Page

_OWN = "WHERE design_id = %(id)s"
_LINES = f"""
    SELECT action, from_station, to_station, observation_id, length, cost,
        ST_X(ST_StartPoint(geom)) AS from_x, ST_Y(ST_StartPoint(geom)) AS from_y,
        ST_X(ST_EndPoint(geom)) AS to_x, ST_Y(ST_EndPoint(geom)) AS to_y
    FROM trigpoint.design_line {_OWN} ORDER BY 1, 2, 3, 4"""
_FIGURES = [f"{measure}_{when}" for measure in ("mean", "worst") for when in ("before", "after")]


def fill(page: Page) -> None:
    (summary,) = page.read(f"SELECT * FROM trigpoint.design_summary {_OWN}")
    criteria = page.read(f"SELECT * FROM trigpoint.design_criterion {_OWN} ORDER BY ordinal")
    lines = page.read(_LINES)
    page.find_staleness(summary["stale"])
    _judge(page, summary, criteria)
    page.find_warnings()
    page.figure("system", page.system_name(summary["system"]))
    page.figure("kind", page.words.term(summary["kind"]))
    page.figure("stations", summary["stations"])
    page.figure("candidates", summary["candidates"])
    page.figure("lines", "{lines_before:,} → {lines_after:,}".format(**summary))
    page.figure("cost", "{cost_before:,.10g} → {cost_after:,.10g}".format(**summary))
    _draw(page, summary, lines)
    _tabulate(page, criteria, lines)


def _judge(page: Page, summary: Row, criteria: list[Row]) -> None:
    page.find("pass", "plan" if summary["added"] or summary["dropped"] else "plan_same", **summary)
    if summary["unchecked_after"]:
        page.find("check", "plan_unchecked", count=summary["unchecked_after"])
    changes = [
        (
            row[f"{measure}_gain"],
            page.words(f"page.{measure}", of=page.words.term(row["criterion"])),
        )
        for row in criteria
        for measure in ("mean", "worst")
        if row[f"{measure}_gain"] is not None
    ]
    if better := [f"{name} {gain:.1f}%" for gain, name in sorted(changes)[::-1] if gain >= 0.05]:
        page.find("pass", "plan_better", names=page.words.some_of(better))
    if worse := [f"{name} {-gain:.1f}%" for gain, name in sorted(changes) if gain <= -0.05]:
        page.find("check", "plan_worse", names=page.words.some_of(worse))


def _draw(page: Page, summary: Row, lines: list[Row]) -> None:
    chart = page.map
    ends = [
        {"station": row[f"{end}_station"], "map_x": row[f"{end}_x"], "map_y": row[f"{end}_y"]}
        for row in lines
        for end in ("from", "to")
    ]
    names = {end["station"] for end in ends}
    chart.place(ends)
    if not chart.index:
        given = [row for row in page.given_places(summary["system"]) if row["station"] in names]
        chart.place(given, page.axes(summary["system"]))
    chart.note_unplaced(sorted(names))
    for action, colour, width in (("keep", GREY, 0.8), ("drop", RED, 1.8), ("add", GREEN, 2.6)):
        own = ((r["from_station"], r["to_station"]) for r in lines if r["action"] == action)
        chart.lines(action, own, colour, width, dashed=action == "drop")
    chart.points("stations", chart.index, INK)


def _tabulate(page: Page, criteria: list[Row], lines: list[Row]) -> None:
    for row in criteria:
        if row["unit"] == "m":
            row |= {key: row[key] and row[key] * 1000 for key in _FIGURES} | {"unit": "mm"}
    page.table(
        "criteria",
        criteria,
        *(Column(key, show=page.words.term) for key in ("aspect", "criterion")),
        Column("unit"),
        *(Column(key, 2) for key in _FIGURES[:2]),
        Column("mean_gain", 1, "%", signed=True, heading="gain"),
        *(Column(key, 2) for key in _FIGURES[2:]),
        Column("worst_gain", 1, "%", signed=True, heading="gain"),
    )
    page.table(
        "lines",
        lines,
        Column("action", show=page.words.term),
        *map(Column, ("from_station", "to_station")),
        Column("observation_id", 0),
        Column("length", 0, "m"),
        Column("cost", 2),
    )
