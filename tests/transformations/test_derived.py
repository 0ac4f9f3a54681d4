"""Mean deviations, published coefficients and chains."""

import cmath

import numpy as np
import pyproj
import pytest

from district import CENTRE, COMMON, SHIFT, TURN, register, truth
from fitting import INCHEON, carry, fit, metres, parameters, stations, summary
from surveys import seen
from trigpoint.client.report import read_page
from trigpoint.geodesy.angles import ARCSECOND

ENTER = "SELECT trigpoint.enter_transformation(%s, %s, %s, %s, area => %s)"
CHAIN = "SELECT trigpoint.chain_transformations(%s, %s)"
DEVIATION = "SELECT trigpoint.fit_transformation(%s, %s, %s, 'mean_deviation', %s, stations => %s)"
HELMERT = {
    "shift_north": SHIFT.real,
    "shift_east": SHIFT.imag,
    "rotation": cmath.phase(TURN) / ARCSECOND,
    "scale": (abs(TURN) - 1) * 1e6,
}


def enter(db, network, given, route=("gyeyang", "EPSG:5186"), area=None):
    return db.value(ENTER, network, *route, given, area)


def at(db, number, point):
    return carry(db, number, [(point.imag, point.real)])[0] @ (1j, 1)


def codes(db, number):
    return {
        row["code"]
        for row in db.rows("SELECT code FROM trigpoint.message WHERE result_id = %s", number)
    }


def test_a_mean_deviation_adds_the_districts_mean_to_the_base(db, network):
    errors = {"C0": 0.30 + 0.11j, "C1": 0.32 + 0.09j, "C4": 0.31 + 0.13j}
    register(db, network, errors=errors)
    base = enter(db, network, HELMERT)
    number = db.value(DEVIATION, network, "gyeyang", "EPSG:5186", {"base": base}, list(errors))
    assert at(db, number, COMMON["C1"]) == pytest.approx(
        truth(COMMON["C1"]) + 0.31 + 0.11j, abs=1e-6
    )
    assert parameters(db, number) == pytest.approx({"shift_north": 0.31, "shift_east": 0.11})
    row = summary(db, number)
    assert (row["made_from"], row["stations"], row["stale"]) == ([base], 3, False)
    assert row["rotation_arcsec"] == pytest.approx(HELMERT["rotation"])
    db.rows("DELETE FROM trigpoint.result WHERE id = %s", base)
    assert summary(db, number)["stale"]
    assert at(db, number, COMMON["C1"]) == pytest.approx(
        truth(COMMON["C1"]) + 0.31 + 0.11j, abs=1e-6
    )


@pytest.mark.parametrize(
    ("target", "method"),
    [("central", "seven_parameter"), ("korea2000", "similarity"), ("central", "affine")],
)
def test_a_mean_deviation_leaves_no_mean_whatever_its_base(db, target, method):
    base, names = fit(db, "gari", target, method), ["동막", "고잔", "오봉산"]
    number = db.value(DEVIATION, "table3", "gari", target, {"base": base}, names)
    order = db.value(
        """SELECT array_agg(DISTINCT station) FROM trigpoint.coordinate
            WHERE network = 'table3' AND system = 'gari'"""
    )
    own = [order.index(name) for name in names]
    misses = (carry(db, number, stations(db, "gari")[own]) - stations(db, target)[own]) * metres(
        target
    )
    assert np.abs(misses.mean(axis=0)).max() < 1e-4 < np.abs(misses).max()


def test_a_mean_deviation_needs_a_base_between_the_same_systems(db):
    assert "office-wide" in db.error(DEVIATION, "table3", "gari", "central", {}, None).message_hint
    other = {"base": fit(db, "central", "gari")}
    assert "same way" in db.error(DEVIATION, "table3", "gari", "central", other, None).message_hint


@pytest.mark.parametrize("form", ["named", "pivoted", "coefficients"])
def test_published_coefficients_are_applied_and_tested(db, network, form):
    register(db, network, errors={"C3": 0.2})
    coefficients = [TURN.real, -TURN.imag, SHIFT.real, TURN.imag, TURN.real, SHIFT.imag]
    moved = truth(CENTRE) - CENTRE
    pivoted = {
        "pivot_north": CENTRE.real,
        "pivot_east": CENTRE.imag,
        "shift_north": moved.real,
        "shift_east": moved.imag,
    }
    given = {
        "named": HELMERT,
        "pivoted": HELMERT | pivoted,
        "coefficients": {"coefficients": coefficients},
    }
    number = enter(db, network, given[form])
    assert at(db, number, CENTRE + 99j) == pytest.approx(truth(CENTRE + 99j), abs=1e-6)
    assert summary(db, number)["coefficients"] == pytest.approx(coefficients, abs=1e-6)
    query = """SELECT station, residual_north FROM trigpoint.transformation_residual
        WHERE transformation_id = %s AND residual > 1e-6"""
    assert db.row(query, number) == {"station": "C3", "residual_north": pytest.approx(-0.2)}
    assert codes(db, number) == set()
    wrong = enter(db, network, HELMERT | {"rotation": -HELMERT["rotation"]})
    assert codes(db, wrong) == {"warning.coefficients_misfit"}


