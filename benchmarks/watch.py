"""How soon results follow edits, what watching costs a writer, and how soon a cancel acts."""

import statistics
import sys
import threading
import time
from contextlib import suppress

import psycopg

from benchmarks.harness import Sheet, load, load_incheon, running_worker, throwaway_cluster
from trigpoint.client.connection import connect

INSERT = """
    INSERT INTO trigpoint.observation (network, kind, from_station, to_station, value, sigma)
    SELECT 'bulk', 'distance', n % 1000, n % 1000 + 1, 100, 0.01
    FROM generate_series(1, 100000) n"""
HISTORY = "ALTER TABLE trigpoint.observation {} TRIGGER record_insert"


def latency(sheet: Sheet, url: str) -> None:
    """From sending an edit to seeing its result in a view that is polled every 10 ms."""
    where = "WHERE network = 'incheon' AND station = '허미' AND system = 'central'"
    with connect(url) as connection, running_worker(url):
        connection.execute("SET client_min_messages = error")
        load_incheon(connection)
        connection.execute("SELECT trigpoint.watch('incheon', 'unify')")
        times = []
        for _ in range(21):
            start = time.perf_counter()
            connection.execute(f"UPDATE trigpoint.coordinate SET east = east - 0.05 {where}")
            fresh = f"SELECT FROM trigpoint.discrepancy {where} AND NOT stale"
            while not connection.execute(fresh).rowcount:
                if time.perf_counter() > start + 60:
                    raise TimeoutError("the worker delivered nothing for a minute")
                time.sleep(0.01)
            times.append(time.perf_counter() - start)
        connection.execute("SELECT trigpoint.unwatch('incheon')")
    print("Incheon with a warm worker, 20 edits")
    sheet.show("edit to fresh result, median", statistics.median(times[1:]), 0.5, "s")
    sheet.show("edit to fresh result, worst", max(times[1:]), unit="s")


def overhead(sheet: Sheet, url: str) -> None:
    """The same committed insert with no history at all, and with history and two watches."""
    times: dict[bool, list[float]] = {False: [], True: []}
    with connect(url) as connection:
        connection.execute(
            """INSERT INTO trigpoint.station (network, station)
               SELECT 'bulk', generate_series(0, 1000)"""
        )
        for watched in [False, True, True, False] * 4:
            connection.execute("ALTER TABLE trigpoint.observation DISABLE TRIGGER record_truncate")
            connection.execute("TRUNCATE trigpoint.observation; DELETE FROM trigpoint.watch")
            connection.execute(HISTORY.format("ENABLE" if watched else "DISABLE"))
            if watched:
                connection.execute(
                    """SELECT trigpoint.watch('bulk', 'adjust'),
                           trigpoint.watch('bulk', 'adjust', stations => '{1, 2, 3}')"""
                )
            start = time.perf_counter()
            connection.execute(INSERT)
            times[watched].append(time.perf_counter() - start)
    plain, with_watches = (statistics.median(times[watched]) for watched in (False, True))
    print("Insert of 100,000 observations, median of 8")
    sheet.show("with no history and no watch", plain, unit="s")
    sheet.show("added by history and two watches", 100 * (with_watches / plain - 1), 20, "%")


def cancel(sheet: Sheet, url: str, moments: int = 12) -> None:
    """Cancels and timeouts in turn, at moments spread over a whole run."""
    adjust, name = "SELECT trigpoint.adjust(%s)", load(url, "gnss", "grid", 100_000).name
    delays = []
    with connect(url) as connection:
        start = time.perf_counter()
        connection.execute(adjust, [name])
        whole = time.perf_counter() - start
        for step in range(moments):
            moment, by_timeout = whole * (step + 0.5) / moments, step % 2
            connection.execute(f"SET statement_timeout = {round(moment * 1000) * by_timeout}")
            timer = threading.Timer(moment, connection.cancel_safe)
            start = time.perf_counter()
            if not by_timeout:
                timer.start()
            with suppress(psycopg.errors.QueryCanceled):
                connection.execute(adjust, [name])
            timer.cancel()
            # A run that ends before its moment measures nothing; one that ends after it counts.
            if (delay := time.perf_counter() - start - moment) > 0:
                delays.append(delay)
    print(f"Cancel and statement_timeout at {len(delays)} moments of a 100,000-station adjustment")
    sheet.show("whole call", whole, unit="s")
    sheet.show("delay, median", statistics.median(delays), unit="s")
    sheet.show("delay, worst", max(delays), 1.2, "s")


def run(sheet: Sheet | None = None) -> bool:
    """Run them all, and say whether every target was met."""
    sheet = sheet or Sheet()
    with throwaway_cluster() as url:
        latency(sheet, url)
        overhead(sheet, url)
    with throwaway_cluster() as url:
        cancel(sheet, url)
    return sheet.met


if __name__ == "__main__":
    sys.exit(0 if run() else 1)
