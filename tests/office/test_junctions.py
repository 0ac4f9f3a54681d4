"""Networks of traverses, and the limits on a line's size."""

import cmath
import math
from itertools import pairwise

import numpy as np
import pytest

from sighting import Site
from surveys import FIXED, seen

KNOWN = {"A": 400 - 500j, "B": -400 - 450j, "C": 420 + 600j, "D": -380 + 640j}
KNOWN |= {name.lower(): 2 * point + 150 for name, point in KNOWN.items()}
NEW = {
    "J": -200j,
    "K": 30 + 250j,
    "1": 230 - 330j,
    "2": -260 - 390j,
    "3": -120 - 270j,
    "4": 250 + 400j,
    "5": -200 + 470j,
    "6": 40 + 20j,
}
POINTS = KNOWN | NEW | {"M": 900 - 100j}
Y, X, H = (
    ["aA1J", "bB23J", "cC46J"],
    ["aA1J", "bB23J", "cC4J", "dD56J"],
    ["aA1J", "bB23J", "cC4K", "dD5K", "J6K"],
)


def turn(back, at, fore):
    return (
        math.degrees(cmath.phase((POINTS[fore] - POINTS[at]) / (POINTS[back] - POINTS[at]))) % 360
    )


def build(net, lines, errors=None, at_junctions="fan"):
    """A line starts with its backsight, if that is in lower case. Errors are seconds or metres."""
    errors, arms, rows = errors or {}, {}, []
    net.points(
        **{name: (p.real, p.imag, FIXED) for name, p in KNOWN.items() if name in "".join(lines)}
    )
    for line in lines:
        for a, b in pairwise(line):
            arms.setdefault(a, []).append(b)
            arms.setdefault(b, []).append(a)
            if not a.islower():
                rows.append(
                    seen("distance", a, b, abs(POINTS[b] - POINTS[a]) + errors.get(a + b, 0))
                )
    for at, own in arms.items():
        pairs = {
            "fan": [(own[0], to) for to in own[1:]],
            "chain": pairwise(own),
            "mark": [("M", to) for to in own],
        }
        for back, to in pairs[at_junctions if len(own) > 2 else "fan"]:
            rows.append(
                seen(
                    "angle",
                    at,
                    to,
                    turn(back, at, to) + errors.get(at, 0) / 3600,
                    5,
                    backsight=back,
                )
            )
    net.observe(*rows)
    return net


def compute(net, method="azimuth", **options):
    number = net.db.value("SELECT trigpoint.traverse_network(%s, options => %s)", net.name, options)
    own = f"traverse_id = {number} AND method = '{method}' ORDER BY line"
    return [net.view(f"traverse_{name}", own) for name in ("summary", "station", "junction")]


@pytest.mark.parametrize(
    ("lines", "at_junctions"),
    [
        (Y, "fan"),
        (X, "chain"),
        (H, "mark"),
        (H, "chain"),
        ([*H[:4], "JK"], "fan"),
        (["aAJ", "B23J", "cC46J"], "mark"),
    ],
)
def test_faultless_observations_give_the_true_points(net, lines, at_junctions):
    summary, stations, _ = compute(build(net, lines, at_junctions=at_junctions), "repetition")
    assert len(summary) == len(lines)
    assert max(abs(complex(r["north"], r["east"]) - POINTS[r["station"]]) for r in stations) < 1e-6
    assert max(abs(row["angular_misclosure"] or 0) for row in summary) < 1e-3
    assert [row["route"][0] for row in summary if row["passed"] is None] == ["B"] * (
        "B23J" in lines
    )


def test_a_junction_takes_the_weighted_means_as_on_the_form(net):
    summary, stations, junction = compute(build(net, Y, {"1": 30, "2": -12, "B2": 0.06}, "mark"))
    angles, errors = np.array([3, 4, 4]), np.array([30, -12, 0])
    mean = np.average(errors, weights=1 / angles)
    assert [row["angles"] for row in summary] == angles.tolist()
    assert [row["angular_misclosure"] for row in summary] == pytest.approx(errors - mean)
    ends, lengths = [], []
    for line, own in zip(Y, errors, strict=True):
        legs = np.diff([POINTS[name] for name in line[1:]])
        places = np.arange(1, len(legs) + 1)
        turned = own * (places > 1) - (own - mean) * places / (len(legs) + 1)
        legs *= np.exp(1j * np.radians(turned / 3600))
        legs[0] *= 1 + 0.06 * ("B" in line) / abs(legs[0])
        ends.append(POINTS[line[1]] + legs.sum())
        lengths.append(np.abs(legs).sum())
    wanted = np.average(ends, weights=1 / np.array(lengths))
    assert [complex(row["north"], row["east"]) for row in junction] == pytest.approx(ends, abs=1e-6)
    assert [
        complex(r["north"], r["east"]) for r in stations if r["station"] == "J"
    ] == pytest.approx([wanted] * 3, abs=1e-6)
    assert [row["misclosure"] for row in summary] == pytest.approx(np.abs(ends - wanted), abs=1e-6)


