"""One simulated job, written down as each instrument and program would."""

from dataclasses import dataclass
from itertools import pairwise

from sighting import Site

SITE = Site(
    {
        "A": (0, 0, 20),
        "B": (310, 120, 26),
        "P1": (140, -90, 31.5),
        "P2": (170, 190, 14.2),
        "7": (60, 80, 18),
    },
    5186,
)
CONTROL = "station,system,north,east,height,fixed\n" + "".join(
    "{},EPSG:5186,{},{},{},yes\n".format(name, *SITE.stored[name]) for name in "AB"
)
FOOT, US_FOOT = 0.3048, 1200 / 3937
POLES = {"A": 1.3, "B": 1.45, "P1": 1.8, "P2": 2.15, "7": 0.1}


@dataclass
class Shot:
    target: str
    direction: float
    zenith: float
    slope: float

    @property
    def pole(self):
        return POLES[self.target]


def job():
    """Each set-up's station, height and shots: a round on both faces, and a lone second face."""
    for station, height, targets, zero in (
        ("A", 1.538, ("B", "P1", "P2"), 21.16),
        ("P1", 1.612, ("A", "B", "P2"), 301.4),
        ("B", 1.497, ("A", "P2"), 77.7),
    ):
        order = [(name, 1) for name in targets] + [(name, 2) for name in targets[::-1]]
        shots = []
        for target, face in order + [("7", 2)] * (station == "A"):
            rows = SITE.shot(station, target, "dzs", height, POLES[target], face, zero)
            shots.append(Shot(target, *(row["value"] for row in rows)))
        yield station, height, shots


def parts(degrees, decimals):
    seconds, fraction = divmod(round(degrees * 3600 * 10**decimals), 10**decimals)
    return seconds // 3600, seconds // 60 % 60, seconds % 60, f"{fraction:0{decimals}d}"


def packed(degrees, decimals=2):
    return "{}.{:02}{:02}{}".format(*parts(degrees, decimals))


def dashed(degrees):
    return "{}-{:02}-{:02}.{}".format(*parts(degrees, 2))


def gsi(width=16, angles="gon", lengths="0.1mm", codes=False):
    angle_unit, angle = {
        "gon": (2, lambda x: round(x / 0.9 * 1e5)),
        "degree": (3, lambda x: round(x * 1e5)),
        "dms": (4, lambda x: packed(x, 1).replace(".", "")),
        "mil": (5, lambda x: round(x / 360 * 6400 * 1e4)),
    }[angles]
    unit, step = {"0.1mm": (6, 1e-4), "0.01mm": (8, 1e-5), "ft": (1, FOOT / 1e3)}[lengths]

    def block(*words):
        return "*" * (width == 16) + "".join(f"{h}+{str(v).zfill(width)} " for h, v in words)

    def length(index, metres):
        return f"{index}..0{unit}", round(metres / step)

    lines = []
    for station, height, shots in job():
        if codes:
            lines.append(
                block(("410001", 21), ("42....", station), ("43....", round(height * 1e3)))
            )
        else:
            place = [length(index, 100) for index in (84, 85, 86)]
            lines.append(block(("110001", station), *place, length(88, height)))
        lines += [
            block(
                (f"11{len(lines):04}", s.target),
                (f"21.32{angle_unit}", angle(s.direction)),
                (f"22.32{angle_unit}", angle(s.zenith)),
                length(31, s.slope),
                ("51..1.", "0012-034"),
                length(87, s.pole),
                ("19....", "12191405"),
            )
            for s in shots
        ]
    return "\n".join(lines) + "\n"


