"""Tables as people keep them give the right numbers, or say why not."""

import random
import re

import pytest
from pyproj import CRS

from trigpoint.errors import InvalidInputError

PLACE = pytest.approx((37 + 24 / 60 + 40.2817 / 3600, 126 + 43 / 60 + 50.6695 / 3600), abs=1e-12)
PARTS = "A,37,24,40.2817,126,43,50.6695\n"
POINT = [("1254", 443611.77, 181706.08, 12.5)]
PLANE = "station north east height"
SEEN = "kind from_station to_station backsight value"


@pytest.mark.parametrize(
    "text",
    [
        "점명,위도(도),위도(분),위도(초),경도(도),경도(분),경도(초)\n" + PARTS,
        "점명,위도,,,경도,,\n,도,분,초,도,분,초\n" + PARTS,
        "점명,위도,위도,위도,경도,경도,경도\n,°,′,″,°,′,″\n" + PARTS,
        "점명,세계측지계,,,,,\n,위도,,,경도,,\n,도,분,초,도,분,초\n" + PARTS,
        "점명,위도,,,경도,,\n" + PARTS,
        "점명,위도,분,초,경도,분,초\n" + PARTS,
        "점명,위도_도,위도_분,위도_초,경도도,경도분,경도초\n" + PARTS,
        "name,lat_d,lat_m,lat_s,LonDeg,LonMin,LonSec\n" + PARTS,
        "name,lat_deg,lon_deg,lat_min,lon_min,lat_sec,lon_sec\nA,37,126,24,43,40.2817,50.6695\n",
        "name;lat (deg);lat (min);lon (deg);lon (min)\nA;37;24,671361666667;126;43,844491666667\n",
        "name,lat (dms),lon (dms)\nA,37.24402817,126.43506695\n",
        "name,lat (DD.MMSS),lon\nA,37.24402817,126.43506695\n",
        "점명,위도（초）,위도（분）,위도（도）,경도\n,-,-,-,dms\nA,4.02817E+01,24,37,126.43506695\n",
        "name,lat,lon\nA,37 24 40.2817s,126 43 50.6695s\n",
        "name   lat             lon\nA      37 24 40.2817   126 43 50.6695\n",
    ],
)
def test_latitudes_in_parts_are_joined(load, text):
    assert load(text, system="korea2000").warnings == []
    assert load.values("coordinate", "latitude longitude") == [PLACE]
    assert load.values("coordinate", "attributes") == [(None,)]


def test_signs_and_hemispheres_reach_the_whole_angle(load):
    header = "name,lat_d,lat_m,lat_s,NS,lon_d,lon_m,lon_s\n"
    load(
        header + "A,33,30,0,S,-0,30,0\n", "name,lat,lon\nB,33 30 00s,0 30 00w\n", system="EPSG:4326"
    )
    assert load.values("coordinate", "latitude longitude") == [(-33.5, -0.5)] * 2
    for row, says in (
        ("C,33,,5,S,1,2,3", "not an angle"),
        ("C,33,61,5,S,1,2,3", "61 minutes"),
        ("C,33,6,,S,1,2,3", "not an angle"),
    ):
        assert says in load.refused(header + row, system="EPSG:4326")[0].message
    doubtful = "name,lat,lon\nC,33 30 00s,151 30 00\n"
    assert "seconds or south" in load.refused(doubtful, system="EPSG:4326")[0].message


def test_parts_under_unknown_headings_draw_a_hint_that_works(load):
    text = "name,lat,a,b,lon,c,e2\n" + PARTS
    assert '--map "a"=minutes' in load.another()(text, system="korea2000").warnings[0].hint
    columns = {"a": "minutes", "b": "seconds", "c": "minutes", "e2": "seconds"}
    load(text, system="korea2000", columns=columns)
    assert load.values("coordinate", "latitude longitude") == [PLACE]


@pytest.mark.parametrize(
    "text",
    [
        "종류,측점,후시점,시준점,도,분,초,거리\n교각,S,B,T,183,12,45,\n수평거리,S,,T,,,,144.565\n",
        "측점,후시점,시준점,수평각,,,거리\n,,,도,분,초,(m)\nS,B,T,183,12,45,144.565\n",
        "At,From,To,Angle,Distance\nS,B,T,183 12 45s,144.565\n합계,,,183-12-45,144.565\n",
        "kind,from,backsight,to,value,min,sec\nangle,S,B,T,183,12,45\ndistance,S,,T,144.565,,\n",
        "Station,BS,FS,AR (gon),HD (cm),Azimuth\nS,B,T,203.569444444444,14456.5,12-00-00\n",
    ],
)
def test_a_traverse_book_gives_an_angle_and_a_distance(load, text):
    load(text)
    assert load.values("observation", SEEN) == [
        ("angle", "S", "T", "B", pytest.approx(183.2125)),
        ("distance", "S", "T", None, pytest.approx(144.565)),
    ]


