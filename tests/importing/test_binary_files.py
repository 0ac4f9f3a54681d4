"""Workbooks, GeoPackages and Shapefiles."""

import datetime
import io
import sqlite3
import struct
import zipfile
from contextlib import closing

import openpyxl
import pytest
import shapefile
import xlwt
from pyproj import CRS

ROWS = [
    ["성과표"],
    [],
    ["점명", "원점", "X좌표", "Y좌표"],
    ["007", "중부", 434375.48, 176092.21],
    [12, "중부", 433181.79, "170,068.56"],
]
STORED = [("007", 434375.48, 176092.21), ("12", 433181.79, 170068.56)]
POINTS = [("오봉산", 176092.21, 534375.48, 105.76), ("007", 170068.56, 533181.79, 61.78)]


def workbook(*pages):
    book = openpyxl.Workbook()
    for number, rows in enumerate(pages):
        page = book.create_sheet() if number else book.active
        for row in rows:
            page.append(row)
    return book


def saved(book):
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def test_xlsx_and_xls_give_the_rows_typed(load):
    old = xlwt.Workbook()
    page = old.add_sheet("a")
    for i, row in enumerate(ROWS):
        for j, cell in enumerate(row):
            page.write(i, j, cell)
    for book in (workbook(ROWS), old):
        network = load.another()
        network(saved(book))
        assert network.values("coordinate", "station north east") == STORED


def test_number_cells_are_never_in_doubt(load):
    load(saved(workbook([["station", "north", "east"], ["A", 1.234, "5,5"]])), system="local")
    assert load.values("coordinate", "north east") == [(1.234, 5.5)]


def test_formatted_zeros_and_merged_cells_count(load):
    book = workbook(ROWS)
    book.active["A5"].number_format = "000"
    book.active.merge_cells("B4:B5")
    load(saved(book))
    assert load.values("coordinate", "station system") == [("007", "central"), ("012", "central")]


@pytest.mark.parametrize(
    ("cell", "value", "says"),
    [
        ("A5", datetime.date(2026, 1, 2), "date"),
        ("C5", "#REF!", "error"),
        ("C5", "=C4+1", "formula"),
    ],
)
def test_cell_that_the_spreadsheet_spoilt_is_refused(load, cell, value, says):
    book = workbook(ROWS)
    book.active[cell] = value
    (fault,) = load.refused(saved(book))
    assert (fault.line, says in fault.message) == (5, True)


@pytest.mark.parametrize(
    ("value", "style"),
    [
        (183.1245, '0"°".00"′"00"″"'),
        (1831245, '0"°"00"′"00"″"'),
        (183.2125 / 24, '[h]"°"mm"′"ss"″"'),
    ],
)
def test_an_angle_is_read_as_its_cell_shows_it(load, value, style):
    book = openpyxl.Workbook()
    for row in (["from", "to", "azimuth"], ["A", "B", value]):
        book.active.append(row)
    book.active["C2"].number_format = style
    load(saved(book))
    assert load.values("observation", "value") == [(pytest.approx(183.2125, abs=1e-9),)]


def test_each_sheet_is_read_or_named(load):
    lines = [["kind", "from", "to", "value", "sigma"], ["distance", "007", 12, 6140.9, 0.01]]
    data = saved(workbook([["notes"]], ROWS, lines))
    outcome = load(data)
    assert (outcome.stations.added, outcome.observations.added) == (2, 1)
    assert [warning.file[-7:] for warning in outcome.warnings] == ["[Sheet]"]
    assert load.another()(data, sheet="Sheet1").observations.added == 0


def test_damaged_and_inflated_workbooks_are_refused(load, monkeypatch):
    assert "damaged" in load.refused(saved(workbook(ROWS))[:-300])[0].message
    monkeypatch.setattr("trigpoint.client.readers.workbook.LARGEST_FILE", 1 << 20)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * (2 << 20))
    assert "unpacks to more" in load.refused(data.getvalue())[0].message


