"""What is wrong, left out or untested is said, and a failed result is not published unawares."""

import json

import pytest

from ladder import Ladder
from sighting import Site
from support import EXAMPLES
from surveys import seen
from trigpoint.client.report import read_page

POINTS = {"A": (0, 0, 50), "B": (420, 0, 52), "C": (140, 390, 65), "D": (-260, 270, 41)}
SITE = Site(POINTS, 5186)
INCHEON = [EXAMPLES / "incheon" / name for name in ("gnss.csv", "registered.csv")]


def findings(net):
    page = read_page(net.db.connection, net.name)
    return page.verdict, {f.code: f for f in (*page.findings, *page.not_checked)}


def observe_all(net, **columns):
    pairs = [(a, b) for a in POINTS for b in POINTS if a != b]
    return net.observe(*(row | columns for pair in pairs for row in SITE.shot(*pair)))


def rename_system(net, old, new):
    where = "WHERE network = %s AND system = %s"
    net.db.rows(f"DELETE FROM trigpoint.coordinate {where}", net.name, new)
    net.db.rows(f"UPDATE trigpoint.coordinate SET system = %s {where}", new, net.name, old)


def test_coordinates_under_the_wrong_origin_fail_and_the_right_one_is_named(db, net):
    net.load(*INCHEON).unify()
    assert findings(net)[1]["check.systems_agree"].level == "pass"
    rename_system(net, "gari", "gyeyang")
    number = net.unify()
    verdict, found = findings(net)
    assert (verdict, found["warning.systems_disagree"].level) == ("fail", "fail")
    assert 'in "gyeyang" lie 19.' in found["warning.systems_disagree"].text
    assert 'would fit system "gari"' in found["warning.systems_disagree"].text
    assert db.value("SELECT trigpoint._failed_tests(%s, NULL)", number) == ["test.origin"]


def test_an_origin_that_nothing_bears_out_is_listed_as_not_checked(net):
    SITE.fix(net, "AB")
    observe_all(net)
    net.adjust(options={"geoid_height": 0})
    found = findings(net)[1]
    assert (
        found["finding.origin_unchecked"].level
        == found["finding.control_unchecked"].level
        == "open"
    )


@pytest.mark.parametrize(
    ("fixed", "code"), [("AB", "warning.given_in_other_system"), ("", "warning.datum_misplaced")]
)
def test_a_station_given_in_another_system_is_found_by_the_observations(net, fixed, code):
    net.points(SITE.system, **{k: (*SITE.stored[k], {"fixed": k in fixed}) for k in "ABC"})
    net.points(SITE.system, D=Site(POINTS, 5181).stored["D"])
    observe_all(net)
    if not fixed:  # The iteration would not come back from 100 km.
        net.db.rows(
            """UPDATE trigpoint.coordinate SET north = north + 99800
               WHERE (network, station) = (%s, 'D')""",
            net.name,
        )
    net.adjust(options={"geoid_height": 0})
    verdict, found = findings(net)
    assert (verdict, found[code].level) == ("fail", "fail")
    assert not fixed or '"EPSG:5181"' in found[code].text


def test_what_is_disabled_outside_or_unreached_is_counted_and_listed(db, net, cli, tmp_path):
    SITE.fix(net, "AB", heights=False)
    net.points(SITE.system, C=(*SITE.stored["C"], {"weighted": True, "sigma_height": 0.01}))
    rows = [seen("grid_distance", a, "C", 300 + 100 * (a == "B"), campaign="new") for a in "AB"]
    _, _, off, old = net.observe(*rows, rows[0] | {"enabled": False}, rows[1] | {"campaign": "old"})
    said = cli("adjust", net.name, "--campaign", "new")
    assert "1 station(s), 1 disabled observation(s), 1 observation(s) outside" in said.stdout
    assert 'weighted coordinate of "C"' in said.stderr
    listed = {(row["station"], row["observation_id"]) for row in net.view("omission")}
    assert listed == {("C", None), (None, off), (None, old)}
    assert "disabled" in cli("report", net.name, "--output", tmp_path / "r.html").stdout


@pytest.mark.parametrize("command", ["adjust", "traverse"])
def test_the_wrong_system_is_named_as_the_fault(net, cli, command):
    SITE.fix(net, "AB")
    observe_all(net)
    said = cli(command, net.name, "--system", "central", check=False).stderr
    assert 'no coordinates in system "central"' in said and "--system EPSG:5186" in said


def test_having_nothing_fixed_is_named_as_the_fault(net):
    net.points(SITE.system, elsewhere=SITE.stored["A"])
    observe_all(net)
    error = net.refusal()
    assert "nothing is fixed" in error.message_primary and "elsewhere" in error.message_detail