def test_packed_angles_are_noticed_and_decimal_ones_seldom_are(load):
    generator = random.Random(4)

    def warned(packed):
        def angle(start):
            minutes, seconds = generator.randrange(20, 30), generator.uniform(0, 59.9)
            decimal = f"{start + minutes / 60 + seconds / 3600:.8f}"
            return f"{start}.{minutes}{round(seconds * 1e4):06}" if packed else decimal

        rows = "".join(f"P{n},{angle(37)},{angle(126)}\n" for n in range(5))
        outcome = load(
            f"점명,위도,경도\n{rows}", system="korea2000", dry_run=True, accept_suspect=True
        )
        return any("--angles dmmss" in (warning.hint or "") for warning in outcome.warnings)

    assert sum(warned(True) for _ in range(20)) == 20
    assert sum(warned(False) for _ in range(40)) <= 1


@pytest.mark.parametrize(
    "text",
    [
        "점명,성과X,성과Y,성과H\n1254,443611.77,181706.08,12.5\n",
        "점명,종선좌표(X),횡선좌표(Y),표고(H)\n1254,443611.77,181706.08,12.5\n",
        "번호,X(종선),Y(횡선),지반고\n1254,443611.77,181706.08,12.5\n",
        "Pt,Easting (X),Northing (Y),Elev.\n1254,181706.08,443611.77,12.5\n",
        "점명,X,Y,표고\n,m,m,mm\n1254,443611.77,181706.08,12500\n",
        "점명,X(km),Y,표고\n1254,443.61177,181706.08 m,1250cm\n",
        "점명,X,Y,표고\n1254,443611.77,181706.08,12.5\n합 계,443611.77,181706.08,\n",
        "점명,X,Y,표고\n1254,443611.77,181706.08,12.5\nTotal: 1\n",
        "성과표 2026\n\n점명   X (m)      Y (m)      표고\n----   -----\n"
        "1254   443611.77  181706.08  12.5\n",
        "station north east height\n1254 443611.77 181706.08 12.5\n",
        "Point ID  North      East       Code     Height\n"
        "1254      443611.77  181706.08           12.5\n",
    ],
)
def test_common_forms_of_a_list_of_points(load, text):
    load(text, system="central")
    assert load.values("coordinate", PLANE) == [pytest.approx(POINT[0])]
    assert load.values("station", "station") == [("1254",)]


@pytest.mark.parametrize("prefix", ["STN ", "P ", "T ", "SS ", "C,"])
def test_names_that_look_like_an_instruments_codes_stay_a_table(load, prefix):
    rows = "".join(f"{prefix}{n},1.5,2.5\n" for n in range(20))
    header = "kind,station,north,east" if "," in prefix else "station,north,east"
    assert load(f"Marks\n{header}\n{rows}", system="local").coordinates.added == 20
    assert load.another()(rows, system="local", layout=header).coordinates.added == 20


def test_a_row_that_does_not_line_up_is_refused(load):
    text = "station north east height\n1254 443611.77 181706.08 12.5\nB 1.5 2.5\n"
    assert load.refused(text, system="local")[0].line == 3


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("1254,443611.77,181706.08,12.5,도근,DATE:1,TIME:2\n", "PNEZD"),
        ("1254;181706,08;443611,77;12,5;\n", "penz"),
        ("1254 443611.77 181706.08 12.5 iron pin\n", "PNEZD"),
        ("a\tb\tc\td\tf\n9\t1254\t443611.77\t181706.08\t12.5\n", "-PNEH"),
        ("181706.08,443611.77,1254,12500\n", "east,north,station,height(mm)"),
    ],
)
def test_columns_name_a_file_without_a_header(load, text, layout):
    assert "--columns PNEZD" in load.refused(text, system="central")[0].hint
    load(text, system="central", layout=layout)
    assert load.values("coordinate", PLANE) == POINT


def test_columns_never_shift_under_decimal_commas(load):
    assert "names 4 cells" in load.refused("1,443611,77,181706,08\n", layout="PNEZ")[0].message
    with pytest.raises(InvalidInputError, match="--columns"):
        load("1,2,3\n", layout="NEZ")


