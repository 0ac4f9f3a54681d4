"""Holds the register against the ledger."""

from collections import Counter
from dataclasses import dataclass

import psycopg

from benchmarks.harness import rows
from benchmarks.stress.edits import COLUMNS, MARK, SPURS, STEP, Target, names, values
from trigpoint.client import integrity

_UNSHOWN = """SELECT station, since FROM trigpoint.result_station
              EXCEPT SELECT station, since FROM trigpoint._result_station"""
_APART = """
    SELECT 1 FROM (SELECT * FROM trigpoint.adjusted_station WHERE adjustment_id = %s) a
    FULL JOIN (SELECT * FROM trigpoint.adjusted_station WHERE adjustment_id = %s) b USING (station)
    WHERE (greatest(abs(a.ecef_x - b.ecef_x), abs(a.ecef_y - b.ecef_y), abs(a.ecef_z - b.ecef_z),
                    abs(a.sigma_north - b.sigma_north)) <= %s) IS NOT TRUE"""


@dataclass(frozen=True)
class Before:
    values: dict[Target, float]
    names: dict[int, str]


def has_orphans(url: str) -> bool:
    with psycopg.connect(url) as connection:
        return bool(integrity.problems(connection))


def faults(url: str, before: Before) -> dict[str, int]:
    """Counts of what is wrong."""
    ledger = Counter(rows(url, "SELECT kind, number FROM ledger"))
    now, named = values(url), names(url)
    return {
        "rows with a lost or doubled edit": sum(
            round((now[row] - value) / STEP) != ledger[row] for row, value in before.values.items()
        ),
        "stations with a wrong name": sum(
            named[number] != name + MARK * (ledger["rename", number] % 2)
            for number, name in before.names.items()
        ),
        "spurs and their baselines, lost or extra": _spurs_astray(url, ledger),
        "edits missing from the history, or extra": _history_astray(url, ledger),
        "garbled names in results": len(_names_in_results(url) - _every_name(before)),
        "jobs not done": len(rows(url, "SELECT 1 FROM trigpoint.job WHERE state <> 'done'")),
        "versions of rows that no result shows": len(rows(url, _UNSHOWN)),
        "watches with no fresh result": len(
            rows(url, "SELECT 1 FROM trigpoint.watch_status WHERE stale IS NOT false")
        ),
        "stations that differ from a fresh run": _differences_from_a_fresh_run(url),
    }


def _spurs_astray(url: str, ledger: Counter[Target]) -> int:
    return sum(
        abs(len(rows(url, query, f"spur{n}")) - ledger[added, n] + ledger[deleted, n])
        for n in range(SPURS)
        for query, added, deleted in (
            ("SELECT 1 FROM trigpoint.station WHERE station = %s", "add a spur", "delete a spur"),
            (
                "SELECT 1 FROM trigpoint.observation WHERE to_station = %s",
                "observe a spur",
                "delete a baseline",
            ),
        )
    )


def _history_astray(url: str, ledger: Counter[Target]) -> int:
    query = """SELECT CASE relation WHEN 'station' THEN 'rename' ELSE relation END, row_id
               FROM trigpoint.history WHERE operation = 'update'
               AND (new_values ?| %s OR relation = 'station')"""
    logged = Counter(rows(url, query, list(COLUMNS.values())))
    wanted = Counter({row: n for row, n in ledger.items() if row[0] in (*COLUMNS, "rename")})
    return (wanted - logged + (logged - wanted)).total()


def _every_name(before: Before) -> set[str]:
    given = {name + end for name in before.names.values() for end in ("", MARK)}
    return given | {f"spur{n}" for n in range(SPURS)}


def _names_in_results(url: str) -> set[str]:
    query = """SELECT station FROM trigpoint.result_station
               UNION SELECT station FROM trigpoint.result_unified"""
    return {name for (name,) in rows(url, query)}


def _differences_from_a_fresh_run(url: str) -> int:
    """The number of stations at which a watch's result is not that of the same call made now."""
    count = 0
    watches = "SELECT result_id, task, network, arguments FROM trigpoint.watch_status"
    for watched, task, network, arguments in rows(url, watches):
        if task == "unify":
            ((fresh,),) = rows(url, "SELECT trigpoint.unify(%s)", network)
            query = "SELECT station, system, north, east FROM trigpoint.result_unified"
            old, new = (
                set(rows(url, f"{query} WHERE result_id = %s", n)) for n in (watched, fresh)
            )
            count += len(old ^ new) if new else 1
        else:
            call = "SELECT trigpoint.adjust(%s, fixed => %s, area => %s)"
            ((fresh,),) = rows(url, call, network, arguments.get("fixed"), arguments.get("area"))
            count += len(rows(url, _APART, watched, fresh, 1e-4 if "options" in arguments else 0))
    return count
