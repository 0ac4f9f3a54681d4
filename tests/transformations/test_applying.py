"""Carrying geometry by a stored transformation."""

import shutil
import subprocess

import pyproj
import pytest

from fitting import METHODS, TABLE_3, carry, fit, plane
from support import Database

SHAPES = [
    "POINT EMPTY",
    "POINT M (0 0 7)",
    "LINESTRING ZM (0 0 100 1, 50 50 900 2)",
    "POLYGON Z ((0 0 1, 90 0 2, 0 90 3, 0 0 1), (10 10 1, 20 10 1, 10 20 1, 10 10 1))",
    "MULTIPOINT (0 0, 5 5)",
    "MULTILINESTRING M ((0 0 1, 5 5 2), (6 6 3, 7 9 4))",
    "MULTIPOLYGON (((0 0, 9 0, 0 9, 0 0)), EMPTY)",
    "MULTICURVE (COMPOUNDCURVE (CIRCULARSTRING (0 0, 5 5, 10 0), (10 0, 20 0)))",
    "MULTISURFACE (CURVEPOLYGON (CIRCULARSTRING (0 0, 10 0, 0 0)))",
    "POLYHEDRALSURFACE Z (((0 0 0, 0 9 0, 9 0 5, 0 0 0)))",
    "TIN Z (((0 0 0, 0 9 0, 9 0 5, 0 0 0)))",
    "GEOMETRYCOLLECTION (POINT EMPTY, GEOMETRYCOLLECTION (TRIANGLE ((0 0, 0 9, 9 0, 0 0))))",
]


@pytest.mark.parametrize("method", ["similarity", "seven_parameter", "interpolated"])
def test_every_geometry_type_keeps_its_form_its_z_and_m_and_its_shared_vertices(db, method):
    number = fit(db, "gari", "EPSG:5186", method)
    for shape in SHAPES:
        row = db.row(
            """SELECT ST_SRID(moved) AS srid, ST_SRID(back) AS back_srid,
                   ST_AsText(back, 5) = ST_AsText(given, 5) AS returns,
                   (SELECT count(*) FILTER (WHERE
                        ST_AsBinary(ST_Force2D(b.geom))
                            = ST_AsBinary(trigpoint.transform(ST_Force2D(a.geom), id))
                        AND (ST_Z(a.geom), ST_M(a.geom))
                            IS NOT DISTINCT FROM (ST_Z(b.geom), ST_M(b.geom)))
                    FROM ST_DumpPoints(given) a JOIN ST_DumpPoints(moved) b USING (path)
                    WHERE NOT ST_IsEmpty(a.geom)) = ST_NPoints(given) AS vertices_agree
               FROM CAST(%s AS bigint) id, ST_Translate(%s::geometry, -15000, 1) given,
                   trigpoint.transform(given, id) moved,
                   trigpoint.transform(moved, id, true) back""",
            number,
            shape,
        )
        assert list(row.values()) == [5186, 910014, True, True], shape


def test_a_geocentric_side_is_transformed_in_three_dimensions(db):
    number = fit(db, "korea2000", "EPSG:4926", "seven_parameter")
    call = "SELECT ST_X(g), ST_Y(g), ST_Z(g) FROM trigpoint.transform(%s::geometry, %s) g"
    expected = pyproj.Transformer.from_crs(4927, 4926).transform(37.5, 126.6, 800)
    assert tuple(db.row(call, "POINT Z (126.6 37.5 800)", number).values()) == pytest.approx(
        expected, abs=1e-4
    )
    text = db.value("SELECT trigpoint.transformation_pipeline(%s)", number)
    assert pyproj.Transformer.from_pipeline(text).transform(37.5, 126.6, 800) == pytest.approx(
        expected, abs=1e-4
    )
    assert "no Z" in db.error(call, "POINT (126.6 37.5)", number).message_primary


def test_a_stored_transformation_is_untouched_by_edits(db, network):
    db.insert("coordinate", *TABLE_3, network=network)
    number = fit(db, method="interpolated", network=network)
    before = carry(db, number, [(-15000, 5000)])
    db.rows("UPDATE trigpoint.coordinate SET north = north + 1 WHERE network = %s", network)
    assert (carry(db, number, [(-15000, 5000)]) == before).all()


