"""What a total station records, taken as it comes."""

import math

import pytest

from sighting import Site
from support import EXAMPLES
from surveys import FIXED, seen

POINTS = {"A": (0, 0, 50), "B": (120, 0, 52), "C": (40, 90, 65), "D": (-60, 70, 41)}
FLAT, ROUND = Site(POINTS), Site(POINTS, 5186)
NO_GEOID = {"geoid_height": 0}


def codes(net):
    return {row["code"] for row in net.view("message", "kind = 'warning'")}


def shots(site, *sights, **options):
    """Each sight is two stations and a face, as in "AB2"."""
    return [row for a, b, face in sights for row in site.shot(a, b, face=int(face), **options)]


def turned(rows):
    """As a field book that has the directions reduced, and the zenith angles as read."""
    for direction, zenith in zip(rows[::3], rows[1::3], strict=True):
        direction["value"] = (direction["value"] + 180 * (zenith["value"] > 180)) % 360
    return rows


ROUNDS = ("AB1", "AC1", "AC2", "AB2")
FACES = {
    "both faces": (shots(FLAT, *ROUNDS), False),
    "face two first": (shots(FLAT, "AB1", "AC2", "AC1", "AB2"), False),
    "already reduced": (turned(shots(FLAT, *ROUNDS)), False),
    "a side shot beside raw pairs": (shots(FLAT, "AB1", "AB2", "AC2"), False),
    "a side shot beside reduced pairs": (turned(shots(FLAT, "AB1", "AB2", "AC2")), False),
    "a side shot alone": (shots(FLAT, "AB1", "AC2"), True),
    "all on face two": (shots(FLAT, "AB2", "AC2"), False),
    "no zenith angles": (shots(FLAT, *ROUNDS, kinds="d") + FLAT.shot("A", "C", "zs"), True),
}


@pytest.mark.parametrize("case", FACES)
def test_a_direction_on_face_two_points_the_right_way(net, case):
    rows, is_guessed = FACES[case]
    FLAT.fix(net, "AB")
    net.observe(*rows)
    result = net.adjust()
    assert FLAT.error(result.stations.values()) < 1e-6
    assert ("warning.face_assumed" in codes(net)) == is_guessed
    read = [row["observed"] for row in result.observations]
    assert read == pytest.approx([row["value"] for row in rows])


@pytest.mark.parametrize("evidence", ["face", "coordinates"])
@pytest.mark.parametrize("reduced", [False, True])
def test_a_lone_face_two_is_settled_by_its_column_or_by_rough_coordinates(net, evidence, reduced):
    rows = shots(FLAT, "AB1", "AC2")
    FLAT.fix(net, "AB")
    if evidence == "face":
        rows[3]["face"] = 1 if reduced else 2
    else:
        net.points(C=(45, 80))
    net.observe(*(turned(rows) if reduced else rows))
    assert FLAT.error(net.adjust().stations.values()) < 1e-6
    assert "warning.face_assumed" not in codes(net)


@pytest.mark.parametrize("dimensions", [None, 2])
@pytest.mark.parametrize("placeholders", [False, True])
def test_plane_control_takes_zenith_angles_and_reports_no_heights(net, dimensions, placeholders):
    ROUND.fix(net, "AB", heights=False)
    if placeholders:
        net.points(ROUND.system, C=(*ROUND.stored["C"][:2], 0), D=(*ROUND.stored["D"][:2], 0))
    net.observe(*shots(ROUND, "AB1", "AC1", "AD1", "BA1", "BC1"))
    result = net.adjust(options=NO_GEOID | {"mean_height": 52, "dimensions": dimensions})
    assert ROUND.error(result.stations.values()) < (2e-3 if placeholders else 1e-4)
    if dimensions or not placeholders:
        assert {row["height"] for row in result.stations.values()} == {None}
        assert result.stations["A"]["role"] == "fixed"


@pytest.mark.parametrize("dimensions", [None, 1])
@pytest.mark.parametrize("srid", [None, 5186])
def test_trigonometric_levelling_gives_heights(net, srid, dimensions):
    site = Site({"A": (0, 0, 50), "B": (600, 0, 110), "C": (900, 500, 20), "D": (0, 700, 5)}, srid)
    net.db.insert(
        "coordinate", FIXED, network=net.name, station="A", system=site.system, height=50.0
    )
    net.observe(
        *site.shot("A", "B", "zs", 1.4, 2.0),
        *site.shot("B", "A", "z", 1.6, 0.3, face=2),
        *site.shot("B", "C", "s", 1.6, 2.15),
        *site.shot("B", "C", "z", 1.6, 0.1),
        seen("height_difference", "C", "D", -15),
    )
    result = net.adjust(options=NO_GEOID | {"dimensions": dimensions})
    heights = {name: row["height"] for name, row in result.stations.items()}
    assert heights == pytest.approx({k: point[2] for k, point in site.points.items()}, abs=5e-4)
    assert result.summary["dof"] == 1
    zenith, slope = site.sight("A", "B", 1.4, 2.0)[1:]
    along, across = 0.002 * math.cos(math.radians(zenith)), slope * math.radians(3 / 3600)
    assert result.observations[0]["sigma"] == pytest.approx(math.hypot(along, across), rel=0.01)


SHAFTS = {
    "A": (0, 0, 50),
    "a": (0, 0, -30),
    "1": (30, 60, -31),
    "b": (20, 140, -28),
    "B": (20, 140, 55),
}


