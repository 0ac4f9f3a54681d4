"""Checks of surveys, and the classes that set their limits. The limits are those of the rules."""

import json

import pytest

from support import EXAMPLES
from surveys import FIXED, distances

CLASSES = {"T": "삼각점", "S": "삼각 보조점", "D": "도근점", "B": "경계점"}


def surveyed(net, shifts, classes=CLASSES, system="EPSG:5186"):
    """Each station again in set "new", so many metres north + i east away."""
    for k, (name, shift) in enumerate(shifts.items()):
        north, east = 550_000.125 + 50 * k, 190_000 + 20 * k * k
        net.points(system, **{name: (north, east)})
        net.points(system, **{name: (north + shift.real, east + shift.imag, {"set_name": "new"})})
        net.db.rows(
            "UPDATE trigpoint.station SET class = %s WHERE (network, station) = (%s, %s)",
            classes.get(name),
            net.name,
            name,
        )
    return net


def check(net, rule="ordinary", **options):
    number = net.db.value(
        "SELECT trigpoint.check_survey(%s, 'new', rule => %s, options => %s)",
        net.name,
        rule,
        options,
    )
    (summary,) = net.view("check_summary", f"check_id = {number}")
    return summary, {row["station"]: row for row in net.view("check_point", f"check_id = {number}")}


@pytest.mark.parametrize(
    ("rule", "options", "limits"),
    [
        ("ordinary", {}, (0.20, 0.25, 0.15, 0.10)),
        ("ordinary", {"map_scale": 1200}, (0.20, 0.25, 0.25, 0.36)),
        ("ordinary", {"map_scale": 1200, "electronic": True}, (0.20, 0.25, 0.25, 0.24)),
        ("resurvey", {}, (0.03, 0.03, 0.03, 0.07)),
        ("rtk", {}, (0.05,) * 4),
        ("rtk_resurvey", {}, (0.03,) * 4),
    ],
)
def test_a_point_on_its_limit_passes_and_one_beyond_fails(net, rule, options, limits):
    on = {name: limit * (0.6 + 0.8j) for name, limit in zip(CLASSES, limits, strict=True)}
    beyond = {name.lower(): -1.005 * shift for name, shift in on.items()}
    surveyed(net, on | beyond, CLASSES | {name.lower(): own for name, own in CLASSES.items()})
    summary, points = check(net, rule, **options)
    assert [points[name]["tolerance"] for name in CLASSES] == pytest.approx(limits)
    assert {name for name, row in points.items() if row["passed"]} == set(on)
    assert (summary["passed"], summary["failed_points"], summary["limit_on"]) == (
        False,
        4,
        "distance",
    )
    assert check(net, rule, **options, limit_on="each_axis")[0]["passed"]


def test_the_first_rtk_session_is_reported_and_only_if_it_passes(net, cli):
    surveyed(net, {"A": 0.04, "B": 0.06j}, {"A": "도근점", "B": "지적삼각점"})
    net.points("EPSG:5186", C=(550_200, 190_000))
    summary, points = check(net, "rtk")
    assert [(row["status"], row["final_north"]) for row in points.values()] == [
        ("passed", 550_000.16),
        ("failed", None),
        ("unpaired", None),
    ]
    assert 'RTK for traverse and boundary points only, and "B"' in summary["warnings"]


def test_a_class_that_is_unknown_or_missing_passes_nothing(net, cli):
    surveyed(
        net,
        {"A": 0.01, "B": 0.02, "C": 0.01j, "T": 0.01},
        {"A": "기준점", "C": "Boundary", "T": "삼각점"},
    )
    summary, points = check(net)
    assert [row["status"] for row in points.values()] == [
        "no_limit",
        "no_limit",
        "passed",
        "passed",
    ]
    assert summary["passed"] is None
    codes = {(row["code"], row["named_values"]["written"]) for row in net.view("message")}
    assert codes == {("warning.class_unknown", "기준점"), ("warning.class_ambiguous", "삼각점")}
    said = json.loads(cli("check", net.name, "new", "--class", "도근점", "--json").stdout)
    assert said["verdict"] == "check"
    assert {row["station"]: row["tolerance"] for row in said["points"]} == {
        "A": None,
        "B": 0.15,
        "C": 0.1,
        "T": 0.2,
    }


