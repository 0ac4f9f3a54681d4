import math
from itertools import combinations, permutations

import numpy as np
import pytest

from living import Living
from support import EXAMPLES
from surveys import FIXED, Network, azimuth, distances, seen

CORNERS = {"A": (0, 0), "B": (60, 900), "C": (750, 820), "D": (680, -40)}


@pytest.fixture
def net(db, network):
    return Network(db, network)


@pytest.fixture
def chungbuk(net):
    return net.load(*sorted((EXAMPLES / "chungbuk").glob("*.csv")))


def quadrilateral(net, wrong_distance=0.0, wrong_direction=0.0):
    """Returns the ids of the distance A-C and the direction A-B."""
    net.points(**{name: (*place, FIXED if name in "AB" else {}) for name, place in CORNERS.items()})
    lengths = distances(CORNERS, *combinations("ABCD", 2))
    sights = [
        seen("direction", a, b, azimuth(CORNERS, a, b), 2) for a, b in permutations("ABCD", 2)
    ]
    lengths[1]["value"] += wrong_distance
    sights[0]["value"] += wrong_direction / 3600
    return net.observe(*lengths)[1], net.observe(*sights)[0]


@pytest.mark.parametrize("model", ["plane", "geographic"])
def test_a_blunder_planted_in_the_register_shifts_stations_as_reported(db, chungbuk, model):
    before = chungbuk.adjust(model=model)
    assert db.value("SELECT trigpoint.robustness(%s)", before.id) == "exact"
    worst = max(chungbuk.view("station_shift"), key=lambda row: row["shift"] or 0)
    culprit = worst["observation_id"]
    effect = db.rows("SELECT * FROM trigpoint.blunder_effect(%s, %s)", before.id, culprit)
    (reach,) = chungbuk.view("observation_shift", f"observation_id = {culprit}")
    assert (reach["station"], reach["shift"]) == (worst["station"], worst["shift"])

    (mde,) = (row["mde"] for row in before.observations if row["observation_id"] == culprit)
    db.rows("UPDATE trigpoint.observation SET value = value + %s WHERE id = %s", mde, culprit)
    after = chungbuk.adjust(model=model)
    moved = {
        name: [row[axis] - before.stations[name][axis] for axis in ("north", "east")]
        for name, row in after.stations.items()
    }
    assert math.hypot(*moved[worst["station"]]) == pytest.approx(worst["shift"], rel=1e-3)
    assert len(effect) > 10
    for row in effect:
        assert [row["d_north"], row["d_east"]] == pytest.approx(moved[row["station"]], abs=2e-4)
        assert row["d_height"] is None
    assert {row["stale"] for row in chungbuk.view("station_strain")} == {True}
    assert "edited" in db.error("SELECT trigpoint.robustness(%s)", before.id).message_primary


def test_strain_views_have_keys_and_shapes_and_are_replaced_by_a_second_call(db, chungbuk):
    number = chungbuk.adjust().id
    db.value("SELECT trigpoint.robustness(%s)", number)
    exact = chungbuk.view("station_strain", "true ORDER BY id")
    assert db.value("SELECT trigpoint.robustness(%s, %s)", number, {"form": "local"}) == "local"
    local = chungbuk.view("station_strain", "true ORDER BY id")
    assert len(local) == 13
    for near, whole in zip(local, exact, strict=True):
        assert 0 < near["max_shear"] <= whole["max_shear"] * (1 + 1e-9)
    # Euler: 26 sides on 13 stations enclose 14 faces.
    triangles = chungbuk.view("triangle_strain", "ST_IsValid(geom) AND ST_SRID(geom) = 4326")
    assert len({row["id"] for row in triangles}) == 14
    db.rows("DELETE FROM trigpoint.result WHERE id = %s", number)
    assert not db.rows("SELECT * FROM trigpoint.result_triangle WHERE result_id = %s", number)


def test_a_uniform_strain_since_the_given_coordinates_is_recovered_and_thin_triangles_marked(
    db, net
):
    given = CORNERS | {"E": (-20, 450)}
    strained = {
        name: (north * (1 + 30e-6), east * (1 - 10e-6)) for name, (north, east) in given.items()
    }
    net.points(**given).observe(*distances(strained, *combinations("ABCD", 2), "AE", "BE", "CE"))
    db.value("SELECT trigpoint.robustness(%s, %s)", net.adjust().id, {"triangles": "given"})
    triangles = net.view("triangle_strain")
    names = ("strain_1", "strain_2", "max_shear", "dilatation", "principal_strain")
    for row in triangles:
        assert [row[name] for name in names] == pytest.approx([30, -10, 40, 20, 30], abs=0.05)
        assert min(row["azimuth"], 180 - row["azimuth"]) < 0.1
    thin = [(r["station_1"], r["station_2"], r["station_3"]) for r in triangles if r["thin"]]
    assert (len(triangles), thin) == (7, [("A", "B", "E")])