@pytest.mark.parametrize("srid", [None, 5186])
def test_plumbed_legs_carry_a_traverse_down_two_shafts(db, net, srid):
    site = Site(SHAFTS, srid)
    site.fix(net, "AB")
    net.observe(*shots(site, "Aa1", "1a1", "1b1", "bB1"))
    result = net.adjust(options=NO_GEOID)
    assert site.error(result.stations.values()) < 1e-5
    assert result.stations["1"]["height"] == pytest.approx(-31, abs=1e-5)
    assert len(net.view("omission", "reason ~ 'plumb'")) == 2
    db.rows("SELECT trigpoint.traverse(%s, options => %s)", net.name, NO_GEOID)
    assert site.error(net.view("traverse_station")) < 1e-4
    assert db.rows("SELECT * FROM trigpoint.variance_components(%s, '{campaign}')", result.id)


def test_a_plumbed_station_is_as_precise_as_its_plumbing(net):
    site = Site(SHAFTS)
    site.fix(net, "A")
    net.observe(*site.shot("A", "a", "zs"))
    below = net.adjust().stations["a"]
    lean = 80 * math.radians(3 / 3600)
    assert (below["sigma_north"], below["sigma_east"]) == pytest.approx((lean, lean))


@pytest.mark.parametrize(("reach", "warned"), [(100, False), (900, True)])
def test_long_sights_in_the_local_system_are_warned_of(net, reach, warned):
    site = Site({"A": (0, 0, 0), "B": (50, 0, 0), "C": (0, reach, 9)})
    site.fix(net, "AB")
    net.observe(*shots(site, "AB1", "AC1"))
    net.adjust()
    assert ("warning.zeniths_too_long" in codes(net)) == warned


def test_instrument_and_target_have_their_own_centring(net):
    FLAT.fix(net, "ABC")
    centring = {"centring": 0.003, "target_centring": 0.001}
    net.observe(
        seen("distance", "A", "B", 120, 0.002, **centring),
        seen("angle", "A", "C", 66, 1, backsight="B", **centring),
    )
    length, angle = (row["sigma"] for row in net.adjust().observations)
    a, b, c = (math.dist(POINTS[i][:2], POINTS[j][:2]) for i, j in ("AB", "AC", "BC"))
    # Ghilani, Adjustment Computations, chapter 7.
    target, instrument = 0.001 * math.hypot(a, b) / (a * b), 0.003 * c / (a * b)
    assert length == pytest.approx(math.sqrt(14e-6))
    assert angle == pytest.approx(
        math.hypot(1, math.degrees(math.hypot(target, instrument)) * 3600)
    )


@pytest.mark.parametrize("options", [{}, {"lee_length": 120}])
def test_lees_table_2_comes_from_his_raw_data(db, net, options):
    net.load(*sorted((EXAMPLES / "traverse").glob("*.csv")))
    edm = {"distance_sigma": 0.003, "distance_ppm": 2}
    db.insert("instrument", edm, instrument=net.name, least_reading=1, eccentricity=0.001)
    db.rows(
        """UPDATE trigpoint.observation SET sigma = NULL, instrument = network, repetitions = 3
           WHERE network = %s AND kind <> 'grid_azimuth'""",
        net.name,
    )
    options = options | {"weighting": "lee"}
    rows = net.adjust(options=options).observations
    angles = [row["residual"] for row in rows if row["kind"] == "angle"]
    lengths = [row["adjusted"] for row in rows if row["kind"] == "distance"]
    assert angles == pytest.approx([-6.3, -4.7, -2.2, 2.9, 0.3, -3.0], abs=0.11)
    table = [93.9341, 95.2323, 143.3895, 130.9276, 127.3162, 142.4783]
    assert lengths == pytest.approx(table, abs=1e-4)
    db.rows("SELECT trigpoint.traverse(%s, options => %s)", net.name, options)
    legs = net.view("traverse_leg", "method = 'least_squares' ORDER BY sequence")
    assert [leg["adjusted_distance"] for leg in legs] == pytest.approx(table, abs=1e-4)


def test_lees_equation_11_keeps_the_sigma_of_the_mean_length(net):
    net.load(*sorted((EXAMPLES / "traverse").glob("*.csv")))
    net.db.rows("UPDATE trigpoint.observation SET sigma = 0.003 WHERE kind = 'distance'")
    rows = net.adjust(options={"weighting": "lee_from_sigmas"}).observations
    for row in (row for row in rows if row["kind"] == "distance"):
        assert row["sigma"] == pytest.approx(0.003 * math.sqrt(row["observed"] / (733.278 / 6)))


def test_a_longitude_over_180_is_put_on_the_map(db, net):
    db.insert(
        "coordinate", network=net.name, station="A", system="EPSG:4269", latitude=40, longitude=260
    )
    assert net.view("station", "abs(ST_X(geom) + 100) < 1e-4")


def test_loop_misclosures_take_the_geoid_height_that_their_hint_asks_for(db, net):
    ROUND.fix(net, "AB")
    raised = Site({name: (n, e, h + 23) for name, (n, e, h) in POINTS.items()}, 5186)
    vector = raised._frame("B", 0)[0] - raised._frame("A", 0)[0]
    net.observe(
        seen("baseline", "A", "B", None, **dict(zip(("dx", "dy", "dz"), vector, strict=True)))
    )
    call = "SELECT misclosure FROM trigpoint.loop_misclosures(%s, options => %s)"
    assert '"geoid_height"' in db.error(call, net.name, {}).message_hint
    assert db.value(call, net.name, {"geoid_height": 23}) < 1e-6