def test_seven_published_parameters_agree_with_proj(db):
    """Those of EPSG:5189."""
    given = {"convention": "coordinate_frame", "scale": 6.342}
    for what, values in (
        ("shift", (-145.907, 505.034, 685.756)),
        ("rotation", (-1.162, 2.347, 1.592)),
        ("pivot", (-3159521.31, 4068151.32, 3748113.85)),
    ):
        given |= {f"{what}_{axis}": value for axis, value in zip("xyz", values, strict=True)}
    route, area = (
        ("EPSG:5174", "EPSG:5186"),
        "POLYGON((170e3 430e3, 190e3 430e3, 190e3 450e3, 170e3 430e3))",
    )
    number = enter(db, "table3", given, route, area)
    steps = [
        pyproj.Transformer.from_crs(5174, 4162),
        pyproj.Transformer.from_pipeline("EPSG:5189"),
        pyproj.Transformer.from_crs(4737, 5186),
    ]
    point = (440e3, 180e3)
    for step in steps:
        point = step.transform(*point)
    assert at(db, number, 440e3 + 180e3j) == pytest.approx(complex(*point), abs=1e-4)
    assert codes(db, number) - {"check.projected"} == {"warning.coefficients_unchecked"}
    flipped = enter(db, "table3", given | {"shift_x": 145.907}, route, area)
    assert "warning.coefficients_far" in codes(db, flipped)
    del given["convention"]
    assert "signs differ" in db.error(ENTER, "table3", *route, given, area).message_hint


@pytest.mark.parametrize(
    ("given", "route", "words"),
    [
        ({}, ("gari", "central"), "no parameters"),
        ({"shift_north": 1, "shift_x": 1}, ("gari", "central"), "one transformation"),
        ({"shift_nort": 1}, ("gari", "central"), "shift_north"),
        ({"coefficients": [1, 0, 0, 0]}, ("gari", "central"), "six numbers"),
        ({"coefficients": [0] * 6}, ("gari", "central"), "near 1"),
        ({"shift_north": 1}, ("gari", "korea2000"), "two plane systems"),
        ({"shift_north": 1}, ("jeju", "central"), "as the area"),
    ],
)
def test_coefficients_that_make_no_transformation_are_refused(db, given, route, words):
    error = db.error(ENTER, "table3", *route, given, None)
    assert words in f"{error.message_primary} {error.message_hint}"


@pytest.mark.parametrize(
    "methods",
    [("similarity", "similarity"), ("interpolated", "seven_parameter"), ("affine", "interpolated")],
)
def test_a_chain_does_what_its_parts_do_in_sql_and_in_proj(db, cli, tmp_path, methods):
    first, second = (
        fit(db, "gari_kan", "central", methods[0]),
        fit(db, "central", "EPSG:5186", methods[1]),
    )
    number, points = db.value(CHAIN, first, second), stations(db, "gari_kan") + 50
    moved = carry(db, number, points)
    assert moved == pytest.approx(carry(db, second, carry(db, first, points)), abs=1e-6)
    assert carry(db, number, moved, True) == pytest.approx(points, abs=1e-5)
    grid = ("--grid", tmp_path / "a.gsb") * ("interpolated" in methods)
    peer = pyproj.Transformer.from_pipeline(cli("pipeline", number, "--east-first", *grid).stdout)
    assert np.transpose(peer.transform(*points.T)) == pytest.approx(moved, abs=1e-3)
    rows = db.rows(
        """SELECT * FROM trigpoint.transformation_residual WHERE transformation_id = %s
            ORDER BY station""",
        number,
    )
    misses = carry(db, number, stations(db, "gari_kan")) - stations(db, "EPSG:5186")
    assert [[r["residual_east"], r["residual_north"]] for r in rows] == pytest.approx(
        misses, abs=1e-6
    )
    assert summary(db, number)["made_from"] == [first, second]
    assert "order" in db.error(CHAIN, second, first).message_hint


def test_a_fit_names_the_unification_under_it(db, network, cli):
    cli("import", network, INCHEON / "gnss.csv", INCHEON / "registered.csv")
    plain = fit(db, network=network)
    unification = db.value("SELECT trigpoint.unify(%s)", network)
    rows = [summary(db, number) for number in (plain, fit(db, network=network))]
    assert [(r["from_set"], r["from_unification"]) for r in rows] == [
        ("registered", None),
        ("unified", unification),
    ]
    page = read_page(db.connection, network, rows[1]["transformation_id"])
    assert ("From unification", str(unification)) in page.figures
    assert "unified_points" in [finding.topic for finding in page.not_checked]


def test_latitudes_are_projected_only_onto_their_own_datum(db):
    number = fit(db, "gari", "EPSG:5179")
    onto = pyproj.Transformer.from_crs(4737, 5179, always_xy=True)
    query = """SELECT target_east, target_north FROM trigpoint.transformation_residual
        WHERE transformation_id = %s ORDER BY station"""
    given = [list(row.values()) for row in db.rows(query, number)]
    assert given == pytest.approx(
        np.transpose(onto.transform(*stations(db, "korea2000").T)), abs=1e-4
    )
    call = "SELECT trigpoint.fit_transformation('table3', 'gari', 'EPSG:5174')"
    assert "no coordinates" in db.error(call).message_primary


def test_a_transformation_outlasts_field_work_but_not_a_new_common_point(db, network):
    net = register(db, network)
    number = fit(db, "gyeyang", "EPSG:5186", network=network)
    net.points("EPSG:5186", N=(551_600, 175_600)).observe(seen("distance", "N", "C1", 50))
    assert not summary(db, number)["stale"]
    net.points("gyeyang", N=(1200, 800))
    assert summary(db, number)["stale"]