def test_two_junctions_balance_the_misclosures_of_their_lines(net):
    summary, _, _ = compute(build(net, H, {"1": 25, "5": -20, "6": 14, "J6": 0.05, "C4": -0.03}))
    for name in "JK":
        signs = np.array(
            [(row["route"][-1] == name) - (row["route"][0] == name) for row in summary]
        )
        for error, weight in (
            ("angular_misclosure", "angles"),
            ("misclosure_north", "length"),
            ("misclosure_east", "length"),
        ):
            shares = signs * [row[error] / row[weight] for row in summary]
            assert abs(shares.sum()) < 1e-6 * np.abs(shares).max()


@pytest.mark.parametrize("srid, place", [(5186, (37.5, 128.2)), (5513, (50, 14))])
def test_sights_on_the_earth_are_reduced_and_shown_as_observed(net, srid, place):
    site = Site(
        {k: (3 * p.real, 3 * p.imag, 40 + abs(p) / 20) for k, p in POINTS.items()}, srid, place
    )
    site.fix(net, "ABCabc")
    for line in Y:
        net.observe(*site.shot(line[1], line[0], "d"))
        for a, b in pairwise(line[1:]):
            net.observe(*site.shot(a, b), *site.shot(b, a, "d"))
    _, stations, _ = compute(net, geoid_height=0)
    assert site.error(stations) < 1e-3
    first = stations[0]
    assert first["observed_angle"] == pytest.approx(
        (site.sight("A", "1")[0] - site.sight("A", "a")[0]) % 360, abs=1e-6
    )
    assert abs(first["angle"] - first["observed_angle"]) * 3600 > 0.01
    (booked,) = net.view("traverse_observation", "kind = 'slope_distance' AND from_station = 'A'")
    assert booked["observed"] == site.sight("A", "1", 1.5, 1.5)[2]


def test_supplementary_points_have_limits_of_their_own(net, cli):
    summary, _, _ = compute(
        build(net, [*Y[:2], "cC4K56J"], at_junctions="mark"),
        "repetition",
        traverse_class="supplementary",
    )
    for row in summary:
        assert row["angular_limit"] == pytest.approx(10 * math.sqrt(row["angles"]))
        assert row["linear_limit"] == pytest.approx(0.05 * row["length"] / 1000)
    assert [(row["points"], row["size_passed"]) for row in summary] == [
        (3, True),
        (4, True),
        (6, False),
    ]
    assert "traverse limits" in cli("publish", net.name, "new", check=False).stderr
    cli("publish", net.name, "new", "--force")
    assert len(net.view("coordinate", "set_name = 'new'")) == 11
    assert net.view("publication")[0]["altered"] is False


@pytest.mark.parametrize(
    ("legs", "step", "options", "size_passed", "warned"),
    [
        (39, 80, {}, True, False),
        (40, 80, {}, True, True),
        (50, 80, {}, False, False),
        (4, 1001, {"traverse_class": "supplementary"}, False, True),
    ],
)
def test_a_single_traverse_is_held_to_its_size(net, legs, step, options, size_passed, warned):
    names = [f"P{k:02}" for k in range(legs + 1)]
    net.points(**{names[0]: (0, 0, FIXED), names[-1]: (legs * step, 0, FIXED)})
    net.observe(
        *(
            seen(kind, a, b, value)
            for a, b in pairwise(names)
            for kind, value in (("grid_distance", step), ("grid_azimuth", 0))
        )
    )
    net.db.value(
        "SELECT trigpoint.traverse(%s, options => %s)", net.name, options | {"map_scale": 6000}
    )
    (row,) = net.view("traverse_summary", "method = 'azimuth'")
    assert (row["size_passed"], "The rule" in (row["warnings"] or "")) == (size_passed, warned)
    assert options or row["linear_limit"] == pytest.approx(0.30 * math.sqrt(legs * step / 100))


def test_what_is_off_the_lines_or_short_of_known_points_is_said(net):
    build(net, ["aA1J", "A23J", "cC46J"]).observe(seen("distance", "4", "spur", 30))
    summary, _, _ = compute(net)
    assert "rests on 2 known" in summary[0]["warnings"]
    assert [row["station"] for row in net.view("omission")] == ["spur"]
    assert "traverse_network" in net.refusal("traverse").message_hint


@pytest.mark.parametrize(
    ("lines", "removed", "words"),
    [
        (Y, "from_station = 'J' AND to_station = '6'", 'junction "J" has no angle'),
        (Y, "backsight ~ '[a-c]'", "carries an azimuth"),
        (["aA1J6C"], "false", "no junction"),
        (["aA1J", "J6K5J"], "false", "returns"),
    ],
)
def test_a_network_that_cannot_be_computed_says_why(net, lines, removed, words):
    build(net, lines).db.rows(
        f"DELETE FROM trigpoint.observation WHERE network = %s AND {removed}", net.name
    )
    assert words in net.refusal("traverse_network").message_primary