@pytest.mark.parametrize("method", ["similarity", "interpolated"])
def test_a_transformation_serves_in_the_statement_that_fits_it(db, method):
    row = db.row(
        """SELECT ST_X(g) AS x, ST_Y(g) AS y, ST_X(trigpoint.transform(g, id, true)) AS back,
               outside
           FROM trigpoint.fit_transformation('table3', 'gari', 'central', %s) id,
               ST_Point(-15000, 5000) p, trigpoint.transform(p, id) g,
               trigpoint.parcel_change(p, id)""",
        method,
    )
    assert [[row["x"], row["y"]]] == carry(db, fit(db, method=method), [(-15000, 5000)]).tolist()
    assert (row["back"], row["outside"]) == (pytest.approx(-15000, abs=1e-6), False)


def test_an_editor_fits_and_a_reader_transforms(db):
    with db.connection.transaction(force_rollback=True):
        db.rows("SET LOCAL ROLE trigpoint_admin")
        db.rows("SELECT trigpoint.add_system('by_admin', 37.4, 126.8)")
        db.rows("SET LOCAL ROLE trigpoint_editor")
        db.insert(
            "coordinate",
            *({**row, "system": "by_admin"} for row in TABLE_3[16:32]),
            network="table3",
        )
        number = fit(db, "by_admin", "central", "interpolated")
        db.rows("SET LOCAL ROLE trigpoint_reader")
        moved = carry(db, number, [plane("gari")["봉말"][::-1], (9e4, 0)])
    assert moved[0, ::-1] == pytest.approx(plane("central")["봉말"], abs=1e-6)


@pytest.mark.skipif(not shutil.which("pg_dump"), reason="needs PostgreSQL's client programs")
def test_a_restored_dump_transforms_alike(db, new_database):
    numbers = [fit(db, "gari_kan", "EPSG:5186", method) for method in METHODS[-3:]]
    dump = subprocess.run(["pg_dump", "-Fc", db.url], capture_output=True, check=True).stdout
    with Database(new_database("template0")) as copy:
        subprocess.run(["pg_restore", "--exit-on-error", "-d", copy.url], input=dump, check=True)
        for number in numbers:
            assert (
                carry(copy, number, [(-9000, 3000)]) == carry(db, number, [(-9000, 3000)])
            ).all()


def test_a_wrong_srid_is_refused_and_a_far_geometry_warned_of_once(db):
    number = fit(db)
    error = db.error("SELECT trigpoint.transform(ST_Point(0, 0, 910012), %s)", number)
    assert "SRID 910012" in error.message_primary
    assert db.error("SELECT trigpoint.transform(ST_Point(0, 0), 0)").sqlstate == "42704"
    db.notices.clear()
    carry(db, number, [(-15000, 5000), (-8000, 19000)])
    assert not db.notices
    carry(db, number, [(90000, 0), (0, 90000)])
    assert len(db.notices) == 1
    assert "far outside" in db.notices[0]


def test_parcel_change_gives_the_shift_from_st_transform_and_the_areas(db):
    number = fit(db, "gari_kan", "central", "interpolated")
    north, east = plane("gari")["봉말"]
    row = db.row(
        "SELECT * FROM trigpoint.parcel_change(ST_Expand(ST_Point(%s, %s), 27.5), %s)",
        *(east * 0.55, north * 0.55, number),
    )
    plain = db.row(
        "SELECT ST_Y(g), ST_X(g) FROM ST_Transform(ST_Point(%s, %s, 910014), 910002) g", east, north
    )
    shift = plane("central")["봉말"] - list(plain.values())
    assert (row["shift_north"], row["shift_east"]) == pytest.approx(shift, abs=1e-5)
    assert row["area_before"] == pytest.approx(10000)
    assert row["area_change"] == pytest.approx(10000 * 2 * 7e-6, abs=0.05)  # Table 4's scales
    assert row["outside"] is False
    geographic = fit(db, "gari_kan", "korea2000", "interpolated")
    other = db.row(
        "SELECT * FROM trigpoint.parcel_change(ST_Expand(ST_Point(%s, %s), 27.5), %s)",
        *(east * 0.55, north * 0.55, geographic),
    )
    assert other["area_after"] == pytest.approx(10000, abs=0.3)
