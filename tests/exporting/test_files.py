"""Spreadsheets and GIS files, read back by other programs and by the importer."""

import csv
import json
import re
import subprocess
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import EXAMPLES, Database, needs_gdal, read_csv
from surveys import FIXED, Network, distances, seen
from trigpoint.client.importer import import_files
from trigpoint.client.readers.sheet import tidy
from trigpoint.client.writers.files import replacing
from trigpoint.client.writers.spreadsheet import as_text

NAMES = ["007", "1-2", "=1+1", "-A1", "<r>&</r>", '봉말, "구"', "1E5"]
COLUMNS = "station, system, set_name, north, east, height, latitude, longitude, fixed"


@pytest.fixture(scope="module")
def awkward(braced):
    net = braced("it's a \\ 100% net", NAMES, "gari", (-3000.123456789, -12000.5))
    net.adjust()
    return net


def coordinates(db, network):
    query = f"SELECT {COLUMNS} FROM trigpoint.coordinate WHERE network = %s ORDER BY 1, 2, 3"
    return db.rows(query, network)


def test_csv_has_a_mark_for_excel_no_formula_and_plain_negative_numbers(awkward, cli, tmp_path):
    cli("export", awkward.name, tmp_path / "a.csv", "--table", "coordinate")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfstation,")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["station"] for row in rows] == [
        *("007\t", "1-2\t", "\u200b=1+1", "\u200b-A1", "<r>&</r>", '봉말, "구"', "1E5\t")
    ]
    assert (rows[0]["north"], rows[0]["height"]) == ("-3000.123456789", "")


@pytest.mark.parametrize(
    "name", ["1.10", "3/4", "MAR1", "3월 1일", "12:30", "TRUE", "1" * 16, "(5)"]
)
def test_names_that_excel_would_convert_are_marked(name):
    assert as_text(name) == f"{name}\t"


@pytest.mark.parametrize("name", ["12", "P1", "E5", "A-1", "인천10", "EPSG:5186", "May", "x"])
def test_other_names_are_written_as_they_are(name):
    assert as_text(name) == name


@given(st.text("=+-@＝ \t\r1aE가", max_size=6))
def test_no_text_starts_a_formula_and_an_import_drops_the_marks(text):
    assert not as_text(text).lstrip().startswith(tuple("=+-@＝"))
    assert tidy(as_text(text)) == tidy(text)


def test_xlsx_holds_text_as_text_and_explains_its_columns(awkward, cli, tmp_path):
    path = tmp_path / "a.xlsx"
    cli("export", awkward.name, path)
    with zipfile.ZipFile(path) as archive:
        assert not any(re.search(rb"<f[ >]", archive.read(name)) for name in archive.namelist())
    book = openpyxl.load_workbook(path)
    _, *rows = book["coordinate"].values
    assert [row[0] for row in rows] == NAMES
    assert rows[0][3] == -3000.123456789
    assert "in metres" in dict(book["columns"].values)["adjusted_station.sigma_north"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "gpkg"])
def test_exported_coordinates_import_unchanged(awkward, incheon, cli, db, tmp_path, suffix):
    for source in (awkward, incheon):
        path, copy = tmp_path / f"a.{suffix}", f"{source.name} {suffix}"
        cli("export", source.name, path, "--table", "coordinate")
        import_files(db.connection, copy, [path])
        # A workbook keeps 16 digits.
        expected = [pytest.approx(row, abs=1e-10) for row in coordinates(db, source.name)]
        assert coordinates(db, copy) == expected


def register(db, network):
    """All but the keys. A correlation names its observations by their place in the list."""
    tables = {
        table: db.rows(
            f"SELECT * FROM trigpoint.{table} WHERE network = %s ORDER BY {order}", network
        )
        for table, order in (
            *[("station", "station"), ("coordinate", "station, system, set_name")],
            *[("observation", "id"), ("correlation", "id")],
        )
    }
    ids = [row["id"] for row in tables["observation"]]
    for row in tables["correlation"]:
        row |= {end: ids.index(row[end]) for end in ("first_id", "second_id")}
    return {
        table: [
            {k: v for k, v in row.items() if k not in ("id", "network", "geom")} for row in rows
        ]
        for table, rows in tables.items()
    }


@pytest.mark.parametrize("suffix", ["xlsx", "gpkg"])
@pytest.mark.parametrize("system", ["local", "EPSG:5186"])
def test_a_whole_export_comes_back_as_it_was(net, cli, db, new_database, tmp_path, suffix, system):
    db.insert("instrument", instrument=net.name, distance_sigma=0.002, target_centring=0.001)
    points = {"A": (540000, 180000), "B": (540300, 180000), "007": (540100, 180200.5)}
    net.points(
        system, A=(*points["A"], FIXED), B=(*points["B"], FIXED), **{"007": (540100, 180200)}
    )
    lines = distances(points, ("A", "007"), ("B", "007"), ("007", "A"))
    lines = [row | {"value": round(row["value"], 4)} for row in lines]
    lines[0] |= {"sigma": None, "instrument": net.name, "attributes": '{"id": 5}', "face": 2}
    first, second, *_ = net.observe(*lines, seen("direction", "A", "Total", None, enabled=False))
    db.insert("correlation", network=net.name, first_id=first, second_id=second, coefficient=0.25)
    db.rows(
        "UPDATE trigpoint.station SET geoid_height = 23.5, attributes = '{\"a\": [1]}'"
        " WHERE network = %s",
        net.name,
    )
    net.adjust()
    cli("export", net.name, path := tmp_path / f"a.{suffix}")
    with Database(new_database()) as elsewhere:
        for added in (4, 0):
            outcome = import_files(elsewhere.connection, "copy", [path])
            assert (outcome.warnings, outcome.observations.added) == ([], added)
        assert register(elsewhere, "copy") == register(db, net.name)
        assert elsewhere.value("SELECT target_centring FROM trigpoint.instrument") == 0.001
        import_files(elsewhere.connection, "results", [path], sheet="adjusted_station")
        assert {row["set_name"] for row in register(elsewhere, "results")["coordinate"]} == {
            "adjusted"
        }


