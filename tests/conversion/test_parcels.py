"""What a conversion does to parcels, and what its record says."""

import math
from decimal import ROUND_HALF_EVEN, Decimal
from itertools import pairwise

import numpy as np
import openpyxl
import pyproj
import pytest
import shapely

from district import (
    CENTRE,
    COMMON,
    parcels,
    polygon,
    read,
    register,
    run,
    same,
    true_shape,
    write,
)
from trigpoint.client.conversion import gis_files
from trigpoint.client.report import page

CHECKS = {"E": 40j, "W": -40j, "S": -40, "N": 40, "M": 0}


def sheet(path, name):
    headings, *rows = openpyxl.load_workbook(path)[name].values
    return [dict(zip(headings, row, strict=True)) for row in rows]


def exact_area(shape):
    ring = [(Decimal(f"{x:.2f}"), Decimal(f"{y:.2f}")) for x, y in shape.exterior.coords]
    return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(ring))) / 2


@pytest.mark.parametrize(
    ("options", "step", "scale"), [((), "0.1", 500), (("--map-scale", 3000), "1", 6000)]
)
def test_areas_are_those_of_decimal_arithmetic(
    convert, tmp_path, options, step, scale, monkeypatch
):
    monkeypatch.setattr(page, "MOST_LISTED", 10)
    shapes = [*parcels(8), polygon(150, 160.5, 160.5 + 10.1j, 150 + 10.1j)]  # 106.05 m²
    book = tmp_path / "record.xlsx"
    said = convert(
        write(tmp_path / "in.shp", shapes),
        tmp_path / "out.shp",
        *options,
        "--workbook",
        book,
        "--report",
        tmp_path / "r.html",
    )
    moved, rows, changed = read(tmp_path / "out.shp")[0], sheet(book, "Areas"), []
    for row, *pair in zip(rows, shapes, moved, strict=True):
        wanted = [float(exact_area(s).quantize(Decimal(step), ROUND_HALF_EVEN)) for s in pair]
        assert [row[f"As registered, {when} (m²)"] for when in ("before", "after")] == wanted
        assert row["Tolerance (m²)"] == pytest.approx(
            0.026**2 * scale * math.sqrt(pair[0].area), abs=1e-3
        )
        changed += [row["Parcel"]] * (wanted[0] != wanted[1])
    assert [row["Parcel"] for row in sheet(book, "Registered areas that chang")] == changed != []
    assert said["changed"] == len(changed) and rows[0]["Parcel"] == "0" * 19
    assert len(sheet(book, "Coordinates before and afte")) == 4 * len(shapes)
    assert "first 10 of 65 rows" in (tmp_path / "r.html").read_text()
    assert len(np.unique(shapely.get_coordinates(moved[:64]), axis=0)) == 81


def test_sql_gives_what_the_command_writes(db, convert, tmp_path):
    said = convert(
        write(tmp_path / "in.gpkg", parcels()), tmp_path / "out.gpkg", "--map-scale", 1200
    )
    rows = db.rows(
        """SELECT ST_AsBinary(converted) AS wkb, c.* FROM unnest(%s::text[]) parcel,
               trigpoint.convert_parcel(parcel::geometry, %s, 1200) c""",
        [shape.wkb_hex for shape in parcels()],
        said["transformation_id"],
    )
    assert [row["wkb"] for row in rows] == [shape.wkb for shape in read(tmp_path / "out.gpkg")[0]]
    assert sum(r["registered_before"] != r["registered_after"] for r in rows) == said["changed"]
    assert all(row["valid"] and row["within_tolerance"] and not row["outside"] for row in rows)
    assert (
        "does not exist"
        in db.error("SELECT trigpoint.convert_parcel('POINT(0 0)', 9999)").message_primary
    )


def test_slivers_stay_valid_and_their_neighbours_stay_joined(convert, tmp_path, monkeypatch):
    monkeypatch.setattr(gis_files, "BATCH", 7)
    neighbours, slivers = [], []
    for k in range(20):
        a = complex(k * 7.003, k * 1.0017)
        b, tip = a + 30.37j + 1.13, a + 15.185j + 0.565 + 0.002
        neighbours.append(polygon(a, tip, b, b + 3, a + 3))
        slivers.append(polygon(a, tip, b))
    shapes = neighbours + slivers
    assert not all(true_shape(shape).is_valid for shape in slivers)
    said = convert(write(tmp_path / "in.gpkg", shapes), tmp_path / "out.gpkg")
    moved = read(tmp_path / "out.gpkg")[0]
    assert all(shapely.is_valid(moved)) and same(moved, [true_shape(s, 9) for s in shapes], 0.0071)
    for neighbour, sliver in zip(moved[:20], moved[20:], strict=True):
        assert neighbour.exterior.coords[:3] == sliver.exterior.coords[:3]
        assert all(
            round(value, 2) == value
            for corner in neighbour.exterior.coords[3:5]
            for value in corner
        )
    assert said["topics"]["unrounded"]["named_values"]["count"] % 2 == 0


