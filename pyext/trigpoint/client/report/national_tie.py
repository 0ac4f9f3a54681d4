"""The report of a tie to the national network."""

import math

from trigpoint.client.report.map import BLUE, GREEN, INK
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column

_OWN = "WHERE tie_id = %(id)s"


def fill(page: Page) -> None:
    (tie,) = page.read(f"SELECT * FROM trigpoint.national_tie {_OWN}")
    stations = page.read(f"SELECT * FROM trigpoint.national_difference {_OWN} ORDER BY station")
    tolerance, checks = tie["settings"]["tolerance"], {}
    for row in stations:
        row["role"] = "fixed" if row["held"] else "adjusted"
        if row["check_north"] is not None:
            row["role"], checks[row["station"]] = (
                "check_point",
                math.hypot(row["check_north"], row["check_east"]),
            )
        row["marked"] = checks.get(row["station"], 0) > tolerance
    page.find_staleness(tie["stale"])
    page.find("pass", "tied", **tie)
    if beyond := [
        f"{row['station']} ({checks[row['station']]:.3f} m)" for row in stations if row["marked"]
    ]:
        page.find("fail", "tie_beyond", metres=tolerance, names=page.words.some_of(beyond))
    elif checks:
        page.find("pass", "tie_checked", count=len(checks), largest=max(checks.values()))
    else:
        page.find("open", "tie_unchecked")
    page.find_warnings()
    page.figure("system", page.system_name(tie["system"]))
    page.figure("reference", page.set_name(tie["national_set"]))
    page.figure("stations", tie["stations"])
    page.figure("rotation", tie["rotation_arcsec"], "+.2f", "″")
    page.figure("scale", tie["scale_ppm"], "+.2f", " ppm")
    page.figure("max_misfit", tie["max_misfit"], ".3f", " m")

    chart, unit = page.map, page.unit_name(tie["system"])
    chart.place(
        [r | {"north": r["national_north"], "east": r["national_east"]} for r in stations],
        page.axes(tie["system"]),
    )
    factor = chart.exaggeration([row["distance"] for row in stations], 0.6)
    arrows = ((row["station"], row["d_north"], row["d_east"]) for row in stations)
    chart.arrows("regional", arrows, colour=BLUE, factor=factor)
    for role, key, colour, symbol in (
        ("adjusted", "stations", INK, "dot"),
        ("check_point", "check_point", GREEN, "square"),
        ("fixed", "held", INK, "triangle"),
    ):
        chart.points(
            key, (row["station"] for row in stations if row["role"] == role), colour, symbol
        )
    page.table(
        "national",
        stations,
        Column("station"),
        Column("role", show=page.words.term),
        *(
            Column(f"{side}_{axis}", 3, unit)
            for side in ("regional", "national")
            for axis in ("north", "east")
        ),
        *(
            Column(key, 3, "m", signed=True)
            for key in ("d_north", "d_east", "check_north", "check_east")
        ),
    )
