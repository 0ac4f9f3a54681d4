"""Fitting to common stations."""

import math

import pytest

from fitting import INCHEON, carry, fit, parameters, plane, summary


def test_reprojecting_first_cuts_the_largest_error_from_46_to_12_mm(db):
    assert summary(db, fit(db, reproject=False))["max_residual"] == pytest.approx(0.046, abs=1e-3)
    assert summary(db, fit(db))["max_residual"] == pytest.approx(0.012, abs=1e-3)


@pytest.mark.parametrize(
    ("source", "target", "rotation", "scale"),
    [
        ("gari", "gyeyang", -237.1, -6.1),
        ("gari", "central", 304.6, 9.0),
        ("gyeyang", "central", 541.8, 15.1),
    ],
)
def test_rotation_and_scale_between_the_origins_match_table_3(db, source, target, rotation, scale):
    expected = pytest.approx((rotation, scale), abs=0.06)
    row, equation_1 = summary(db, fit(db, source, target)), fit(db, source, target, reproject=False)
    assert (row["rotation_arcsec"], row["scale_ppm"]) == expected
    assert tuple(parameters(db, equation_1)[name] for name in ("rotation", "scale")) == expected


@pytest.mark.parametrize(
    ("line", "theta", "scale_ppm", "printed"),
    [
        ((14866.78, -98.01), -305, 7.0, (14867.00, -76.03)),
        ((14866.59, -115.09), -542, 10.8, (14867.00, -76.02)),
        ((14866.77, -98.01), 237, -3.8, (14866.58, -115.10)),
        ((9913.69, 21060.07), -305, 10.1, (9882.64, 21074.92)),
        ((9937.82, 21048.51), -542, 17.4, (9882.65, 21074.92)),
        ((9913.69, 21060.07), 237, -7.3, (9937.81, 21048.50)),
    ],
)
def test_table_5_follows_from_its_rotations_and_scales(
    db, network, line, theta, scale_ppm, printed
):
    """The paper's theta turns the axes, so azimuths grow by minus theta."""
    azimuth, length = math.radians(-theta / 3600), 1000 * (1 + scale_ppm * 1e-6)
    ends = {"gari": (1000, 0), "central": (length * math.cos(azimuth), length * math.sin(azimuth))}
    for system, (north, east) in ends.items():
        rows = (
            {"station": "A", "north": 0, "east": 0},
            {"station": "B", "north": north, "east": east},
        )
        db.insert("coordinate", *rows, network=network, system=system)
    number = fit(db, network=network, reproject=False)
    assert parameters(db, number)["rotation"] == pytest.approx(-theta)
    to_the_centimetre = carry(db, number, [line[::-1]])[0, ::-1].round(2)
    assert to_the_centimetre == pytest.approx(printed, abs=0.01001)


def test_table_6_gives_the_national_rotation_and_table_8(db, network):
    for set_name, station, north, east in [
        ("registered", "INCH", 435349.67, 172173.34),
        ("registered", "PAJU", 471579.19, 176829.51),
        ("national", "INCH", 435349.90, 172173.38),
        ("national", "PAJU", 471579.34, 176830.21),
    ]:
        row = {"set_name": set_name, "station": station, "north": north, "east": east}
        db.insert("coordinate", row, network=network, system="central")
    number = db.value(
        "SELECT trigpoint.fit_transformation(%s, 'central', '중부', 'rigid', to_set => 'national')",
        network,
    )
    assert summary(db, number)["rotation_arcsec"] == pytest.approx(3.7, abs=0.06)
    regional = plane("central")
    for start, end, printed in [
        ("단1", "봉말", (9882.28, 21075.09)),
        ("봉말", "동막", (-14867.00, 75.79)),
        ("단1", "단2", (2826.02, -5321.28)),
    ]:
        a, b = carry(db, number, [regional[start][::-1], regional[end][::-1]])
        assert (b - a)[::-1] == pytest.approx(printed, abs=0.01)


@pytest.mark.parametrize(
    ("source", "target", "centre"),
    [
        (5174, 5186, (170e3, 440e3)),
        (2263, 32618, (1e6, 2e5)),
        (5513, 32633, (1050e3, 740e3)),
        (31251, 32632, (0, 22e4)),
    ],
)
def test_reprojection_follows_st_transform_to_millimetres(db, network, source, target, centre):
    db.rows(
        """INSERT INTO trigpoint.coordinate (network, station, system, east, north)
           SELECT %s, i || '-' || j, 'EPSG:' || srid, ST_X(g), ST_Y(g)
           FROM generate_series(-2, 2) i, generate_series(-2, 2) j, unnest(%s::int[]) srid,
               ST_Transform(ST_Point(%s + i * 5000, %s + j * 5000, %s), srid) g""",
        *(network, [source, target], *centre, source),
    )
    number = fit(db, f"EPSG:{source}", f"EPSG:{target}", "shift", network)
    assert summary(db, number)["max_residual"] < 0.003
    assert parameters(db, number)["shift_north"] == pytest.approx(0, abs=0.001)


def test_the_blunder_in_the_incheon_register_is_named(db, cli, network):
    cli("import", network, INCHEON / "registered.csv", INCHEON / "gnss.csv")
    number = fit(db, "korea2000", "central", network=network, exclude=["단2"])
    assert summary(db, number)["outliers"] == ["허미"]
    assert any("허미" in notice for notice in db.notices)
    view = "SELECT * FROM trigpoint.transformation_residual WHERE transformation_id = %s"
    rows = {row["station"]: row for row in db.rows(view, number)}
    assert [rows[name]["status"] for name in ("허미", "단2", "단1")] == [
        "outlier",
        "excluded",
        "used",
    ]
    assert rows["허미"]["residual_east"] == pytest.approx(-1.72, abs=0.15)
    assert rows["단1"]["left_out"] > rows["단1"]["residual"]


def test_a_subset_is_a_list_or_an_area(db):
    call = "SELECT trigpoint.fit_transformation('table3', 'gari', 'central', {})"
    assert summary(db, db.value(call.format("stations => '{단1, 단2, 봉말}'")))["stations"] == 3
    for area in ("-50000, 0, -30000, 20000", "126.3, 37.4, 126.5, 37.6, 4326"):
        number = db.value(call.format(f"area => ST_MakeEnvelope({area})"))
        assert summary(db, number)["stations"] == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("'gari', 'central', 'similar'", 'Did you mean "similarity"'),
        ("'gari', 'central', options => '{\"tolerence\": 1}'", 'Did you mean "tolerance"'),
        ("'gari', 'central', options => '{\"tolerance\": -1}'", "positive"),
        ("'gari', 'central', stations => '{봉말}'", 'has only "봉말"'),
        ("'gari', 'central', stations => '{봉말, nowhere}'", 'no station "nowhere"'),
        ("'gari', 'central', stations => '{}'", "no chosen station"),
        ("'gari', 'central', to_set => 'national'", '"registered" in central'),
        ("'gari', 'jeju'", 'in system "jeju"'),
        ("'gari', '가리'", "both set"),
        ("'gari', NULL", "no coordinate system"),
        ("'gari', 'EPSG:4926'", "seven_parameter"),
        ("'gari', 'local', 'seven_parameter'", "plane method"),
    ],
)
def test_bad_calls_are_refused_with_a_reason(db, arguments, words):
    error = db.error(f"SELECT trigpoint.fit_transformation('table3', {arguments})")
    assert words in f"{error.message_primary} {error.message_hint}"