def sdr(options="111111", per_degree=1.0, metres=1.0):
    def cells(*values):
        return "".join(f"{value:<16.8f}" for value in values)

    lines = [
        "\x02",
        f"00NMSDR33 V04-04.02     19-Dec-26 09:00 {options}",
        "10NMJOB             121111",
    ]
    for station, height, shots in job():
        lines.append(f"02TP{station:>16}{cells(100, 200, 10, height / metres)}")
        lines.append("13F1               0             10111.730          87.27861111")
        for s in shots:
            lines.append(f"03NM{cells(s.pole / metres)}")
            values = cells(s.slope / metres, s.zenith * per_degree, s.direction * per_degree)
            lines.append(f"09F{1 + (s.zenith > 180)}{station:>16}{s.target:>16}{values}")
    return "\r\n".join([*lines, "\x0312345\r\n"])


def gts(gon=False):
    angle = (lambda x: f"{x / 0.9:.5f}") if gon else packed
    lines = ["GTS-700 v3.0", "JOB     SIMULATED,", f"UNITS   M,{'G' if gon else 'D'}"]
    for station, height, shots in job():
        lines += [f"STN     {station},{height},", f"BKB     {shots[0].target},0.0000,0.0000"]
        for s in shots:
            lines.append(f"SS      {s.target},{s.pole},peg")
            lines.append(f"SD      {angle(s.direction)},{angle(s.zenith)},{s.slope:.4f}")
    return "\n".join(lines) + "\n"


def rw5(mode="MO,AD0,UN2,SF1.00000000,EC0,EO0.0,AU0", metres=US_FOOT):
    lines = ["JB,NMSIMULATED,DT12-19-2026,TM09:00:00", mode, "--P.C. mm Applied: -30.0000"]
    for station, height, shots in job():
        lines += [f"OC,OP{station},N 1.0,E 2.0,EL3.0,--", f"LS,HI{height / metres:.4f}"]
        lines.append(f"BK,OP{station},BP{shots[0].target},BS,BC0.0000")
        for s in shots:
            lines.append(f"LS,HR{s.pole / metres:.4f}")
            values = f"AR{packed(s.direction)},ZE{packed(s.zenith)},SD{s.slope / metres:.4f}"
            record = f'OP{station},FP{s.target},{values},--5/8" rod, capped'
            lines += [
                f"F{'R' if s.zenith > 180 else 'D'},{record}",
                "--DT12-19-2026",
                "--TM09:10:11",
            ]
        lines.append(f"--SS,OP{station},FP99,AR1.0000,ZE90.0000,SD5.000,--a mean")
    return "\n".join(lines) + "\n"


def element(tag, key=None, **children):
    inner = "".join(f"<{name}>{value}</{name}>" for name, value in children.items())
    return f'<{tag} ID="{key}">{inner}</{tag}>\n' if key else inner


def jobxml(prism=-0.0344, ppm=25.0):
    """The sights stand in reverse order, and before the records that they refer to."""
    records, sights = [element("AtmosphereRecord", "air", PPM=ppm)], []
    records += [
        element("TargetRecord", f"t{name}", PrismConstant=prism, TargetHeight=pole)
        for name, pole in POLES.items()
    ]
    for station, height, shots in job():
        own = {"StationName": station, "TheodoliteHeight": height, "AtmosphereID": "air"}
        records.append(element("StationRecord", f"s{station}", **own))
        for s in shots:
            raw = s.slope / (1 + ppm / 1e6) - prism
            circle = element(
                "", HorizontalCircle=s.direction, VerticalCircle=s.zenith, EDMDistance=raw
            )
            shot = {"Name": s.target, "StationID": f"s{station}", "TargetID": f"t{s.target}"}
            sights.append(
                element("PointRecord", "p", Method="DirectReading", Circle=circle, **shot)
            )
        wrong = element("", HorizontalCircle=1, VerticalCircle=90, EDMDistance=9)
        sights.append(element("PointRecord", "p", Deleted="true", Circle=wrong, **shot))
        sights.append(element("PointRecord", "p", Method="MeanTurnedAngle", MTA=wrong, **shot))
    body = "".join(sights[::-1] + records)
    return (
        f'<?xml version="1.0"?>\n<JOBFile jobName="J">\n<FieldBook>\n{body}</FieldBook></JOBFile>'
    )


