"""Networks with results of every kind, shared by the tests of reports and exports."""

import pytest
from psycopg.conninfo import make_conninfo

from support import EXAMPLES
from surveys import FIXED, Network, distances, seen


def load(db, name, example):
    return Network(db, name).load(*sorted((EXAMPLES / example).glob("*.csv")))


@pytest.fixture(scope="module")
def incheon(db):
    net = load(db, "incheon", "incheon")
    net.unify()
    return net


@pytest.fixture(scope="module")
def traversed(db):
    net = load(db, "traversed", "traverse")
    db.value("SELECT trigpoint.traverse('traversed')")
    return net


@pytest.fixture(scope="module")
def designed(db):
    net = load(db, "designed", "design")
    db.value(
        "SELECT trigpoint.design('designed', max_changes => 1, options => %s)", {"effort": 0.02}
    )
    return net


@pytest.fixture(scope="module")
def braced(db):
    """Makes six stations joined every way, with a blunder of 0.1 m between the third and fifth.

    The first two are fixed, and a seventh hangs by two distances that nothing checks.
    """

    def make(network, names="ABCDEFG", system="local", origin=(0, 0)):
        offsets = [(0, 0), (0, 900), (500, -200), (600, 1000), (1100, 300), (450, 420), (-500, 450)]
        places = {
            name: (origin[0] + north, origin[1] + east)
            for name, (north, east) in zip(names, offsets, strict=True)
        }
        net = Network(db, network)
        net.points(system, **{n: (*p, FIXED) if n in names[:2] else p for n, p in places.items()})
        pairs = [(a, b) for k, a in enumerate(names[:6]) for b in names[k + 1 : 6]]
        rows = distances(places, *pairs, (names[0], names[6]), (names[1], names[6]))
        rows[pairs.index((names[2], names[4]))]["value"] += 0.1
        net.observe(
            *(row if system == "local" else row | {"kind": "grid_distance"} for row in rows)
        )
        net.places = places
        return net

    return make


@pytest.fixture
def levelled(net):
    net.db.insert("coordinate", FIXED, network=net.name, station="A", system="local", height=10)
    rises = (("A", "B", 1.0), ("B", "C", 2.0), ("C", "A", -3.006))
    net.observe(*(seen("height_difference", *rise) for rise in rises))
    net.adjust()
    return net


@pytest.fixture
def reader_url(db):
    return make_conninfo(db.url, options="-c role=trigpoint_reader")
