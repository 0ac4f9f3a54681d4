import math

import numpy as np
import pyproj
import pytest

from support import Database

BELTS = {
    "west": (125, 500000),
    "central": (127, 500000),
    "east": (129, 500000),
    "east_sea": (131, 500000),
    "jeju": (127, 550000),
}
OLD_MERIDIAN = 10.405 / 3600
KOREA = np.random.default_rng(6).uniform([33, 124.5], [43, 132], (25, 2))


def project(db, points, system):
    rows = db.rows(
        """SELECT p.north, p.east, u.latitude, u.longitude
           FROM unnest(%s::float8[], %s::float8[]) AS given (lat, lon),
               trigpoint.project(lat, lon, %s) p, trigpoint.unproject(p.north, p.east, %s) u""",
        *np.transpose(points).tolist(),
        system,
        system,
    )
    table = np.array([list(row.values()) for row in rows])
    assert np.abs(table[:, 2:] - points).max() * 111e3 < 1e-4
    return table[:, :2]


def st_transform(db, x, y, source, target):
    moved = "ST_Transform(ST_SetSRID(ST_Point(%s, %s), %s), %s::integer)"
    return tuple(db.row(f"SELECT ST_X(g), ST_Y(g) FROM {moved} g", x, y, source, target).values())


def in_server(db, code):
    """Evaluate an expression over `server.register.systems` inside a STABLE function."""
    db.rows("SELECT trigpoint.parse_angle('1')")
    db.rows(
        "CREATE OR REPLACE FUNCTION pg_temp.run() RETURNS float8[]"
        " LANGUAGE plpython3u STABLE AS $$\n"
        "import numpy as np\n"
        "from trigpoint.server.register.systems import from_map, load_system, to_map\n"
        f"return np.ravel({code}).tolist()$$"
    )
    return db.value("SELECT pg_temp.run()")


@pytest.mark.parametrize("system", BELTS)
def test_belts_agree_with_proj_over_all_korea(db, system):
    meridian, false_north = BELTS[system]
    peer = pyproj.Proj(
        f"+proj=gstmerc +lat_0=38 +lon_0={meridian} +x_0=200000 +y_0={false_north} +ellps=bessel"
    )
    expected = np.transpose(peer(KOREA[:, 1], KOREA[:, 0])[::-1])
    assert np.abs(project(db, KOREA, system) - expected).max() < 1e-4


@pytest.mark.parametrize(
    ("code", "latitude", "longitude"),
    [
        (5186, 33.3, 126.5),
        (5174, 37.5, 126.7),
        (5179, 42.9, 130.1),
        (32756, -33.9, 151.2),
        (2263, 40.7, -73.9),  # conic, in survey feet
        (2236, 27.0, -80.5),  # transverse Mercator, in survey feet
        (27572, 47.0, 3.0),  # grads from Paris
        (31251, 47.2, 10.9),  # from Ferro
        (7405, 52.0, -1.0),  # compound
        (3035, 60.0, 25.0),  # equal area
        (2053, -26.0, 28.0),  # westing and southing
    ],
)
def test_any_epsg_system_agrees_with_proj_and_lands_where_postgis_puts_it(
    db, code, latitude, longitude
):
    crs = pyproj.CRS(code).to_2d()
    plain = f"+proj=longlat +a={crs.ellipsoid.semi_major_metre} +b={crs.ellipsoid.semi_minor_metre}"
    x, y = pyproj.Transformer.from_crs(plain, crs, always_xy=True).transform(longitude, latitude)
    row = db.row("SELECT * FROM trigpoint.project(%s, %s, %s)", latitude, longitude, f"EPSG:{code}")
    assert (row["east"], row["north"]) == pytest.approx((x, y), abs=1e-4)
    assert row["scale_factor"] == pytest.approx(1, abs=2e-3)
    system, point = f"load_system('EPSG:{code}')", f"*np.radians([[{latitude}], [{longitude}]])"
    placed = in_server(db, f"to_map({system}, {point})")
    assert placed == pytest.approx(st_transform(db, x, y, code, 4326), abs=1e-8)
    returned = in_server(db, f"np.degrees(from_map({system}, *to_map({system}, {point})))")
    assert returned == pytest.approx([latitude, longitude], abs=1e-9)


def test_a_geographic_system_in_grads_from_paris_is_placed_by_greenwich_degrees(db):
    placed = in_server(db, "to_map(load_system('EPSG:4807'), *np.radians([[47.0], [3.0]]))")
    assert placed == pytest.approx(
        st_transform(db, (3 - 2.33722917) / 0.9, 47 / 0.9, 4807, 4326), abs=1e-7
    )