def test_plane_coordinates_are_stored_in_their_systems_unit(load, db):
    db.rows("SELECT trigpoint.add_system('kan_here', 35.8, 128.5, unit => 'kan')")
    load("점명,X(m),Y(m)\nA,1800,900\n", "점명,X,Y\nB,1000,500\n", system="kan_here", axes="ne")
    load("(단위: 간)\n점명,X,Y,표고\nC,33,66,5\n", "점명,X,Y,단위\nD,33,66,간\n", system="gari")
    feet = "station,north ({0}),east ({0}),height ({0})\n{1},60000,300000,100\n"
    load(feet.format("m", "E"), system="EPSG:2263")
    load.another()(feet.format("ft", "F"), system="EPSG:2263")
    in_kan = [(990, 495, None), (1000, 500, None)]
    assert load.values("coordinate", "north east height") == [
        pytest.approx(row)
        for row in [*in_kan, (60, 120, 5), (60, 120, None), (196850, 984250, 100)]
    ]
    stored = db.rows("SELECT north, height FROM trigpoint.coordinate WHERE station = 'F'")
    assert stored == [{"north": 60000, "height": 30.48}]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("value,sigma(mm)\n93.936,3\n66.5,5", {}),
        ("value,sigma [mm/″]\n93.936,3\n66.5,5", {}),
        ("value,sigma\n93.936 m,3mm\n73.888888888889 gon,5″", {}),
        ("value,unit,sigma,unit\n93.936,m,3,mm\n66.5,deg,5,sec", {}),
        ("value,sigma,단위\n93936,3,mm\n66.5,5,초", {}),
        ("value,accuracy_mm\n93.936,3\n66.5,5", {"columns": {"accuracy_mm": "sigma"}}),
        ("value,accuracy (mm)\n93.936,3\n66.5,5", {"columns": {"accuracy": "sigma"}}),
        ("value,sigma\n308.188976377953,0.00984251968504\n66.5,5", {"unit": "feet"}),
    ],
)
def test_units_of_values_and_sigmas(load, text, settings):
    header, length, turn = text.split("\n")
    text = f"kind,from,to,{header}\ndistance,A,B,{length}\ndirection,A,B,{turn}\n"
    assert load(text, **settings).warnings == []
    assert load.values("observation", "value sigma") == [
        pytest.approx((93.936, 0.003)),
        pytest.approx((66.5, 5)),
    ]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("kind,from,to,value,sigma(″)\ndistance,A,B,93.936,3\n", "does not suit"),
        ("kind,from,to,value,sigma,unit\ndistance,A,B,93.936,3,mm\n", "or of its sigma"),
        ("kind,from,to,value,sigma\ndistance,A,B,93.936,3 gon\n", "does not suit"),
        ("from,to,Hz,SD,sigma\nA,B,10,93.936,3\n", "cannot serve"),
        ("from,to,zenith,distance\nA,B,80,93.936\n", "slope or horizontal"),
        ("from,to,V,SD,HI,HT\nA,B,89,9,1.5,1.5\n,C,89,9,,\n", "height is empty"),
        ("from,to,V,SD,HI,HT\nA,B,89,9,1.5,1.5\nB,C,89,9,,1.5\n", "height is empty"),
        ("측점,시준점,방위각,거리,ΔX,ΔY,ΔZ\nA,B,65-10-20,100.12,42.04,90.87,0.5\n", "not a GNSS"),
        ("station,system,north,east,height\nA,central,443611.77,181706.08,443611.8\n", "sea level"),
        ("점명,측지계,원점,X,Y\nA,세계측지계,가리,1.5,2.5\n", "other datum"),
        ("from,to,V,SD\nA,B,80,9\nA,C,10,9\n", "zenith or the horizon"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(load, text, says):
    assert says in load.refused(text)[0].message


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("kind,from,to,value,sigma\ndistance,A,B,93.936,3\n", "read in metres"),
        ("kind,from,to,measured,sigma\ndistance,A,B,93.936,0.003\n", "every row is planned"),
        ("from,to,SD(ft),V,HI\nA,B,100,89,5.2\n", "is in feet"),
        ("from,to,up,distance\nA,B,1.254,320\n", "lines of levels"),
        ("from,to,V,SD,HI,pole\nA,B,89,9,1.5,1.3\n", "counts as zero"),
        ("측점,원점,후시,전시,지반고\nA,local,1.5,0.7,10.5\n", "level's book"),
        ("세계측지계 성과표\n점명,원점,X,Y\nA,중부,443611.77,181706.08\n", '"중부"=EPSG:5186'),
        ("점명,원점,X,Y\nA,중부,538997.05,173454.65\n", "north of South Korea"),
        ("from,to,dh,distance\nA,B,1.254,0.32\n", "kilometres"),
        ("station,system,abc,def,height\nA,local,1.5,2.5,3\n", "no position is read"),
    ],
)
def test_what_may_be_misread_is_said(load, text, says):
    assert says in " ".join(f"{w.message} {w.hint}" for w in load(text).warnings)


