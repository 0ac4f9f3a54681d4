"""Shorthand for the tests of transformations."""

import numpy as np

from support import EXAMPLES, read_csv

INCHEON = EXAMPLES / "incheon"
TABLE_3 = read_csv(INCHEON / "expected/table3.csv")
METHODS = ["shift", "rigid", "similarity", "affine", "seven_parameter", "interpolated"]


def plane(system):
    rows = (row for row in TABLE_3 if row["system"] == system)
    return {row["station"]: np.array([float(row["north"]), float(row["east"])]) for row in rows}


def fit(db, source="gari", target="central", method="similarity", network="table3", **options):
    call = "SELECT trigpoint.fit_transformation(%s, %s, %s, %s, %s)"
    return db.value(call, network, source, target, method, options)


def summary(db, number):
    return db.row("SELECT * FROM trigpoint.transformation WHERE transformation_id = %s", number)


def parameters(db, number):
    view = "SELECT * FROM trigpoint.transformation_parameter WHERE transformation_id = %s"
    return {row["parameter"]: row["value"] for row in db.rows(view, number)}


def carry(db, number, points, inverse=False):
    rows = db.rows(
        """SELECT ST_X(g), ST_Y(g) FROM unnest(%s::float8[], %s::float8[]) AS p (x, y),
           trigpoint.transform(ST_Point(x, y), %s, %s) g""",
        *np.transpose(points).tolist(),
        number,
        inverse,
    )
    return np.array([list(row.values()) for row in rows])


def stations(db, system):
    """As x and y, in the order of their names."""
    rows = db.rows(
        """SELECT coalesce(east, longitude) AS x, coalesce(north, latitude) AS y
           FROM trigpoint.coordinate WHERE network = 'table3' AND system = %s ORDER BY station""",
        system,
    )
    return np.array([list(row.values()) for row in rows])


def metres(system):
    return {"korea2000": 111e3, "gari_kan": 60 / 33}.get(system, 1)