def test_a_preanalysis_has_shifts_and_station_strain_but_nothing_from_residuals(db, net):
    number = net.load(*sorted((EXAMPLES / "design").glob("*.csv"))).adjust("preanalyse").id
    db.value("SELECT trigpoint.robustness(%s)", number)
    shifts = [row["shift"] for row in net.view("station_shift", "shift IS NOT NULL")]
    assert (np.mean(shifts), max(shifts)) == pytest.approx((0.026589, 0.056594), abs=2e-6)
    assert len(net.view("station_strain", "rotation > 0")) == 37
    assert not net.view("triangle_strain")
    for function in ("find_blunders", "variance_components"):
        error = db.error(f"SELECT * FROM trigpoint.{function}(%s)", number)
        assert "pre-analysis" in error.message_primary


def test_a_station_on_unchecked_lines_is_marked_and_has_no_infinite_figure(db, net):
    quadrilateral(net)
    spur, _ = net.points(E=(1500, 400)).observe(
        *distances(CORNERS | {"E": (1500, 400)}, "CE", "DE")
    )
    number = net.adjust().id
    db.value("SELECT trigpoint.robustness(%s)", number)
    assert [row["station"] for row in net.view("station_shift", "unbounded")] == ["E"]
    assert '"E"' in db.notices[-1]
    effect = db.rows("SELECT * FROM trigpoint.blunder_effect(%s, %s)", number, spur)
    assert {row["shift"] for row in effect} == {None}


@pytest.mark.parametrize("scaled", [False, True])
def test_covariance_of_an_observed_pair_agrees_with_the_adjustment(db, chungbuk, scaled):
    adjusted = chungbuk.adjust(options={"scale_by_sigma0": scaled})
    line = chungbuk.view("relative_ellipse")[-1]
    ends = line["from_station"], line["to_station"]
    pair = db.row("SELECT * FROM trigpoint.station_covariance(%s, %s, %s)", adjusted.id, *ends)
    for name in ("semi_major", "semi_minor", "azimuth", "scaled_by_sigma0"):
        assert pair[name] == pytest.approx(line[name])
    (own,) = (r for r in adjusted.observations if (r["from_station"], r["to_station"]) == ends)
    scale = adjusted.summary["sigma0"] if scaled else 1
    assert pair["sigma_distance"] == pytest.approx(own["sigma_adjusted"] * scale)
    assert pair["covariance"][4][4] == pytest.approx(adjusted.stations[ends[1]]["sigma_east"] ** 2)
    assert pair["covariance"][2][2] is pair["sigma_height_difference"] is None


@pytest.mark.parametrize("method", ["snooping", "robust"])
def test_blunders_are_reported_in_their_units_and_the_register_is_unchanged(db, net, method):
    distance, direction = quadrilateral(net, wrong_distance=2, wrong_direction=-90)
    adjusted, register = net.adjust(), net.view("observation", "true ORDER BY id")
    for _ in range(2):
        found = db.rows("SELECT * FROM trigpoint.find_blunders(%s, %s)", adjusted.id, method)
    assert [(r["observation_id"], r["unit"], r["inseparable_from"]) for r in found] == [
        (distance, "m", []),
        (direction, "arcsec", []),
    ]
    assert [row["estimated_error"] for row in found] == pytest.approx([2, -90], abs=1e-3)
    assert net.view("observation", "true ORDER BY id") == register
    assert len({row["id"] for row in net.view("blunder", "NOT stale")}) == 2
    (cleaned,) = net.view("cleaned_station", "station = 'C'")
    place = [adjusted.stations["C"][axis] + cleaned[f"d_{axis}"] for axis in ("north", "east")]
    assert place == pytest.approx(CORNERS["C"], abs=1e-5)


