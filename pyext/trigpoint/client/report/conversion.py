"""The record of a conversion: its transformation, and what that did to each parcel."""

from functools import partial
from itertools import islice

import numpy as np

from trigpoint.client.conversion import Terms
from trigpoint.client.conversion.ledger import Ledger
from trigpoint.client.conversion.parcels import Layer
from trigpoint.client.output import Row
from trigpoint.client.report.common_points import coordinate_columns, mark_points, placed
from trigpoint.client.report.map import GREY, INK, RED, Map
from trigpoint.client.report.page import Page
from trigpoint.client.report.tables import Column
from trigpoint.client.report.transformation import Limits, describe

_MOST_DRAWN = 40_000
"""Corners on a map."""
_ZONE_PLACES = {"east": (5, 3), "west": (1, 3), "south": (3, 1), "north": (3, 5), "centre": (3, 3)}
"""In sixths of the district's box."""


def fill(page: Page, transformation: Row, layer: Layer, terms: Terms, ledger: Ledger) -> None:
    page.kind, scale = "convert", terms.map_scale
    common = page.rule_limit("common_point_graphical" if scale else "common_point_numerical")
    boundary = (
        page.rule_limit("boundary_graphical") * scale if scale else page.class_limit("boundary")
    )
    page.figure("area_kind", page.area_kind(scale))
    points = describe(page, Limits(common, boundary), ledger.box)
    page.rule_limit("area_tolerance")
    if scale in (None, 3000):
        page.rule_limit("area_scale_3000" if scale else "area_scale_numerical")
    fine = scale in (None, 600)
    area_decimals = int(
        page.rule_limit("area_decimals_numerical" if fine else "area_decimals_graphical")
    )
    page.rule_limit("coordinate_decimals")
    _judge(page, layer, ledger)
    _judge_reach(page, transformation, points, ledger)
    page.find_warnings()
    page.figure("parcels", ledger.counts["parcels"])
    for key, total in ledger.totals.items():
        page.figure(key, total, ",.2f", " m²")
    _draw(page, transformation["to_system"], points, ledger)
    _tabulate(page, transformation, terms, ledger, area_decimals)


def _judge(page: Page, layer: Layer, ledger: Ledger) -> None:
    counts = ledger.counts

    def facts(flag: str) -> Row:
        names = (row["parcel"] for row in islice(ledger.parcels(flag), 8))
        return {"count": counts[flag], "names": page.words.some_of(names, counts[flag])}

    if counts["beyond"]:
        page.find("fail", "areas_beyond", **facts("beyond"))
    elif counts["parcels"]:
        page.find("pass", "areas_within", count=counts["parcels"])
    if counts["changed"]:
        page.find("check", "areas_changed", total=counts["parcels"], **facts("changed"))
    elif counts["parcels"]:
        page.find("pass", "areas_same")
    for flag, topic in (
        ("outside", "extrapolated"),
        ("invalid", "invalid_before"),
        ("unrounded", "unrounded"),
    ):
        if counts[flag]:
            page.find("check", topic, **facts(flag))
    if counts["parcels"]:
        page.find("pass", "shapes_kept")
    if others := counts["features"] - counts["parcels"]:
        page.find("open", "not_parcels", count=others)
    for topic, values in layer.notes.items():
        page.find("check", topic, **values)


def _judge_reach(page: Page, transformation: Row, points: list[Row], ledger: Ledger) -> None:
    """A fit is weakest beyond its points, and a layer in the wrong unit or order lands there."""
    used = [
        (r["target_east"], r["target_north"])
        for r in points
        if r["role"] == "used" and r["target_east"] is not None
    ]
    if used and transformation["method"] != "mean_deviation":
        slack = np.ptp(used, axis=0).max() / 10
        low, high = np.min(used, axis=0) - slack, np.max(used, axis=0) + slack
        if (ledger.box[0] < low).any() or (ledger.box[1] > high).any():
            page.find("check", "not_surrounded")


def _draw(page: Page, system: str, points: list[Row], ledger: Ledger) -> None:
    (west, south), (east, north) = ledger.box
    x, y = np.linspace(west, east, 7), np.linspace(south, north, 7)
    outlines = list(ledger.outlines(_MOST_DRAWN))
    axes, is_plane = page.axes(system), page.systems[system]["kind"] != "geographic"
    frame = np.array([[west, south], [east, south], [east, north], [west, north], [west, south]])
    centre = np.array([[x[a], y[b]] for a, b in ((2, 2), (4, 2), (4, 4), (2, 4), (2, 2))])
    borders = [frame, centre, *map(np.array, zip(frame[:4], centre[:4], strict=True))]
    labels = []
    for zone, (a, b) in _ZONE_PLACES.items():
        step = complex(b - 3, a - 3)
        own = complex((step / axes.north).real, (step / axes.east).real)
        name = page.words.term(f"zone_{zone}")
        labels.append(
            {
                "station": name,
                **placed(page, system, y[3 + round(own.real)], x[3 + round(own.imag)]),
            }
        )
    near = [row for row in points if row.get("zone")]
    district = Map(page.words)
    district.place(
        [*labels, *(r | placed(page, system, r["target_north"], r["target_east"]) for r in near)],
        axes,
    )
    district.outlines("parcels", (ring for ring, _ in outlines), GREY, is_plane)
    district.outlines("parcels_beyond", (ring for ring, bad in outlines if bad), RED, is_plane)
    district.outlines("zones", borders, INK, is_plane, dashed=True)
    district.points("zone_names", (row["station"] for row in labels), INK, "none")
    mark_points(district, near)
    if ledger.counts["corners"] >= _MOST_DRAWN:
        district.notes.append(page.words("map.sampled"))
    page.panel("district", district)
    if page.map.index and all(row["target_north"] is not None for row in points):
        page.map.outlines("district", [frame], INK, is_plane, dashed=True)


def _tabulate(
    page: Page, transformation: Row, terms: Terms, ledger: Ledger, area_decimals: int
) -> None:
    areas = (
        Column("parcel"),
        *(Column(key, 3, "m²") for key in ("area_before", "area_after")),
        Column("area_change", 3, "m²", signed=True),
        Column("tolerance", 3, "m²"),
        *(Column(key, area_decimals, "m²") for key in ("registered_before", "registered_after")),
        Column(
            "marked",
            heading="state",
            show=lambda bad: page.words.term("failed" if bad else "passed"),
        ),
    )
    for key, flag in (
        ("areas_beyond", "beyond"),
        ("areas_changed", "changed"),
        ("areas", "parcels"),
    ):
        page.long_table(key, partial(ledger.parcels, flag), ledger.counts[flag], *areas)
    digits = max(terms.decimals, 4) if ledger.counts["unrounded"] else terms.decimals
    page.long_table(
        "corners",
        ledger.corners,
        ledger.counts["corners"],
        Column("parcel"),
        Column("sequence", 0),
        *coordinate_columns(page, transformation["from_system"], "source_", "source"),
        *coordinate_columns(page, transformation["to_system"], "", "converted", digits),
    )
