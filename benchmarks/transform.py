"""Parcels through `trigpoint.transform`, against `ST_Transform` between the same two systems."""

import statistics
import time

import psycopg

from benchmarks.harness import Sheet, throwaway_cluster
from trigpoint.client.connection import connect

PARCELS = 100_000
SRIDS = {"gari": 910014, "central": 910002, "EPSG:5174": 5174, "EPSG:5186": 5186}
ROUTES = (("gari", "central"), ("gari", "EPSG:5186"), ("EPSG:5174", "EPSG:5186"))
TARGET = 3

_STATIONS = """
    INSERT INTO trigpoint.coordinate (network, station, system, east, north)
    SELECT 'parcels', i, system, ST_X(moved) + sin(i * srid) / 50, ST_Y(moved) + cos(i * srid) / 50
    FROM generate_series(0, 48) i,
        unnest(%s::text[], %s::integer[]) s (system, srid),
        ST_Transform(ST_Point(i %% 7 * 2000, i / 7 * 2000, 910014), srid) moved;
    CREATE TEMPORARY TABLE drawn AS
    SELECT i, ST_SetSRID(ST_MakePolygon(ST_MakeLine(ARRAY(
        SELECT ST_Point(i %% 320 * 35 + 15 * cos(turn), i / 320 * 35 + 15 * sin(turn))
        FROM generate_series(0, 10) corner, radians(corner %% 10 * 36) turn))), 910014) AS geom
    FROM generate_series(1, %s) i"""
_PARCELS = """
    DROP TABLE IF EXISTS parcel;
    CREATE TABLE parcel WITH (parallel_workers = 0) AS
    SELECT i, ST_Transform(geom, {srid}) AS geom FROM drawn;
    ANALYZE parcel"""


def parcels(sheet: Sheet) -> None:
    with throwaway_cluster() as url, connect(url) as connection:
        psycopg.ClientCursor(connection).execute(
            _STATIONS, [list(SRIDS), list(SRIDS.values()), PARCELS]
        )
        for source, target in ROUTES:
            connection.execute(_PARCELS.format(srid=SRIDS[source]).encode())
            print(f"{PARCELS:,} parcels of 10 corners, {source} to {target}")
            number = _fit(connection, source, target, "similarity")
            # In turns, so that a change in the machine's load strikes both alike.
            runs = [
                (
                    _seconds(connection, f"ST_Transform(geom, {SRIDS[target]})", PARCELS),
                    _seconds(connection, f"trigpoint.transform(geom, {number})", PARCELS),
                )
                for _ in range(5)
            ]
            plain, fitted = (statistics.median(times) for times in zip(*runs, strict=True))
            sheet.show("ST_Transform", plain, unit="s")
            sheet.show("trigpoint.transform", fitted, unit="s")
            sheet.show("transform / ST_Transform", fitted / plain, TARGET)
        for method in ("seven_parameter", "interpolated"):
            call = f"trigpoint.transform(geom, {_fit(connection, source, target, method)})"
            sheet.show(f"{method}, a parcel", _seconds(connection, call, 5000) / 5, unit="ms")


def _fit(connection: psycopg.Connection, source: str, target: str, method: str) -> int:
    ((number,),) = connection.execute(
        "SELECT trigpoint.fit_transformation('parcels', %s, %s, %s)", [source, target, method]
    )
    return int(number)


def _seconds(connection: psycopg.Connection, call: str, count: int) -> float:
    start = time.perf_counter()
    connection.execute(f"SELECT sum(ST_NPoints({call})) FROM parcel WHERE i <= {count}".encode())
    return time.perf_counter() - start
