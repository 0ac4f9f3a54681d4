"""Grids whose axes point south and west, in either order."""

import cmath
import math

import numpy as np
import pyproj
import pytest

from sighting import Site
from surveys import seen
from trigpoint.client.report import read_page
from trigpoint.geodesy.axes import Axes

POINTS = {"A": (0, 0, 0), "B": (900, 100, 0), "C": (400, 800, 0), "D": (-500, 600, 0)}
PRAGUE = (50.0, 14.4)
KROVAK, USUAL_KROVAK = Site(POINTS, 5513, PRAGUE), Site(POINTS, 5514, PRAGUE)


def test_axes_point_where_postgis_puts_them(db):
    rows = db.rows(
        """SELECT srid, srtext, proj4text FROM spatial_ref_sys
           WHERE auth_name = 'EPSG' AND srtext ~ '^PROJCS.*AXIS\\["[^"]*",(SOUTH|WEST)'
               AND srtext !~* 'polar|pole|Azimuthal' AND proj4text <> ''"""
    )
    step = """SELECT ST_Y(q) - ST_Y(p) AS north, ST_X(q) - ST_X(p) AS east
              FROM ST_Transform(ST_Point(%s, %s, 4326), %s::int) p,
                   ST_Transform(ST_Point(%s, %s, 4326), %s::int) q"""
    seen_axes = set()
    for row in rows:
        area = pyproj.CRS(row["srid"]).area_of_use
        if area is None:
            continue
        x, y = (area.west + area.east) / 2, (area.south + area.north) / 2
        axes = Axes.of(1, row["srtext"], row["proj4text"])
        for (dx, dy), wanted in (((0, 1e-3), 1), ((1e-3, 0), 1j)):
            moved = db.row(step, x, y, row["srid"], x + dx, y + dy, row["srid"])
            pointing = axes.on_map(complex(moved["north"], moved["east"]))
            assert abs(cmath.phase(pointing / wanted)) < 0.3, row["srid"]
        seen_axes.add(axes)
    assert {axes.mirrored for axes in seen_axes} == {False, True}


@pytest.mark.parametrize(("north", "east"), [(1, 1j), (-1, -1j), (-1j, -1), (1, -1j), (-1j, 1)])
def test_upright_points_turn_clockwise_and_can_be_turned_back(north, east):
    axes, points = Axes(1, north, east), np.array([3 + 4j, -2 + 7j])
    assert axes.from_upright(axes.upright(points)) == pytest.approx(points)
    assert np.divide(*axes.upright(points)) == pytest.approx(np.divide(*axes.on_map(points)))
    assert np.exp(1j * axes.azimuth(np.angle(points))) * abs(points) == pytest.approx(
        axes.upright(points)
    )


def test_a_grid_azimuth_in_krovak_runs_clockwise_from_south(db, net):
    (a, b) = (complex(*USUAL_KROVAK.stored[name][:2]) for name in "AB")
    from_south = math.degrees(cmath.phase(a - b)) % 360
    ends = (*KROVAK.stored["A"][:2], *KROVAK.stored["B"][:2])
    line = db.row("SELECT * FROM trigpoint.grid_line(%s, %s, %s, %s, 'EPSG:5513')", *ends)
    assert line["grid_azimuth"] == pytest.approx(from_south)
    assert abs(line["arc_to_chord_arcsec"]) < 1
    KROVAK.fix(net, "A")
    net.observe(
        seen("grid_azimuth", "A", "B", from_south, 50), seen("grid_distance", "A", "B", abs(a - b))
    )
    result = net.adjust()
    assert KROVAK.error(result.stations.values()) < 1e-5
    assert result.stations["B"]["azimuth"] == pytest.approx((from_south + 90) % 180)
    chart = read_page(db.connection, net.name).map
    assert complex(np.diff(chart.north)[0], np.diff(chart.east)[0]) == pytest.approx(b - a)


def test_twin_grids_differ_by_half_a_turn_and_nothing_else(db, net):
    for site in (KROVAK, USUAL_KROVAK):
        site.fix(net, "ABCD")
    for method_options in ({}, {"reproject": False}):
        fit = "SELECT trigpoint.fit_transformation(%s, 'EPSG:5514', 'EPSG:5513', options => %s)"
        number = db.value(fit, net.name, method_options)
        row = db.row("SELECT * FROM trigpoint.transformation WHERE transformation_id = %s", number)
        assert abs(row["rotation_arcsec"]) == pytest.approx(180 * 3600, abs=0.01)
        assert (row["scale_ppm"], row["max_residual"]) == pytest.approx((0, 0), abs=1e-3)
    net.observe(*(row for a, b in ("AB", "AC", "AD", "BC", "CD") for row in KROVAK.shot(a, b, "s")))
    net.unify()
    assert max(row["distance"] for row in net.view("discrepancy")) < 1e-3
    assert max(abs(row["scale_ppm"]) for row in net.view("system_difference")) < 0.1
