"""A small simulated network to edit: three braced squares in a row, with A and B fixed.

B - D - F - H
| x | x | x |
A - C - E - G
"""

import itertools
import math
import re
import time

import psycopg

SYSTEM = "EPSG:5186"
PLACES = {
    name: (550_000 + 100 * (k % 2), 200_000 + 100 * (k // 2)) for k, name in enumerate("ABCDEFGH")
}
WEST = list("ABCD")
WEST_AREA = "POLYGON((199950 549950, 200150 549950, 200150 550150, 199950 550150, 199950 549950))"


class Ladder:
    def __init__(self, db, name):
        self.db, self.name = db, name

    def build(self):
        self.db.rows(
            """INSERT INTO trigpoint.coordinate (network, system, station, north, east, fixed)
               SELECT %s, %s, *, station IN ('A', 'B')
               FROM unnest(%s::text[], %s::float8[], %s::float8[]) t (station)""",
            self.name,
            SYSTEM,
            list(PLACES),
            *map(list, zip(*PLACES.values(), strict=True)),
        )
        lines = [
            (a, b, length)
            for a, b in itertools.combinations(PLACES, 2)
            if (length := math.dist(PLACES[a], PLACES[b])) < 150
        ]
        self.db.rows(
            """INSERT INTO trigpoint.observation
                   (network, kind, sigma, from_station, to_station, value)
               SELECT %s, 'grid_distance', 0.002, *
               FROM unnest(%s::text[], %s::text[], %s::float8[])""",
            self.name,
            *map(list, zip(*lines, strict=True)),
        )
        return self

    def on(self, db):
        """The same network, through another connection."""
        return Ladder(db, self.name)

    def run(self, statement):
        """Run SQL in which `HERE` stands for the condition on this network."""
        here = re.sub(r"\bHERE\b", "network = NETWORK", statement)
        return self.db.rows(here.replace("NETWORK", f"'{self.name}'"))

    def call(self, function, arguments=""):
        (row,) = self.run(f"SELECT trigpoint.{function}(NETWORK{arguments and ', '}{arguments})")
        return row[function]

    def lengthen(self, line="AC", by=0.004):
        self.run(f"UPDATE trigpoint.observation SET value = value + {by} WHERE {self.line(line)}")

    @staticmethod
    def line(ends):
        return f"HERE AND from_station = '{ends[0]}' AND to_station = '{ends[1]}'"

    def stale(self, result):
        query = "SELECT stale FROM trigpoint.adjustment_summary WHERE adjustment_id = %s"
        return self.db.value(query, result)

    def status(self):
        (row,) = self.run("SELECT * FROM trigpoint.watch_status WHERE HERE")
        return row

    def jobs(self):
        rows = self.run("SELECT state FROM trigpoint.job WHERE HERE ORDER BY job_id")
        return [row["state"] for row in rows]

    def work(self):
        self.db.rows("CALL trigpoint.run_pending()")

    def watch(self, arguments=""):
        """Watch an adjustment, run its first job, and return the watch's id."""
        watch = self.call("watch", f"'adjust'{arguments and ', '}{arguments}")
        self.work()
        return watch


def eventually(holds, seconds=60):
    """Wait for something that another process does. The limit only ends a failing test."""
    end = time.monotonic() + seconds
    while not (value := holds()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return value


def blocked(db):
    """The pid of a backend in this database that waits for a lock, once there is one."""
    query = """SELECT max(pid) FROM pg_stat_activity
               WHERE datname = current_database() AND wait_event_type = 'Lock'"""
    return eventually(lambda: db.value(query))


def start(db, background, action, *arguments):
    """Run something in a thread, and return its future once it has ended or waits for a lock."""
    waiting = """SELECT count(*) FROM pg_stat_activity
                 WHERE datname = current_database() AND wait_event_type = 'Lock'"""
    before = db.value(waiting)
    future = background(action, *arguments)
    eventually(lambda: future.done() or db.value(waiting) > before)
    return future


def sqlstate(action, *arguments):
    """That of the error which the action raises, or None."""
    try:
        action(*arguments)
    except psycopg.Error as error:
        return error.sqlstate
    return None