@pytest.mark.parametrize(
    ("latitude", "longitude", "north", "east"),
    [
        ("37 25 1.3325", "126 41 8.2306", 435349.67, 172173.34),
        ("37 25 1.3400", "126 41 8.2320", 435349.90, 172173.38),
        ("37 44 37.0402", "126 44 13.4809", 471579.19, 176829.51),
        ("37 44 37.0450", "126 44 13.5096", 471579.34, 176830.21),
    ],
)
def test_table_6_of_yang_and_jin_is_reproduced(db, latitude, longitude, north, east):
    row = db.row(
        """SELECT * FROM trigpoint.project(
               trigpoint.parse_angle(%s), trigpoint.parse_angle(%s), '중부')""",
        latitude,
        longitude,
    )
    assert (row["north"], row["east"]) == pytest.approx((north, east), abs=0.0045)


def test_shipped_srids_apply_the_old_meridian_and_epsg_5189(db):
    shift = pyproj.Transformer.from_pipeline("EPSG:5189")
    systems = db.rows("SELECT * FROM trigpoint.system WHERE srid BETWEEN 910001 AND 919999")
    assert len(systems) == 11
    for system in systems:
        lat, lon = system["origin_latitude"] - 0.1, system["origin_longitude"] + 0.1
        ((north, east),) = project(db, [[lat, lon]], system["system"])
        expected = pytest.approx(shift.transform(lat, lon + OLD_MERIDIAN)[::-1], abs=2e-9)
        assert st_transform(db, east, north, system["srid"], 4326) == expected
        point = f"*np.radians([[{lat}], [{lon}]])"
        assert in_server(db, f"to_map(load_system('{system['system']}'), {point})") == expected


def test_both_texts_in_spatial_ref_sys_define_the_same_system(db):
    db.rows("SELECT trigpoint.add_system('texts', 35.8, 128.6, 100, 200, unit => '간')")
    for row in db.rows("SELECT * FROM spatial_ref_sys WHERE auth_name = 'TRIGPOINT'"):
        by_wkt, by_proj = (
            pyproj.Transformer.from_crs(row[text], 4326).transform(5000, 9000)
            for text in ("srtext", "proj4text")
        )
        assert by_wkt == pytest.approx(by_proj, abs=1e-10)


def test_central_is_epsg_5174_and_255_metres_from_epsg_2097(db):
    point = (172173.34, 435349.67)
    assert math.dist(st_transform(db, *point, 910002, 5174), point) < 0.001
    assert math.dist(st_transform(db, *point, 910002, 2097), point) == pytest.approx(255, abs=1)


@pytest.mark.parametrize(
    ("name", "canonical"),
    [
        ("GARI", "gari"),
        ("가리", "gari"),
        ("중부원점", "central"),
        (" epsg:5187", "EPSG:5187"),
        ("EPSG:910002", "central"),
    ],
)
def test_a_system_answers_to_each_of_its_names(db, network, name, canonical):
    (row,) = db.insert("coordinate", network=network, station="A", system=name, north=1, east=2)
    assert row["system"] == canonical


def test_an_epsg_system_is_registered_with_its_kind_and_unit(db):
    db.rows("SELECT trigpoint._system('EPSG:' || n) FROM unnest('{2263,4936,4979}'::int[]) n")
    rows = db.rows("SELECT * FROM trigpoint.system WHERE srid IN (2263, 4936, 4979) ORDER BY srid")
    assert [row["kind"] for row in rows] == ["projected", "geocentric", "geographic"]
    assert [row["unit_metres"] for row in rows] == pytest.approx([1200 / 3937, 1, 1], rel=1e-14)


def test_a_row_of_spatial_ref_sys_with_only_a_proj_string_serves(db):
    definition = "+proj=sterea +lat_0=52 +lon_0=5 +ellps=intl +units=ft"
    db.rows(
        "INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (800001, %s)",
        f"{definition} +towgs84=-87,-98,-121",
    )
    expected = pyproj.Proj(definition)(5.5, 52.5)[::-1]
    assert project(db, [[52.5, 5.5]], "EPSG:800001")[0] == pytest.approx(expected, abs=1e-4)


