"""STAR*NET's records and options. Expected sigmas are worked out from its formulas."""

import math

import numpy as np
import pyproj
import pytest

from surveys import Network

RHO = 206264.806
LISTING = """     STAR*NET Version 13
          Project Option Settings

      Type of Adjustment                  : 2D
      Project Units                       : FeetInt; DMS
      Coordinate System                   : LOCAL
      Input/Output Coordinate Order       : East-North
      Angle Data Station Order            : From-At-To
      Vertical Deflection                 : N=1.0 E=2.0 (Seconds)

          Instrument Standard Error Settings

      Project Default Instrument
        Distances (Constant)              :    0.010000 FeetInt
        Distances (PPM)                   :    3.000000
        Angles                            :    2.000000 Seconds
        Differential Levels               :    0.010000 FeetInt / Mile
        Centering Error Instrument        :    0.005000 FeetInt
        Centering Error Target            :    0.010000 FeetInt

      Project Library Instrument T3
        Angles                            :    1.000000 Seconds

          Summary of Unadjusted Input Observations
        Angles                            :    99
"""
ROW = "kind from_station to_station backsight value"


def test_the_listing_gives_order_units_and_separate_centring(load, db, tmp_path):
    (listing := tmp_path / "job.lst").write_text(LISTING)
    outcome = load(
        "C S 0 0 ! !\nC B 0 100 ! !\nM B-S-P 90-00-00 200\nA B-S-P 90-00-00 4\nD S-P 200 0.02\n"
        "L S-P 1.5 21120\n.INST T3\nA B-S-P 90-00-00\n",
        project=listing,
    )
    assert ["Vertical Deflection" in warning.message for warning in outcome.warnings] == [True]
    assert load.values("coordinate", "north east") == [(0, 0), (30.48, 0)]
    assert load.values("observation", "sigma")[4:] == [(pytest.approx(0.006096),), (1,)]
    adjusted = Network(db, load.network).adjust()
    assert adjusted.stations["P"]["east"] == pytest.approx(60.96)
    centring = (0.005**2 * (100**2 + 200**2) + 0.01**2 * (100**2 + 200**2)) / (100 * 200) ** 2
    angle = math.sqrt(2**2 + centring * RHO**2)
    length = 0.3048 * math.sqrt((0.01 + 3e-6 * 200) ** 2 + 0.005**2 + 0.01**2)
    found = [row["sigma"] for row in adjusted.observations[:4]]
    assert found == pytest.approx([angle, length, 4, 0.02 * 0.3048], rel=1e-6)
    assert "--project" in load.refused(listing)[0].hint


def test_what_nothing_states_is_said_and_inline_states_it(load):
    text = "C A 1 2 3 ! ! *\nE B 5 0.01\nL A-B 2 400\n"
    (warning,) = load(text).warnings
    assert "north before east" in warning.message
    other = load.another()
    assert (
        other(text, inline=[".ORDER EN", "units meters"], sigmas={"levelling": "1mm"}).warnings
        == []
    )
    assert other.values("coordinate", "north height fixed_north fixed_height sigma_height") == [
        (2, 3, True, False, None),
        (None, 5, False, False, 0.01),
    ]
    assert other.values("observation", "sigma") == [(pytest.approx(0.001 * 0.4**0.5),)]


def test_options_hold_from_where_they_stand(load):
    load(
        ".UNITS Meters\n.ORDER NE AtFromTo\n.3D\n.DELTA OFF\n"
        "DV A-B 100 88-30-00 1.5/1.6\n.DELTA ON\nDV A-C 100 -2.5\n.2D\n"
        ".DATA OFF\nD A-Z 1\n.DATA ON\n.SEP /\nD A-1/B 50 *\nB A/B S10-30-00W !\n"
        ".UNITS GONS\nA A/B/C 100.0000\n.SCALE 0.9996\n.MULT 2\nD A/C 50\n.END\nD A/Y 1\n"
    )
    assert load.values("observation", ROW) == [
        ("slope_distance", "A", "B", None, 100),
        ("zenith_angle", "A", "B", None, 88.5),
        ("distance", "A", "C", None, 100),
        ("height_difference", "A", "C", None, -2.5),
        ("distance", "A-1", "B", None, 50),
        ("grid_azimuth", "A", "B", None, 190.5),
        ("angle", "A", "C", "B", 90),
        ("distance", "A", "C", None, pytest.approx(99.96)),
    ]
    rows = load.rows("observation")
    assert (rows[0]["target_height"], rows[4]["enabled"], rows[5]["sigma"]) == (1.6, False, 0.01)