def test_a_blunder_is_drawn_on_its_line(db, chungbuk):
    line = chungbuk.view("observation", "true ORDER BY id")[12]["id"]
    db.rows("UPDATE trigpoint.observation SET value = value + 5 WHERE id = %s", line)
    adjusted = chungbuk.adjust()
    db.rows("SELECT trigpoint.find_blunders(%s)", adjusted.id)
    (found,) = chungbuk.view("blunder")
    assert line in [found["observation_id"], *found["inseparable_from"]]
    (own,) = (r for r in adjusted.observations if r["observation_id"] == found["observation_id"])
    assert found["geom"] == own["geom"] is not None


def test_a_wrong_baseline_in_one_loop_names_the_others_of_the_loop(db, net):
    net.points(A=(0, 0, 0, FIXED), B=(0, 100, 0), C=(100, 0, 0))
    vectors = {"AB": (100, 0, 0), "BC": (-100, 100, 0.5), "CA": (0, -100, 0)}
    ids = net.observe(
        *(
            seen("baseline", *ends, None, **dict(zip(("dx", "dy", "dz"), vector, strict=True)))
            for ends, vector in vectors.items()
        )
    )
    found = db.rows("SELECT * FROM trigpoint.find_blunders(%s)", net.adjust().id)
    assert [row["component"] for row in found] == ["x", "y", "z"]
    assert [row["estimated_error"] for row in found] == pytest.approx([0, 0, 0.5], abs=1e-6)
    assert sorted([found[0]["observation_id"], *found[0]["inseparable_from"]]) == ids
    assert len({row["id"] for row in net.view("blunder")}) == 3


def test_variance_components_of_separate_campaigns_are_their_sample_deviations(db, net):
    net.points(A=(0, 0, 10, FIXED))
    values = {"B": [1.000, 1.004, 0.997, 1.002], "C": [2.00, 2.03, 1.98], "D": [3.0]}
    for end, own in values.items():
        net.observe(*(seen("height_difference", "A", end, v, 0.005, campaign=end) for v in own))
    found = db.rows(
        "SELECT * FROM trigpoint.variance_components(%s, '{campaign}')", net.adjust().id
    )
    assert [(r["campaign"], r["kind"], r["observations"]) for r in found] == [
        (end, None, len(own)) for end, own in values.items()
    ]
    wanted = [np.std(values[end], ddof=1) / 0.005 for end in "BC"]
    assert [row["factor"] for row in found[:2]] == pytest.approx(wanted)
    assert found[2]["factor"] is None
    assert '"D" cannot be estimated' in db.notices[-1]


@pytest.mark.parametrize(
    ("call", "sqlstate", "words"),
    [
        ("robustness(-%s)", "42704", "does not exist"),
        ("robustness(%s, '{\"forms\": 1}')", "22023", 'Did you mean "form"'),
        ("find_blunders(%s, 'snoop')", "22023", 'Did you mean "snooping"'),
        ("find_blunders(%s, options => '{\"max_blunders\": 0}')", "22023", "at least 1"),
        ("variance_components(%s, '{kinds}')", "22023", 'Did you mean "kind"'),
        ("blunder_effect(%s, -1)", "42704", "took no part"),
        ("blunder_effect(%s, NULL)", "42704", "took no part"),
        ("station_covariance(%s, 'A', 'Z')", "42704", '"Z" took no part'),
        ("station_covariance(%s, 'A', NULL)", "42704", "took no part"),
        ("station_covariance(%s, 'A', 'A')", "22023", "both stations"),
    ],
)
def test_a_wrong_request_is_refused_by_name(db, net, call, sqlstate, words):
    quadrilateral(net)
    error = db.error(f"SELECT * FROM trigpoint.{call}", net.adjust().id)
    assert error.sqlstate == sqlstate
    assert words in f"{error.message_primary} {error.message_hint}"


def test_a_height_that_only_blunders_observed_has_no_cleaned_value(db, network):
    living = Living(db, network, "local", ["distance", "baseline"], side=3)
    own = f"network = '{network}' AND kind = 'baseline' AND 'S4' IN (from_station, to_station)"
    db.rows(f"DELETE FROM trigpoint.observation WHERE {own} AND from_station NOT IN ('S1', 'S3')")
    db.rows(
        f"""UPDATE trigpoint.observation
            SET dx = dx + CASE from_station WHEN 'S1' THEN 0.5 ELSE -0.9 END WHERE {own}"""
    )
    number = living.call("adjust")
    db.rows("SELECT trigpoint.find_blunders(%s)", number)
    rows = db.rows("SELECT * FROM trigpoint.cleaned_station WHERE adjustment_id = %s", number)
    assert [row["station"] for row in rows if row["d_height"] is None] == ["S4"]
    assert all(row["d_north"] is not None for row in rows)
