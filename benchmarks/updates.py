"""Incremental watches: how soon they follow an edit, and how close they stay."""

import random
import statistics
import time

import psycopg

from benchmarks.harness import Sheet, load, running_worker, throwaway_cluster

_WATCH = """SELECT trigpoint.watch(%s, 'adjust', '{"incremental": true}')"""
_FRESH = "SELECT method FROM trigpoint.watch_status WHERE NOT stale"
_IDS = "SELECT min(id), max(id) FROM trigpoint.observation WHERE network = %s"
_NEW_STATIONS = """
    WITH near AS (
        SELECT o.* FROM (SELECT network, station FROM trigpoint.station WHERE network = %(network)s
                         ORDER BY geom <-> ST_Point(127 + %(east)s, 36.2, 4326) LIMIT %(count)s) s,
        LATERAL (SELECT * FROM trigpoint.observation
                 WHERE (network, from_station) = (s.network, s.station) LIMIT 1) o),
    made AS (INSERT INTO trigpoint.station (network, station) SELECT network, id FROM near)
    INSERT INTO trigpoint.observation (network, kind, from_station, to_station, dx, dy, dz, sigma)
    SELECT network, kind, a, b, share * dx + 0.002, share * dy, share * dz, 0.004
    FROM near, LATERAL (VALUES (from_station, to_station, 1), (from_station, id::text, 0.5),
                               (id::text, to_station, 0.5)) line (a, b, share)"""
_APART = """
    SELECT * FROM (
        SELECT max(greatest(abs(a.ecef_x - w.ecef_x), abs(a.ecef_y - w.ecef_y),
                            abs(a.ecef_z - w.ecef_z))),
            max(greatest(abs(a.sigma_north - w.sigma_north), abs(a.sigma_height - w.sigma_height)))
        FROM trigpoint.adjusted_station a JOIN trigpoint.watched_station w USING (station)
        WHERE a.adjustment_id = %(id)s) s, (
        SELECT max(residual), max(redundancy) FROM (
            SELECT max(residual) - min(residual) AS residual,
                max(redundancy) - min(redundancy) AS redundancy
            FROM trigpoint.adjusted_observation
            WHERE adjustment_id IN (%(id)s, (SELECT result_id FROM trigpoint.watch_status))
            GROUP BY observation_id, component) pairs) o"""


def _until_fresh(connection: psycopg.Connection) -> tuple[float, str]:
    start = time.perf_counter()
    while not (row := connection.execute(_FRESH).fetchone()):
        if time.perf_counter() > start + 1200:
            raise TimeoutError("the worker delivered nothing for 20 minutes")
        time.sleep(0.02)
    return time.perf_counter() - start, row[0]


def _edit(connection: psycopg.Connection, number: int, change: str) -> None:
    connection.execute(f"UPDATE trigpoint.observation SET {change} WHERE id = {number}".encode())


def latency(sheet: Sheet, url: str, network: str, full_seconds: float, least: float | None) -> None:
    """100 edits at random: every third disables a baseline, and the others move one up to 2 cm."""
    draw = random.Random(1)
    with psycopg.connect(url, autocommit=True) as connection:
        ((low, high),) = connection.execute(_IDS, [network])
        with running_worker(url):
            connection.execute(_WATCH, [network])
            first, _ = _until_fresh(connection)
            jobs = []
            for count in range(100):
                moved = f"dx = dx + {draw.uniform(-0.02, 0.02)}"
                _edit(
                    connection, draw.randint(low, high), moved if count % 3 else "enabled = false"
                )
                jobs.append(_until_fresh(connection))
            times = [seconds for seconds, _ in jobs]
            print("Incremental watch, from an edit's commit to fresh views")
            sheet.show("first job / full call", first / full_seconds)
            sheet.show("median of 100 edits", statistics.median(times), unit="s")
            sheet.show("  of those that disable", statistics.median(times[::3]), unit="s")
            sheet.show("slowest", max(times), unit="s")
            sheet.show("full call / median", full_seconds / statistics.median(times), least=least)
            for count, label in ((1, "a new station"), (100, "100 new stations, 300 baselines")):
                place = {"network": network, "count": count, "east": count / 1000}
                connection.execute(_NEW_STATIONS, place)
                jobs.append(_until_fresh(connection))
                sheet.show(label, jobs[-1][0], unit="s")
            sheet.show("jobs that adjusted in full", sum(how == "full" for _, how in jobs), 0)
            ((kept,),) = connection.execute("SELECT kept_mb FROM trigpoint.watch_status")
            sheet.show("kept", kept * 2**20 / 1e9, unit="GB")
        _closeness(sheet, connection, network)
        connection.execute("SELECT trigpoint.unwatch(%s)", [network])


def _closeness(sheet: Sheet, connection: psycopg.Connection, network: str) -> None:
    ((number,),) = connection.execute("SELECT trigpoint.adjust(%s)", [network])
    ((*lengths, redundancy),) = connection.execute(_APART, {"id": number})
    for label, length in zip(("coordinates", "sigmas", "residuals"), lengths, strict=True):
        sheet.show(f"{label} from a full adjustment's", 1e3 * length, 0.1, "mm")
    sheet.show("redundancy numbers", redundancy, 0.001)


def drift(sheet: Sheet, edits: int = 10_000, stations: int = 5000) -> None:
    """Each edit has a job. Weights change among few baselines, so that no job adjusts in full."""
    draw = random.Random(1)
    with throwaway_cluster() as url, psycopg.connect(url, autocommit=True) as connection:
        network = load(url, "gnss", "grid", stations).name
        ((low, high),) = connection.execute(_IDS, [network])
        few, in_full = draw.sample(range(low, high), 40), 0
        connection.execute(_WATCH, [network])
        connection.execute("CALL trigpoint.run_pending()")
        for count in range(edits):
            if count % 10:
                _edit(connection, draw.randint(low, high), f"dx = dx + {draw.gauss(0, 0.002)}")
            else:
                _edit(connection, draw.choice(few), "enabled = NOT enabled")
            connection.execute("CALL trigpoint.run_pending()")
            in_full += _until_fresh(connection)[1] == "full"
        print(f"After {edits:,} updates of {stations:,} stations")
        sheet.show("jobs that adjusted in full", in_full, 0)
        _closeness(sheet, connection, network)