def test_traverses_begin_and_end_on_stations_or_bearings(load):
    load(".2D\nTB A\nT B 170-00-00 50\nT C 200-00-00 60\nTE D 90-00-00 E\n")
    load(".2D\nTB N10-00-00E\nT F 20-00-00 70\nTE G 100-00-00 S50-00-00E\n")
    assert load.values("observation", ROW) == [
        *[("angle", "B", "C", "A", 170), ("distance", "B", "C", None, 50)],
        *[("angle", "C", "D", "B", 200), ("distance", "C", "D", None, 60)],
        ("angle", "D", "E", "C", 90),
        *[("grid_azimuth", "F", "G", None, 30), ("distance", "F", "G", None, 70)],
        ("grid_azimuth", "G", "F", None, 30),
    ]


def test_gps_factors_scale_sigmas_in_the_local_horizon(load):
    east, north = pyproj.Transformer.from_crs(4737, 5186, always_xy=True).transform(127.3, 37.5)
    text = (
        ".LONGITUDE NEGATIVE\nP A 37-30-00 127-18-00 20 ! ! !\n.GPS FACTOR 2 VERT 3\n"
        "G0 'V1 day one\nG1 A-B 10 20 30\nG2 0.001 0.001 0.001\nG3 0 0 0\n"
        ".GPS WEIGHT COVARIANCE\n.GPS FACTOR OFF\nG1 A-C 1 2 3\n"
        "G2 4e-6 5e-6 6e-6\nG3 1e-6 2e-6 3e-6\n"
    )
    assert "--system" in load.refused(text)[0].hint
    load(text, system="EPSG:5186")
    assert load.values("coordinate", "north east") == [pytest.approx((north, east), abs=1e-4)]
    (xx, xy, xz, yy, yz, zz), second = load.values("observation", "cxx cxy cxz cyy cyz czz")
    sizes, axes = np.linalg.eigh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    assert np.sqrt(sizes) == pytest.approx([0.002, 0.002, 0.003])
    assert abs(axes[2, 2]) == pytest.approx(math.sin(math.radians(37.5)))
    assert second == (4e-6, 1e-6, 2e-6, 5e-6, 3e-6, 6e-6)


def test_each_skipped_record_and_option_is_named(load):
    text = ".UNITS M\n.2D\n.MAPMODE ON\n.INCLUDE more.dat\n" + "D A-B 5\n" * 8 + "XX A B\nXX C D\n"
    assert [(w.line, w.message) for w in load(text).warnings] == [
        (3, 'skipped: the option ".MAPMODE"'),
        (4, 'skipped: the option ".INCLUDE"'),
        (13, 'skipped: record "XX" (2 lines, from this one on)'),
    ]


@pytest.mark.parametrize(
    ("record", "says"),
    [
        ("D A-B 17,432", "not a number"),
        ("D A-1-B 5", "does not name 2"),
        ("M A-B-C 10-00-00 50 89-00-00", "where a sigma should"),
        ("DN B 10-00-00", "does not follow a DB"),
        ("C A 1 2 3 4 5 6 7", "takes a name"),
        ("C K 1 3", "other coordinates"),
        (".UNITS furlongs", "not a unit"),
    ],
)
def test_a_record_that_could_be_misread_is_refused(load, record, says):
    (fault,) = load.refused(f".2D\nC K 1 2\nD K-L 5\n{record}\n")
    assert (fault.line, says in fault.message) == (4, True), fault
