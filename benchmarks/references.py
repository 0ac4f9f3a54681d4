"""What keeping references costs: the register's triggers against foreign keys, and a rename."""

import statistics
import time

import psycopg

from benchmarks.harness import Sheet, load, throwaway_cluster

_TRIGGER = "ALTER TABLE trigpoint.observation {} TRIGGER check_insert"
_KEYS = ", ".join(
    [
        *(
            f"ADD FOREIGN KEY (network, {column}) REFERENCES trigpoint.station (network, station)"
            for column in ("from_station", "to_station", "backsight")
        ),
        "ADD FOREIGN KEY (instrument) REFERENCES trigpoint.instrument",
        "ADD FOREIGN KEY (system) REFERENCES trigpoint.system",
    ]
)
_WAYS = {
    "no check": _TRIGGER.format("DISABLE"),
    "the triggers": _TRIGGER.format("ENABLE"),
    "foreign keys": f"{_TRIGGER.format('DISABLE')}, {_KEYS}",
}
_CHAIN = """
    INSERT INTO trigpoint.station (network, station) SELECT 'chain', generate_series({0}, {1});
    INSERT INTO trigpoint.observation (network, kind, from_station, to_station, value, sigma)
    SELECT 'chain', 'distance', n - 1, n, 100, 0.01 FROM generate_series({0} + 1, {1}) n"""


def _seconds(connection: psycopg.Connection, statement: str) -> float:
    start = time.perf_counter()
    connection.execute(statement.encode())
    return time.perf_counter() - start


def inserts(sheet: Sheet) -> None:
    times: dict[str, list[float]] = {way: [] for way in _WAYS}
    with throwaway_cluster() as url, psycopg.connect(url, autocommit=True) as connection:
        count = len(load(url, "gnss", "grid", 100_000).ground.lines)
        connection.execute(
            """CREATE TABLE baselines AS TABLE trigpoint.observation;
               ALTER TABLE trigpoint.observation DISABLE TRIGGER record_truncate;
               TRUNCATE trigpoint.observation"""
        )
        for way in [*_WAYS] * 5:
            with connection.transaction(force_rollback=True):
                connection.execute(f"TRUNCATE trigpoint.observation; {_WAYS[way]}".encode())
                insert = "INSERT INTO trigpoint.observation TABLE baselines"
                times[way].append(_seconds(connection, insert))
    print(f"One INSERT of {count:,} baselines among 100,000 stations, median of 5")
    plain, triggers, keys = (statistics.median(times[way]) for way in _WAYS)
    sheet.show("with no check", plain, unit="s")
    sheet.show("with the triggers / with no check", triggers / plain)
    sheet.show("with foreign keys / with no check", keys / plain)
    sheet.show("with the triggers / with foreign keys", triggers / keys, 1)


def renames(sheet: Sheet) -> None:
    rename = """UPDATE trigpoint.station SET station = 'x' || station
                WHERE (network, station) = ('chain', '{}')"""
    times = []
    with throwaway_cluster() as url, psycopg.connect(url, autocommit=True) as connection:
        for first, last in ((1, 1000), (1001, 1_000_000)):
            connection.execute(_CHAIN.format(first, last).encode())
            some = range(first + 10, first + 220, 10)
            times.append(statistics.median(_seconds(connection, rename.format(n)) for n in some))
    print("Renaming a station, committed, median of 21")
    sheet.show("among a thousand", 1e3 * times[0], unit="ms")
    sheet.show("among a million / among a thousand", times[1] / times[0], 2)


def run(sheet: Sheet) -> None:
    inserts(sheet)
    renames(sheet)