def starnet():
    lines = [".3D", ".UNITS FeetUS DMS", ".DELTA OFF"]
    for station, height, shots in job():
        lines.append(f"DB {station}")
        for s in shots:
            turned = (s.direction - 180) % 360 if s.zenith > 180 else s.direction
            values = f"{dashed(turned)} {s.slope / US_FOOT:.4f} {dashed(180 - abs(180 - s.zenith))}"
            lines.append(
                f"DM {s.target} {values} {height / US_FOOT:.4f}/{s.pole / US_FOOT:.4f} 'peg"
            )
        lines.append("DE")
    return "\n".join(lines) + "\n"


def field_book(header="Station,Target,Hz,V,SD,HI,HT"):
    """The station and its height are written once for each set-up."""
    lines = [header]
    for station, height, shots in job():
        for index, s in enumerate(shots):
            at, raised = ("", "") if index else (station, height)
            values = f"{dashed(s.direction)},{dashed(s.zenith)},{s.slope:.4f}"
            lines.append(f"{at},{s.target},{values},{raised},{s.pole}")
    return "\n".join(lines) + "\n"


def levels(*runs, order=(331, 332, 336, 335)):
    """GSI-8 from a level. A run is names with true heights; sights are 25 m and 20 m long."""
    lines = []
    for run in runs:
        lines += ["410001+?......2 ", f"110002+{run[0][0]:0>8} 83..58+00000000 "]
        for (back, low), (fore, high) in pairwise(run):
            for index in order:
                name, height, length = (back, low, 25) if index % 2 else (fore, high, 20)
                staff = round((max(low, high) + 0.5 - height) * 1e5)
                lines.append(f"110003+{name:0>8} 32...8+{length * 10**5:08} {index}.08+{staff:08} ")
            lines.append(
                f"110004+{fore:0>8} 574..8+00000000 83..08{round((high - run[0][1]) * 1e5):+09} "
            )
    return "\n".join(lines) + "\n"


TDEF = """[General]
GPSVectors=MarkToMark
DistanceUnits=meters
AngularUnits=degrees
MissingValue=?
Separator=:

[Stations]
Station=2:?:A:37.500000000N:127.400000000E:45.0000:?:?:20.0:0:0:0:?:?
Station=2:?:007:37.510000000N:127.400000000W:46.0000:?:?:?:0:0:0:?:?

[Keyed In Coordinates]
LLCoord=1:?:A:37.500010000N:127.400000000E:49.0000:?:U:U:U:E:W

[GPS]
Vector=1:?:A:007:410.1234:-537.0000:880.5000:4.0e-006:-1.0e-006:2.0e-006:5.0e-006:-1.5e-006:\
6.0e-006:1.7366:0.0855:PostProcessed:?:0.01:?:03 02 2026:21 48 47.0:04 02 2026:04 12 47.0:E:Static
Vector=1:?:007:A:-410.1200:537.0000:-880.5000:4.0e-006:0:0:5.0e-006:0:\
6.0e-006:1.7366:0.0855:PostProcessed:?:0.01:?:03 02 2026:21 48 47.0:04 02 2026:04 12 47.0:D:Static

[Level Run]
Run=1:?:A:007
"""

FILES = {
    "gsi16 gon": gsi,
    "gsi8 dms": lambda: gsi(8, "dms", codes=True),
    "gsi16 degrees": lambda: gsi(16, "degree", "0.01mm"),
    "gsi8 mil feet": lambda: gsi(8, "mil", "ft"),
    "sdr": sdr,
    "sdr gon feet": lambda: sdr("221121", 1 / 0.9, FOOT),
    "gts": gts,
    "gts gon": lambda: gts(gon=True),
    "rw5 us feet": rw5,
    "rw5 mode in a note": lambda: rw5("--MO,AD0,UN1,SF1.0,EC0,EO0.0,AU0", 1),
    "jobxml": jobxml,
    "starnet": starnet,
    "field book": field_book,
    "korean field book": lambda: field_book("기계점,시준점,수평각,연직각,사거리,기계고,목표고"),
}