def test_a_copy_checks_nothing(net):
    summary, points = check(surveyed(net, dict.fromkeys("TSDB", 0j)))
    assert summary["passed"] is None and {row["status"] for row in points.values()} == {"identical"}


def test_differences_are_in_metres_whatever_the_unit(db, net):
    db.rows("SELECT trigpoint.add_system('간좌표', 37.5, 127, unit => '간')")
    (row,) = check(surveyed(net, {"B": 0.06}, system="간좌표"))[1].values()
    assert (row["d_north"], row["status"]) == (pytest.approx(0.06 * 60 / 33), "failed")


def test_a_result_is_checked_against_the_register_without_its_fixed_stations(db, net, cli):
    places = {"A": (0, 0), "B": (0, 500), "C": (400, 100), "D": (300, 600)}
    net.points(A=(0, 0, FIXED), B=(0, 500, FIXED), C=(400.12, 100), D=(300, 600.2))
    net.observe(*distances(places, "AC", "BC", "AD", "BD", "CD"))
    net.adjust()
    said = json.loads(cli("check", net.name, "--class", "도근점", "--json").stdout)
    assert {row["station"]: row["status"] for row in said["points"]} == {
        "A": "held",
        "B": "held",
        "C": "passed",
        "D": "failed",
    }
    assert said["verdict"] == "fail" and not net.view("check_summary")[0]["stale"]
    cli("publish", net.name, "new", "--force")
    summary, points = check(net, default_class="도근점")
    assert [row["status"] for row in points.values()] == ["held", "held", "passed", "failed"]
    assert "failed the global test" in summary["warnings"]
    db.rows("UPDATE trigpoint.observation SET value = value + 0.01 WHERE network = %s", net.name)
    assert net.view("check_summary", "checked_result IS NOT NULL")[0]["stale"]


def test_a_check_keeps_its_limits_and_goes_stale_when_they_are_edited(db, net):
    check(surveyed(net, {"B": 0.05}), "resurvey")
    with db.connection.transaction(force_rollback=True):
        db.rows("UPDATE trigpoint.rule_limit SET value = 0.01 WHERE name = 'rtk'")
        assert not net.view("check_summary")[0]["stale"]
        db.rows("UPDATE trigpoint.rule_limit SET value = 0.04 WHERE name = 'resurvey_boundary'")
        assert net.view("check_summary")[0]["stale"]
        assert net.view("applied_limit", "name = 'resurvey_boundary'")[0]["value"] == 0.07
        assert check(net, "resurvey")[0]["passed"] is False


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "either a set or a result"),
        (", 'registered'", "itself"),
        (", 'nwe'", '"new"'),
        (", 'new', rule => 'resurvay'", '"resurvey"'),
        (", result_id => 99999", "no result"),
        (""", 'new', options => '{"default_class": "x"}'""", "not known"),
    ],
)
def test_a_check_that_makes_no_sense_is_refused(net, arguments, words):
    error = surveyed(net, {"B": 0.05}).db.error(
        f"SELECT trigpoint.check_survey(%s{arguments})", net.name
    )
    assert words in f"{error.message_primary} {error.message_hint}"


def test_a_unification_knows_the_usual_names_and_says_what_its_limit_is_on(db, net, cli, tmp_path):
    net.load(EXAMPLES / "incheon/gnss.csv", EXAMPLES / "incheon/registered.csv")
    for station, name in (("동막", "삼각보조점"), ("고잔", "도근점"), ("오봉산", "기준점")):
        db.rows(
            "UPDATE trigpoint.station SET class = %s WHERE (network, station) = (%s, %s)",
            name,
            net.name,
            station,
        )
    net.unify(tolerance=0.21, options={"tolerance_by_class": True})
    limits = {row["station"]: row["tolerance"] for row in net.view("discrepancy")}
    assert [limits[name] for name in ("동막", "고잔", "오봉산")] == [0.25, 0.25, 0.21]
    codes = {row["code"] for row in net.view("message")}
    assert {"warning.class_ambiguous", "warning.class_fell_back"} <= codes

    assert "for north and for east" in cli("unify", net.name).stdout
    (worst,) = net.view("discrepancy", "stable AND distance > 0.26")
    said = cli("report", net.name, "--output", tmp_path / "r.html").stdout
    assert f"{worst['station']} (0.262 m)" in said and worst["limit_on"] == "each_axis"
    net.unify(options={"limit_on": "distance"})
    assert net.view("discrepancy", "stable AND distance > 0.2") == []