def test_a_failed_adjustment_is_published_only_on_purpose(db, network, cli):
    ladder = Ladder(db, network).build()
    ladder.lengthen("CD", 0.5)
    number = ladder.call("adjust")
    refused = cli("publish", network, "new", check=False)
    assert "failed the global test" in refused.stderr and "--force" in refused.stderr
    assert ladder.run("SELECT 1 FROM trigpoint.coordinate WHERE HERE AND set_name = 'new'") == []
    done = cli("publish", network, "new", "--force", "--json")
    assert "published although it failed" in done.stderr
    assert "test.global" in json.loads(done.stdout)["failed_tests"]
    db.rows("SELECT trigpoint.publish(%s, 'in sql')", number)
    assert "published although it failed: the global test" in db.notices[-1]
    listed = json.loads(cli("list", network, "--json").stdout)
    assert sorted(listed["results"][0]["published_as"]) == ["in sql", "new"]
    assert network in cli("list").stdout and "the global test" in cli("list", network).stdout


def test_a_traverse_is_published_by_one_method(db, net, cli):
    net.load(*sorted((EXAMPLES / "traverse").glob("*.csv")))
    number = db.value("SELECT trigpoint.traverse(%s)", net.name)
    cli("publish", net.name, "transit", "--method", "transit")
    assert db.value("SELECT trigpoint.publish(%s, 'least_squares')", number) == 6
    for method in ("transit", "least_squares"):
        wanted, found = (
            {
                (row["station"], row["north"], row["east"])
                for row in net.view(view, f"{key} = '{method}'")
            }
            for view, key in (("traverse_station", "method"), ("coordinate", "set_name"))
        )
        assert found == wanted
    assert {(r["altered"], *r["failed_tests"]) for r in net.view("publication")} == {(False,)}
    assert "compass" in db.error("SELECT trigpoint.publish(%s, 'x', 'y')", number).message_hint
    db.rows(
        """UPDATE trigpoint.observation SET value = value + 0.015
           WHERE (network, kind, from_station) = (%s, 'angle', '3')""",
        net.name,
    )
    db.rows("SELECT trigpoint.traverse(%s)", net.name)
    assert "traverse limits" in cli("publish", net.name, "bad", check=False).stderr
    cli("publish", net.name, "coarse", "--method", "azimuth")


def test_the_watch_commands_follow_an_edit(db, network, cli):
    ladder = Ladder(db, network).build()
    number = json.loads(cli("watch", "add", network, "--json").stdout)["watch_id"]
    assert "done" in cli("watch", "run").stdout
    ladder.lengthen()
    assert json.loads(cli("watch", "list", network, "--json").stdout)[0]["stale"] is True
    cli("watch", "remove", number)
    assert "no watch" in cli("watch", "list", network).stdout


def test_a_report_is_not_written_under_another_formats_name(cli, tmp_path):
    said = cli("report", "any", "--output", tmp_path / "r.PDF", check=False)
    assert "a report is HTML" in said.stderr and not list(tmp_path.iterdir())


def test_a_table_made_in_the_local_cluster_stays_out_of_the_register(cluster, db):
    if str(cluster.home) not in db.connection.info.host:
        pytest.skip("not the local cluster")
    db.rows("CREATE TABLE mine AS SELECT network FROM network")
    assert db.value("SELECT schemaname FROM pg_tables WHERE tablename = 'mine'") == "public"


def test_a_stale_transformation_warns_once_a_statement(db, net):
    net.load(*INCHEON)
    number = db.value("SELECT trigpoint.fit_transformation(%s, 'gari', 'central')", net.name)
    use = "SELECT trigpoint.transform(ST_Point(n, n), %s) FROM generate_series(1, 3) n"
    for edit, warnings in (("0", 0), ("0.1", 1)):
        db.rows(
            f"UPDATE trigpoint.coordinate SET east = east + {edit} WHERE network = %s", net.name
        )
        for query in (use, "SELECT trigpoint.transformation_pipeline(%s)"):
            db.notices.clear()
            db.rows(query, number)
            assert sum("is stale" in notice for notice in db.notices) == warnings


def test_a_fit_on_a_published_unification_says_that_it_agrees_by_construction(db, net):
    db.rows("SELECT trigpoint.publish(%s, 'new')", net.load(*INCHEON).unify())
    fit = "SELECT trigpoint.fit_transformation(%s, 'gari', 'central', 'rigid', '{}', 'new', 'new')"
    db.rows(fit, net.name)
    db.rows(
        "DELETE FROM trigpoint.coordinate WHERE (network, set_name) = (%s, 'registered')", net.name
    )
    (row,) = net.view("transformation")
    assert "by construction" in row["warnings"] and not row["stale"]
