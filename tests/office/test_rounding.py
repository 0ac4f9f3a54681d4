"""Final values, against Python's decimal arithmetic."""

import random
from decimal import ROUND_HALF_EVEN, Decimal

import numpy as np
import pytest

from trigpoint.rounding import half_even


@pytest.mark.parametrize("decimals", [0, 1, 2, 3])
def test_sql_and_python_round_as_decimal_arithmetic_does(db, decimals):
    draw, step = random.Random(decimals), Decimal(1).scaleb(-decimals)
    tails = ["0.5", "0.5", "0.4999", "0.5001", "0.25", "0"]
    written = [
        (draw.randrange(-(10**8), 10**8) + Decimal(draw.choice(tails))) * step for _ in range(2000)
    ]
    wanted, values = (
        [float(v.quantize(step, ROUND_HALF_EVEN)) for v in written],
        list(map(float, written)),
    )
    assert half_even(np.array(values), decimals).tolist() == wanted
    query = "SELECT array_agg(trigpoint.round_half_even(v, %s)) FROM unnest(%s::float8[]) v"
    assert db.value(query, decimals, values) == wanted
    assert decimals == 0 or [round(value, decimals) for value in values] != wanted


def test_a_geometry_keeps_its_vertices_heights_and_srid(db):
    line = "SRID=5186;LINESTRING Z (2.675 2.665 1.005, 2.676 2.664 0, -0.125 550000.135 0)"
    assert db.value("SELECT ST_AsEWKT(trigpoint.round_coordinates(%s))", line) == (
        "SRID=5186;LINESTRING(2.68 2.66 1.005,2.68 2.66 0,-0.12 550000.14 0)"
    )


@pytest.mark.parametrize(
    ("areas", "scale", "registered", "tolerance"),
    [
        ((100, 108.2), 1200, (100, 108), 8.112),
        ((100.5, 101.5), 1200, (100, 102), 8.132),
        ((100.05, 100.15), 600, (100.0, 100.2), 4.057),
        ((100.25, 100.35), None, (100.2, 100.4), 3.384),
        ((0.3, 0.4), 3000, (1, 1), 2.222),
        ((0.01, 0.04), None, (0.1, 0.1), 0.034),
    ],
)
def test_areas_are_registered_and_judged_as_the_decree_says(
    db, areas, scale, registered, tolerance
):
    row = db.row("SELECT * FROM trigpoint.area_change(%s, %s, %s)", *areas, scale)
    assert (row["registered_before"], row["registered_after"]) == registered
    assert row["tolerance"] == pytest.approx(tolerance, abs=5e-4)
    assert row["within_tolerance"] == (areas[1] - areas[0] <= tolerance)
