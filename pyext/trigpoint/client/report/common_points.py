"""How the reports of transformations name, draw and list their points."""

from trigpoint.client.output import Row
from trigpoint.client.report.map import AMBER, GREEN, INK, RED, Map
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column


def named_worst(page: Page, rows: list[Row]) -> str:
    worst_first = sorted(rows, key=lambda row: -row["residual"])
    return page.words.some_of(f"{r['station']} ({r['residual']:.3f} m)" for r in worst_first)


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


def point_columns(page: Page, summary: Row) -> list[Column]:
    return [
        *coordinate_columns(page, summary["from_system"], "source_", "source"),
        *coordinate_columns(page, summary["to_system"], "target_", "target"),
        *(
            Column(f"residual_{axis}", 3, "m", signed=True, heading=f"d_{axis}")
            for axis in ("north", "east")
        ),
        Column("residual", 3, "m", heading="discrepancy"),
    ]