def test_each_kind_of_result_imports_as_coordinates(net, incheon, traversed, cli, db, tmp_path):
    cli("simulate", net.name, "--stations", 12)
    net.adjust()
    for source, view in (
        (net, "adjusted_station"),
        (incheon, "unified_coordinate"),
        (traversed, "traverse_station"),
    ):
        cli("export", source.name, tmp_path / "a.csv")
        copy = Network(db, f"{source.name} again").load(tmp_path / "a.csv")
        keys = ("station", "system", "north", "east")
        stored, computed = (
            {tuple(row[key] for key in keys) for row in rows}
            for rows in (copy.view("coordinate"), source.view(view))
        )
        assert stored == computed
        assert "registered" not in {row["set_name"] for row in copy.view("coordinate")}


def test_geojson_puts_stations_at_their_longitude_and_latitude(incheon, cli, tmp_path):
    cli("export", "incheon", tmp_path / "a.geojson", "--table", "station")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert len(features) == len(read_csv(EXAMPLES / "incheon" / "gnss.csv"))
    (place,) = (f["geometry"] for f in features if f["properties"]["station"] == "오봉산")
    expected = [126 + 43 / 60 + 50.6695 / 3600, 37 + 24 / 60 + 40.2817 / 3600]
    assert place == {"type": "Point", "coordinates": pytest.approx(expected, abs=1e-9)}


@needs_gdal
def test_geopackages_pass_gdals_validator_and_hold_every_row(
    awkward, incheon, traversed, cli, tmp_path, reader_url
):
    path = tmp_path / "a.gpkg"
    for source in (awkward, incheon, traversed):
        said = json.loads(cli("export", source.name, path, "--json", "--db", reader_url).stdout)
        validator = ["/usr/bin/python3", "-m", "osgeo_utils.samples.validate_gpkg", path]
        subprocess.run(validator, check=True)
        listed = subprocess.run(["ogrinfo", "-ro", "-al", path], capture_output=True, text=True)
        assert not listed.stderr
        counts = re.findall(r"Layer name: (\w+).*?Feature Count: (\d+)", listed.stdout, re.DOTALL)
        expected = {table["table"]: len(source.view(table["table"])) for table in said["tables"]}
        assert {name: int(count) for name, count in counts} == expected
        assert len(expected) > 5
    assert "POINT (1000 1000)" in listed.stdout


def test_only_the_latest_or_the_chosen_result_is_exported(braced, network, cli, tmp_path):
    net, path = braced(network), tmp_path / "a.csv"
    first, second = net.adjust().id, net.adjust().id
    for arguments, expected in (((), second), (("--result", first), first)):
        assert not cli("export", network, path, *arguments).stderr
        assert [row["\ufeffadjustment_id"] for row in read_csv(path)] == [str(expected)] * 7
    net.db.rows("UPDATE trigpoint.observation SET sigma = 1 WHERE network = %s", network)
    assert "have been edited since" in cli("export", network, path).stderr


def test_gama_xml_adjusts_as_its_network_does(braced, network, cli, db, tmp_path):
    net = braced(network)
    cli("export", network, tmp_path / "a.gkf")
    copy = Network(db, f"{network} again").load(tmp_path / "a.gkf")
    assert copy.adjust().summary["sigma0"] == pytest.approx(net.adjust().summary["sigma0"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.shp"], "end it with one of"),
        (["a.csv", "--table", "discrepancies"], 'Did you mean "discrepancy"'),
        (["a.csv", "--table", "station", "--table", "coordinate"], "holds one table"),
        (["a.csv", "--table", "adjusted_station"], "Compute the adjustment first"),
        (["a.csv", "--system", "gari"], "--system does not apply"),
        (["absent/a.csv"], "absent/a.csv: No such file"),
    ],
)
def test_a_refused_export_leaves_the_old_file(incheon, cli, tmp_path, arguments, words):
    (tmp_path / "a.csv").write_text("old")
    assert words in cli("export", "incheon", *arguments, check=False, cwd=tmp_path).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


def test_a_file_is_replaced_whole_and_keeps_its_permissions(tmp_path):
    path = tmp_path / "a"
    path.write_text("old")
    path.chmod(0o600)
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    with replacing(path) as draft:
        draft.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
    assert list(tmp_path.iterdir()) == [path]