def test_an_added_system_in_kan_scales_by_60_over_33(db):
    origin = "37 + 25 / 60.0 + 30.532 / 3600, 126 + 51 / 60.0 + 59.430 / 3600"
    add = (
        f"SELECT trigpoint.add_system('gari_kan', {origin}, unit => '간', korean_name => '가리간')"
    )
    srid = db.value(add)
    assert srid > 920000
    assert db.value(add) == srid
    point = [[37.5, 126.7]]
    assert project(db, point, "가리간") * 60 / 33 == pytest.approx(project(db, point, "gari"))
    assert st_transform(db, 3300, 6600, srid, 910014) == pytest.approx((6000, 12000), abs=1e-4)


def test_an_srid_is_not_reused_after_a_rollback(db):
    with db.connection.transaction(force_rollback=True):
        first = db.value("SELECT trigpoint.add_system('draft', 36, 128)")
    assert db.value("SELECT trigpoint.add_system('draft', 35, 128)") != first


def test_a_system_in_use_can_be_neither_redefined_nor_deleted(db, network):
    srid = db.value("SELECT trigpoint.add_system('kept', 36, 128)")
    db.insert("coordinate", network=network, station="A", system="kept", north=1, east=2)
    change = "UPDATE trigpoint.system SET false_north = 1 WHERE system = 'kept'"
    assert "cannot change" in db.error(change).message_primary
    delete = "DELETE FROM trigpoint.system WHERE system = 'kept'"
    assert "in use" in db.error(delete).message_primary
    db.rows("SELECT trigpoint.drop_network(%s)", network)
    db.rows(delete)
    assert not db.rows("SELECT 1 FROM spatial_ref_sys WHERE srid = %s", srid)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("project(37, 127, 'centre')", "central"),
        ("project(37, 127, '5186')", "EPSG:5186"),
        ("project(37, 127, 'EPSG:1')", "no SRID 1"),
        ("project(127, 37, 'central')", "latitude cannot be 127"),
        ("project('NaN', 127, 'central')", "latitude cannot be NaN"),
        ("project(37, 127, 'korea2000')", "has no projection"),
        ("unproject(1e12, 1e12, 'EPSG:5186')", "beyond the range"),
        ("unproject(1e12, 1e12, 'EPSG:3035')", "EPSG:3035"),
        ("add_system('Central', 36, 128)", "already names"),
        ("add_system('other', 36, 128, korean_name => '가리')", "already names"),
        ("add_system('EPSG:5186', 36, 128)", "cannot be named"),
        ("add_system('other', 50, 14)", "not in Korea"),
        ("add_system('other', 36, 128, unit => 'feet')", "kan"),
        ("parse_angle('10-61-00')", "61 minutes"),
        ("from_geocentric(0, 0, 0)", "inside the Earth"),
        ("shift_datum(1, 2, 3, '{1, 2}', '{0, 0, 0}', 0, 'position_vector')", "has 2 numbers"),
    ],
)
def test_bad_arguments_are_refused_with_a_reason(db, call, words):
    error = db.error(f"SELECT * FROM trigpoint.{call}")
    assert words in f"{error.message_primary} {error.message_hint}"


def test_bessel_reaches_korea_2000_through_the_geocentric_functions(db):
    row = db.row(
        """SELECT latitude, longitude FROM trigpoint.to_geocentric(37.4, 126.7, 0, 'bessel') b,
           trigpoint.shift_datum(b.ecef_x, b.ecef_y, b.ecef_z, '{-145.907, 505.034, 685.756}',
               '{-1.162, 2.347, 1.592}', 6.342, 'coordinate_frame',
               pivot => '{-3159521.31, 4068151.32, 3748113.85}') g,
           trigpoint.from_geocentric(g.ecef_x, g.ecef_y, g.ecef_z)"""
    )
    expected = pyproj.Transformer.from_pipeline("EPSG:5189").transform(37.4, 126.7)
    assert tuple(row.values()) == pytest.approx(expected, abs=1e-10)


def test_dms_text_goes_both_ways(db):
    text = db.value("SELECT trigpoint.format_dms(trigpoint.parse_angle('127도 3분 15.26초'), 2)")
    assert text == "127°03′15.26″"


@pytest.mark.parametrize("order", [1, -1])
def test_postgis_and_trigpoint_work_in_either_order_in_one_connection(db, order):
    calls = [
        "SELECT ST_Y(ST_Transform(ST_SetSRID(ST_Point(10, 52), 4258), 3035))",
        "SELECT north FROM trigpoint.project(52, 10, 'EPSG:3035')",
    ]
    with Database(db.url) as fresh:
        assert [fresh.value(call) for call in calls[::order] * 2] == pytest.approx([3210000] * 4)