def test_no_hint_turns_one_height_into_the_other(load):
    text = "name,lat,lon,{}\nA,37.4,126.7,128.3\n"
    load(text.format("ellheight"), system="korea2000")
    assert load.values("coordinate", "height ellipsoidal_height") == [(None, 128.3)]
    for heading in ("h", "heigth", "elheight", "dheight", "old_north"):
        outcome = load.another()(text.format(heading), system="korea2000")
        assert outcome.files[0].numbers_left_over == [heading]
        for warning in outcome.warnings:
            assert re.search("sea level.*=height.*ellipsoid.*=ellipsoidal_height", warning.hint)


def test_lesser_words_yield_to_known_ones_and_to_their_cells(load):
    load("station,system,X,Y,성과X,elev,unit\nA,central,1,2,3,high,서구\n", accept_suspect=True)
    assert load.values("coordinate", "north height attributes") == [
        (1, None, {"성과X": "3", "elev": "high", "unit": "서구"})
    ]


def test_levelling_vectors_and_bearings(load):
    load(
        "from,to,dh,distance (km)\nA,B,1.254,0.25\n",
        "From Point ID,To Point ID,ΔX,ΔY,ΔZ,σX (mm),σY (mm),σZ (mm),corr_xz\nA,B,1,2,3,2,3,4,0.5\n",
        "종류,측점,시준점,관측값\n방위각,A,B,S 45-30-00 W\n도북방위각,A,C,N10°W\n"
        "진북방위각,A,D,12 30 00S\n",
        "측점,시준점,고저각,사거리\nA,E,-1-30-00,50\n",
    )
    level, vector, *angles, _ = load.rows("observation")
    assert (level["value"], level["route_length"], level["sigma"]) == (1.254, 250, 0.001)
    assert (vector["dz"], vector["czz"], vector["cxy"]) == (3, pytest.approx(16e-6), 0)
    assert vector["cxz"] == pytest.approx(4e-6)
    assert [(row["kind"], row["value"]) for row in angles] == [
        *[("grid_azimuth", 225.5), ("grid_azimuth", 350)],
        *[("geodetic_azimuth", 12.5), ("zenith_angle", 91.5)],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "From,To,BS,FS,Dist\nA,B,1.234,0.987,60\nB,C,0.5,1.0,70\n",
        "시점,종점,고저차(+),고저차(-),거리\nA,B,0.247,,60\nB,C,,0.5,70\n",
        "from,to,dh,distance\n,,mm,-\nA,B,247,60\nB,C,-500,70\nC,D,,80\n",
    ],
)
def test_levelling_by_readings_or_by_rise_and_fall(load, text):
    load(text)
    assert load.values("observation", "kind value route_length") == [
        ("height_difference", 0.247, 60),
        ("height_difference", -0.5, 70),
    ]


def test_what_is_written_once_holds_below(load):
    load(
        "측점,후시점,시준점,수평각(gon),천정각,기계고,시준고\n"
        "S,A,P,10,99,1.5,1.2\nS,,,10,301,,\n,,Q,20,101,〃,〃\n"
    )
    columns = "to_station backsight value instrument_height target_height"
    assert load.values("observation", columns)[2:] == [
        ("P", "A", 9, 1.5, 1.2),
        ("P", None, pytest.approx(270.9), 1.5, 1.2),
        ("Q", "A", 18, 1.5, 1.2),
        ("Q", None, pytest.approx(90.9), 1.5, 1.2),
    ]


def test_a_belt_takes_its_datum_from_any_column_and_never_silently_from_the_flag(load):
    row = "{},중부,443611.77,181706.08\n"
    load(
        "점명,성과구분,원점,X,Y\n" + row.format("A,세계측지계") + row.format("B,지역측지계"),
        axes="ne",
    )
    outcome = load("점명,원점,X,Y\n" + row.format("C"), system="EPSG:5186")
    assert '--system "중부"=EPSG:5186' in outcome.warnings[0].hint
    assert load.values("coordinate", "system") == [("EPSG:5186",), ("central",), ("central",)]
    for text in (
        "점명,좌표계,X,Y\nD,세계,538738.1,173123.8\n",
        "점명,세계 X,세계 Y\nD,538738.1,173123.8\n",
    ):
        assert '"세계"=EPSG:5186' in load.refused(text)[0].hint