def test_a_refusal_counts_every_parcel_that_it_does_not_name(refusal, tmp_path, monkeypatch):
    monkeypatch.setattr("trigpoint.client.conversion._MOST_PASSES", 1)
    corners = [complex(k * 1.003, k * 1.0017) for k in range(80)]
    slivers = [polygon(a, a + 15.185j + 0.565 + 0.002, a + 30.37j + 1.13) for a in corners]
    broken = [shape for shape in slivers if not true_shape(shape).is_valid]
    assert len(broken) > 14
    said = refusal(write(tmp_path / "in.gpkg", broken), tmp_path / "out.gpkg")
    assert f"and {len(broken) - 12} more would become invalid" in said


def test_a_hole_that_touches_an_edge_stays_valid(convert, tmp_path):
    shapes = [
        polygon(a, a + 20, a + 20 + 20j, a + 20j, holes=[(a + k / 2 + 3, a + 9 + 5j, a + 5 + 5j)])
        for k, a in enumerate(range(0, 400, 25))
    ]
    assert all(shapely.is_valid(shapes)) and not all(true_shape(s, 12).is_valid for s in shapes)
    convert(write(tmp_path / "in.gpkg", shapes), tmp_path / "out.gpkg")
    assert all(shapely.is_valid(read(tmp_path / "out.gpkg")[0]))


def test_a_parcel_that_was_invalid_is_carried_and_named(convert, tmp_path):
    source = write(tmp_path / "in.gpkg", [polygon(0, 10 + 12j, 10, 10j)], {"지번": ["산1"]})
    assert "산1" in convert(source, tmp_path / "out.gpkg")["topics"]["invalid_before"]["text"]


def test_parcels_far_from_the_common_points_are_refused_with_what_would_fit(
    db, convert, refusal, tmp_path
):
    def said(shapes):
        return refusal(write(tmp_path / "in.gpkg", shapes), tmp_path / "out.gpkg")

    def elsewhere(srid):
        query = """SELECT ST_AsBinary(ST_Transform(ST_SetSRID(%s::geometry, srid), %s))
            FROM trigpoint.system WHERE system = 'gyeyang'"""
        return [shapely.from_wkb(db.value(query, parcels(1)[0].wkb_hex, srid))]

    assert 'system "central"' in said(elsewhere(5174))
    assert 'system "korea2000"' in said(elsewhere(4737))
    assert "converted already" in said(elsewhere(5186))
    assert "millimetres" in said([shapely.transform(parcels(1)[0], lambda xy: xy * 1000)])
    stray = [*parcels(), polygon(5e3, 5e3 + 9, 5e3 + 9j)]
    assert f'parcel "{9:019d}" lies far' in said(stray)
    forced = convert(tmp_path / "in.gpkg", tmp_path / "out.gpkg", "--allow-outside")
    assert forced["topics"]["extrapolated"]["named_values"]["count"] == 1


@pytest.mark.parametrize(
    ("options", "aside"), [((), ["C5", "C6"]), (("--map-scale", 1200), ["C5"])]
)
def test_common_points_are_screened_by_the_limit_of_the_area(
    db, cli, network, tmp_path, options, aside
):
    net = register(db, network, errors={"C5": 0.6, "C6": 0.18j})
    said = run(cli, network, write(tmp_path / "in.shp", parcels()), tmp_path / "out.shp", *options)
    assert net.view("transformation")[0]["outliers"] == aside
    assert all(name in said["topics"]["set_aside"]["text"] for name in aside)
    (limit,) = net.view("applied_limit")
    assert (limit["value"], limit["edition"]) == (0.25 if options else 0.1, "2016-08-23")


def test_a_stored_transformation_is_judged_by_the_limit_too(db, cli, network, tmp_path):
    register(db, network, errors={"C5": 0.6})
    call = """SELECT trigpoint.fit_transformation(%s, 'gyeyang', 'EPSG:5186',
        options => '{"keep_outliers": true}')"""
    number, source = db.value(call, network), write(tmp_path / "in.shp", parcels())
    said = run(cli, network, source, tmp_path / "out.shp", "--transformation", number)
    assert said["verdict"] == "fail" and "C5" in said["topics"]["common_beyond"]["text"]
    db.rows("UPDATE trigpoint.coordinate SET north = north + 1 WHERE network = %s", network)
    assert (
        "stale"
        in run(cli, network, source, tmp_path / "b.shp", "--transformation", number)["topics"]
    )
    wrong = cli(
        "convert",
        network,
        source,
        tmp_path / "c.shp",
        "--transformation",
        number,
        "--from",
        "gari",
        check=False,
    )
    assert 'goes from "gyeyang"' in wrong.stderr


