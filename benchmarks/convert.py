"""`trigpoint convert`, with its record, against ogr2ogr's plain reprojection of the same layer."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import Sheet, rows, throwaway_cluster

TARGET, MOST_GROWTH = 3, 1.25
SIDE = 317
"""Parcels along each side of the district: 100,489 in all."""

_COMMON = """
    INSERT INTO trigpoint.coordinate (network, station, system, east, north)
    SELECT 'district', i, 'EPSG:' || srid,
        ST_X(g) + sin(i * srid) / 50, ST_Y(g) + cos(i * srid) / 50
    FROM generate_series(0, 48) i, unnest('{5174, 5186}'::integer[]) srid,
        ST_Transform(ST_Point(180000 + i % 7 * 2000, 440000 + i / 7 * 2000, 5174), srid) g"""
_PARCELS = """
    DROP TABLE IF EXISTS parcel;
    CREATE TABLE parcel AS
    SELECT lpad((i * {side} + j)::text, 19, '0')::varchar(19) AS pnu,
        (j || '대')::varchar(15) AS jibun,
        ST_MakePolygon(ST_MakeLine(ARRAY(
            SELECT ST_Point(180000 + 8 * x + round(2 * sin(x * y)::numeric, 2),
                440000 + 8 * y + round(2 * cos(x * y + x)::numeric, 2), 5174)
            FROM unnest(ARRAY[0,0,0,1,2,2,2,1,0], ARRAY[0,1,2,2,2,1,0,0,0]) c (a, b),
                LATERAL (SELECT 2 * i + a, 2 * j + b) p (x, y))))::geometry(Polygon, 5174) AS geom
    FROM generate_series(1, {side}) i, generate_series(1, {side}) j"""


def layers(sheet: Sheet) -> None:
    with throwaway_cluster() as url, tempfile.TemporaryDirectory() as folder:
        rows(url, f"{_COMMON} RETURNING id")
        peaks: dict[str, float] = {}
        for side in (SIDE, 2 * SIDE):
            _run(["psql", url, "-c", _PARCELS.format(side=side)])
            for suffix in (".shp", ".gpkg", ".dxf", "table"):
                ours, plain = _commands(url, Path(folder, f"in{side}{suffix}"))
                if side != SIDE:
                    print(f"{side**2:,} parcels, {suffix}")
                    sheet.show(
                        "memory / that for a quarter", _run(ours)[1] / peaks[suffix], MOST_GROWTH
                    )
                    continue
                # In turns, so that a change in the machine's load strikes both alike.
                runs = [(_run(plain)[0], *_run(ours)) for _ in range(5)]
                theirs, own, peaks[suffix] = map(statistics.median, zip(*runs, strict=True))
                print(f"{side**2:,} parcels of 8 corners, {suffix}")
                sheet.show("ogr2ogr", theirs, unit="s")
                sheet.show("trigpoint convert", own, unit="s")
                sheet.show("convert / ogr2ogr", own / theirs, TARGET)
                sheet.show("memory", peaks[suffix], unit="MB")


def _commands(url: str, source: Path) -> tuple[list[str], list[str]]:
    """Makes the input, and returns the two commands."""
    database, output = f"PG:{url}", str(source.with_stem("out"))
    plain = ["ogr2ogr", "-s_srs", "EPSG:5174", "-t_srs", "EPSG:5186"]
    if source.suffix:
        encoding = ["-lco", "ENCODING=CP949"] * (source.suffix == ".shp")
        _run(["ogr2ogr", *encoding, str(source), database, "parcel"])
        places = [str(source), output]
        plain += [str(source.with_stem("plain")), str(source)]
    else:
        places = ["pg:parcel", "pg:converted"]
        plain += ["-overwrite", "-nln", "plain", database, database, "parcel"]
    ours = [str(Path(sys.executable).with_name("trigpoint")), "convert", "district", *places]
    ours += ["--from", "EPSG:5174", "--to", "EPSG:5186", "--overwrite", "--db", url]
    return [*ours, "--report", str(source.with_name("record.html"))], plain


def _run(command: list[str]) -> tuple[float, float]:
    """Seconds, and the peak resident memory in MB."""
    if Path(command[-2]).stem == "plain":
        Path(command[-2]).unlink(missing_ok=True)
    start = time.perf_counter()
    environment = os.environ | {"DXF_WRITE_HATCH": "NO"}
    with tempfile.TemporaryFile() as said:
        process = subprocess.Popen(command, stdout=said, stderr=said, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            said.seek(0)
            raise RuntimeError(said.read().decode())
    return time.perf_counter() - start, usage.ru_maxrss / 1000