def test_a_return_to_a_station_has_its_own_orientation(load):
    load("Station,Target,Hz,HD\nS,A,0,5\nS,B,70,6\nT,A,3,7\nS,C,11,8\nS,A,200,5\n")
    sets = [row["direction_set"] for row in load.rows("observation")][::2]
    assert [sets.index(each) for each in sets] == [0, 0, 2, 3, 3]


def test_a_column_of_faces_is_believed_unless_the_readings_are_turned(load):
    text = "kind,from,to,value,sigma,face\ndirection,S,A,10,1,정\ndirection,S,A,{},1,반\n"
    load(text.format(190), campaign="raw")
    load(text.format(10), campaign="turned")
    assert load.values("observation", "face") == [(1,), (2,), (1,), (1,)]


def test_the_world_datum_beside_plane_coordinates_is_one_fault(load):
    rows = "".join(f"P{n},세계,{545200 + n},181800\n" for n in range(50))
    (fault,) = load.refused("점명,좌표계구분,X좌표,Y좌표\n" + rows)
    assert ("50 rows" in fault.message, '--system "세계"=EPSG:5186' in fault.hint) == (True, True)
    east = "점명,좌표계구분,X좌표,Y좌표,위도,경도\nA,세계,600000,200000,38,129\n"
    assert "EPSG:5187" in load.refused(east)[0].hint
    assert load(east, system_names={"세계": "EPSG:5187"}).coordinates.added == 1


@pytest.mark.parametrize("srid", [5186, 5174, 2263, 25832])
def test_an_esri_prj_names_the_system_beside_a_table_or_by_flag(load, tmp_path, srid):
    table, prj = tmp_path / "a.csv", tmp_path / "a.prj"
    table.write_text("station,north,east\nA,443611.77,281706.08\n")
    prj.write_text(CRS(srid).to_wkt("WKT1_ESRI"))
    load(table, prj)
    load(table.read_text().replace("A,", "B,"), system=str(prj))
    assert load.values("coordinate", "system") == [(f"EPSG:{srid}",)] * 2
    assert "not known" in load.refused(f"station,system,north,east\nC,{prj},1,2\n")[0].message


def test_correlations_name_their_observations_by_id(load):
    seen = "id,kind,from,to,value,sigma\nd1,distance,A,B,5,0.01\nd2,distance,A,C,6,0.01\n"
    links = "first_id,second_id,coefficient\nd2,d1,{}\n"
    assert "together" in load.refused(links.format(0.4))[0].hint
    assert "between -1 and 1" in load.refused(seen, links.format(1))[0].message
    load(seen)
    assert [load(links.format(0.4), seen).correlations.added for _ in range(2)] == [1, 0]
    assert "--replace" in load.refused(seen, links.format(0.5))[0].hint
    load(seen, links.format(0.5), replace=True)
    first, second = (row["id"] for row in load.rows("observation"))
    assert load.values("correlation", "first_id second_id coefficient") == [(first, second, 0.5)]


def test_new_stations_are_listed_and_near_matches_named(load):
    names = ("인천10", "오봉산", "TP-01", "BM12", "P1", "1254", "인천A")
    load("station,system,north,east\n" + "".join(f"{n},local,1,2\n" for n in names))
    targets = ("인천1O", "오붕산", "tp1", "BM21", "1245", "P2", "P3", "인천B", "도1", "도2")
    outcome = load("from,to,HD\n" + "".join(f"P1,{name},5\n" for name in targets))
    assert set(outcome.new_stations) == set(targets)
    assert outcome.near_matches == {
        "인천1O": ["인천10"],
        "오붕산": ["오봉산"],
        "tp1": ["P1", "TP-01"],
        "BM21": ["BM12"],
        "1245": ["1254"],
    }
    assert [w.line for w in outcome.warnings if "오붕산" in w.message] == [3]


def test_the_summary_says_what_was_read_as_what(cli, network, tmp_path):
    points, plan = tmp_path / "points.csv", tmp_path / "plan.csv"
    points.write_text("점명,성과X,성과Y,표고(cm),면적,비고\nA,443611.77,181706.08,5,12.5,표석\n")
    plan.write_text("kind,from,to,value,sigma\ndistance,A,B,,0.01\ndistance,A,C,5,0.01\n")
    printed = cli("import", network, points, plan, "--system", "central").stdout
    for words in (
        '"성과X" as north, "성과Y" as east, "표고(cm)" as height (in cm)',
        'Numbers left over, kept as attributes: "면적"',
        "2 observations, 1 of them planned",
        'New stations from the observations: "B", "C"',
    ):
        assert words in printed
