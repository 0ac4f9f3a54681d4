"""The report of a network design."""

from trigpoint.client.output import Row
from trigpoint.client.report.map import GREEN, GREY, INK, RED
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column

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
    _draw_criteria(page, lines, criteria)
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


def _draw_criteria(page: Page, lines: list[Row], criteria: list[Row]) -> None:
    """Each criterion over the existing plan and the new one, to one scale (Cho and others 2010)."""
    stations = page.read(f"SELECT * FROM trigpoint.design_station {_OWN}")
    plans = [plan for plan in ("before", "after") if any(row["plan"] == plan for row in stations)]
    for criterion in criteria:
        name = criterion["criterion"]
        key = "semi_major_95" if name == "ellipse" else name
        known = [row for row in stations if row.get(key)]
        if not known:
            continue
        sizes, charts = [row[key] for row in known], []
        for plan in plans:
            chart, own = page.map.blank(), [row for row in known if row["plan"] == plan]
            gone = "add" if plan == "before" else "drop"
            ends = ((r["from_station"], r["to_station"]) for r in lines if r["action"] != gone)
            chart.lines(plan, ends, GREY, 0.8, dashed=plan == "before")
            label = {"of": page.words.term(name)}
            if criterion["unit"] == "ppm":
                shades = (([row["station"]], row[key], False) for row in own)
                chart.shades("criterion", shades, top=float(f"{max(sizes):.2g}"), **label)
            else:
                minor = "semi_minor_95" if name == "ellipse" else key
                ellipses = ((row["station"], row[key], row[minor], row["azimuth"]) for row in own)
                chart.ellipses(
                    "criterion", ellipses, factor=chart.exaggeration(sizes, 0.45), **label
                )
            unit, factor = ("mm", 1000) if criterion["unit"] == "m" else ("ppm", 1)
            figures = {m: factor * (criterion[f"{m}_{plan}"] or 0) for m in ("mean", "worst")}
            chart.notes.append(page.words("map.criterion", unit=unit, **figures))
            charts.append(chart)
        page.panel("criterion", *charts, of=page.words.term(name))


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