@pytest.mark.parametrize(
    ("names", "error", "options", "topic"),
    [
        ("EWSNM", 0.09, (), "zones_passed"),
        ("EWSNM", 0.11, (), "zones_failed"),
        ("EWSNM", 0.35, ("--map-scale", 1200), "zones_passed"),
        ("EWSNM", 0.37, ("--map-scale", 1200), "zones_failed"),
        ("EWNM", 0, (), "zones_few"),
        ("", 0, (), "zones_unchecked"),
    ],
)
def test_boundary_points_verify_the_five_zones(
    db, cli, network, tmp_path, names, error, options, topic
):
    register(
        db, network, COMMON | {name: CENTRE + CHECKS[name] for name in names}, {"N": error * 1j}
    )
    db.rows(
        "UPDATE trigpoint.station SET class = '필계점' WHERE network = %s AND station !~ 'C'",
        network,
    )
    source, book = write(tmp_path / "in.shp", parcels()), tmp_path / "record.xlsx"
    said = run(cli, network, source, tmp_path / "out.shp", *options, "--workbook", book)
    assert [name for name in said["topics"] if name.startswith("zones")] == [topic]
    assert same(read(tmp_path / "out.shp")[0], map(true_shape, parcels()))
    if names:
        zones = {row["Station"]: row["Zone"][0] for row in sheet(book, "Check points")}
        assert zones == {name: name.replace("M", "C") for name in names}


def test_a_district_is_shifted_by_its_mean_deviation(db, cli, network, tmp_path):
    own = ["C4", "C5", "C6"]
    register(db, network, errors=dict.fromkeys(own, 0.4 - 0.3j))
    source, stations = write(tmp_path / "in.shp", parcels()), [f"--station={name}" for name in own]
    run(cli, network, source, tmp_path / "out.shp", "--method", "mean_deviation", *stations)
    wanted = [
        shapely.transform(true_shape(shape), lambda xy: np.add(xy, (-0.3, 0.4)))
        for shape in parcels()
    ]
    assert same(read(tmp_path / "out.shp")[0], wanted)


def test_the_area_tolerance_can_be_edited(db, convert, tmp_path):
    db.rows("UPDATE trigpoint.rule_limit SET value = value / 1e4 WHERE name = 'area_tolerance'")
    try:
        said = convert(write(tmp_path / "in.shp", parcels()), tmp_path / "out.shp")
    finally:
        db.rows("UPDATE trigpoint.rule_limit SET value = 0.000676 WHERE name = 'area_tolerance'")
    assert said["verdict"] == "fail" and said["beyond"] > 0
    assert "Area tolerance" in said["topics"]["unverified"]["text"]


def test_latitude_and_longitude_serve_as_common_points_and_as_the_target(
    db, cli, network, tmp_path
):
    register(db, network)
    db.rows(
        """UPDATE trigpoint.coordinate SET system = 'korea2000', north = NULL, east = NULL,
               (latitude, longitude) = (SELECT ST_Y(g), ST_X(g) FROM
                   ST_Transform(ST_Point(east, north, 5186), 4737) g)
           WHERE network = %s AND system = 'EPSG:5186'""",
        network,
    )
    source = write(tmp_path / "in.gpkg", parcels())
    assert (
        run(cli, network, source, tmp_path / "a.gpkg")["topics"]["projected"]["named_values"][
            "count"
        ]
        == 12
    )
    assert same(read(tmp_path / "a.gpkg")[0], map(true_shape, parcels()))
    said = run(
        cli,
        network,
        source,
        tmp_path / "b.gpkg",
        "--from",
        "gyeyang",
        "--to",
        "korea2000",
        "--report",
        tmp_path / "b.html",
    )
    onto = pyproj.Transformer.from_crs(4737, 5186, always_xy=True).transform
    back = shapely.transform(read(tmp_path / "b.gpkg")[0], onto, interleaved=False)
    assert same(back, [true_shape(shape, 6) for shape in parcels()], 0.001)
    assert said["area_after"] == pytest.approx(said["area_before"], rel=1e-4)


def test_boundary_points_check_a_transformation_however_it_was_made(db, cli, network, tmp_path):
    places = {name: CENTRE + offset for name, offset in CHECKS.items()}
    register(db, network, COMMON | places, dict.fromkeys(places, 0.5) | {"C0": 0.6j})
    db.rows(
        "UPDATE trigpoint.station SET class = '경계점' WHERE network = %s AND station !~ 'C'",
        network,
    )
    source, chosen = (
        write(tmp_path / "in.shp", parcels()),
        [f"--station=C{k}" for k in (1, 2, 9, 10)],
    )
    stored = db.value("SELECT trigpoint.fit_transformation(%s, 'gyeyang', 'EPSG:5186')", network)
    for options in (
        chosen,
        ["--transformation", stored],
        ["--method=mean_deviation", "--station=C5"],
    ):
        said = run(cli, network, source, tmp_path / "out.shp", "--overwrite", *options)
        assert "N (0.500 m)" in said["topics"]["zones_failed"]["text"]
    assert "C0 (0.600 m)" in said["topics"]["part_set_aside"]["text"]


def test_a_layer_with_exchanged_axes_that_is_not_far_is_questioned(convert, tmp_path):
    swapped = [shapely.transform(shape, lambda xy: xy[:, ::-1]) for shape in parcels(12)]
    assert (
        "not_surrounded"
        in convert(write(tmp_path / "a.shp", swapped), tmp_path / "b.shp")["topics"]
    )
    assert (
        "not_surrounded"
        not in convert(write(tmp_path / "c.shp", parcels(12)), tmp_path / "d.shp")["topics"]
    )