def geopackage(path, blobs, srid=5186):
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(f"""
            CREATE TABLE gpkg_spatial_ref_sys
                (srs_id, organization, organization_coordsys_id, definition);
            INSERT INTO gpkg_spatial_ref_sys VALUES (7, 'epsg', {srid}, '');
            CREATE TABLE gpkg_geometry_columns
                (table_name, column_name, geometry_type_name, srs_id);
            INSERT INTO gpkg_geometry_columns VALUES ('a"b', 'geom', 'GEOMETRY', 7);
            CREATE TABLE "a""b" (fid INTEGER PRIMARY KEY, geom, 점명, note)""")
        database.executemany('INSERT INTO "a""b" VALUES (NULL, ?, ?, 5)', blobs)
    return path


def test_geopackage_points_in_either_byte_order(load, tmp_path):
    first, second = POINTS
    blobs = [
        (b"GP\0\1" + struct.pack("<iBI3d", 7, 1, 1001, *first[1:]), first[0]),
        (b"GP\0\2" + struct.pack(">i4dBI3d", 7, 0, 0, 0, 0, 0, 1001, *second[1:]), second[0]),
    ]
    load(geopackage(tmp_path / "a b#.gpkg", blobs))
    assert load.values("coordinate", "station east north height") == POINTS
    assert load.values("coordinate", "system attributes") == [("EPSG:5186", {"note": "5"})] * 2


def test_heights_in_feet_are_converted_or_questioned(load, tmp_path):
    blobs = [(b"GP\0\1" + struct.pack("<iBI3d", 7, 1, 1001, 1e6, 2e5, 39.37), "A")]
    assert load(geopackage(tmp_path / "a.gpkg", blobs, 8767)).warnings == []
    flat = geopackage(tmp_path / "b.gpkg", blobs, 2263)
    assert "--unit" in load.another()(flat).warnings[0].hint
    load(flat, unit="us-ft", set_name="flat")
    assert load.values("coordinate", "north height") == [pytest.approx((2e5, 12))] * 2


def test_geopackage_line_is_refused(load, tmp_path):
    line = b"GP\0\1" + struct.pack("<iBII4d", 7, 1, 2, 2, 0, 0, 1, 1)
    (fault,) = load.refused(geopackage(tmp_path / "a.gpkg", [(line, "A")]))
    assert "not one point" in fault.message


def write_shapefile(path, encoding, srid):
    with shapefile.Writer(path, shapefile.POINTZ, encoding=encoding) as layer:
        layer.field("점명", "C", 20)
        for name, *point in POINTS:
            layer.pointz(*point)
            layer.record(name)
    if srid:
        path.with_suffix(".prj").write_text(CRS(srid).to_wkt("WKT1_ESRI"))
    return path


@pytest.mark.parametrize(
    ("encoding", "srid"),
    [("utf-8", 5186), ("cp949", 5174), ("cp949", 2097), ("utf-8", 5181), ("utf-8", 32652)],
)
def test_shapefile_gives_its_points_and_its_system(load, tmp_path, encoding, srid):
    write_shapefile(tmp_path / "a.shp", encoding, srid)
    load(*tmp_path.glob("a.*"))
    assert load.values("coordinate", "station east north height") == POINTS
    assert set(load.values("coordinate", "system")) == {(f"EPSG:{srid}",)}


def test_truncated_shapefile_is_refused(load, tmp_path):
    path = write_shapefile(tmp_path / "a.shp", "utf-8", 5186)
    path.write_bytes(path.read_bytes()[:-30])
    assert "cannot be read" in load.refused(path)[0].message


def test_shapefile_without_projection_needs_the_flag(load, tmp_path):
    path = write_shapefile(tmp_path / "a.shp", "utf-8", None)
    assert "--system" in load.refused(path)[0].hint
    assert load(path, system="EPSG:5186").coordinates.added == 2
