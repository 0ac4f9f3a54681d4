"""The edits. Each is one statement, which changes one row or none."""

import random
from dataclasses import dataclass

from benchmarks.harness import rows

STEP = 2.0**-14
"""Metres. A power of two, so that sums of it are not rounded."""
COLUMNS = {"observation": "dx", "coordinate": "east"}
MARK = "점ü"
"""A rename adds this to a name, or takes it off. Only UTF-8 has both characters."""
SPURS = 3
"""Stations that come and go, with their baselines. They are few, so that writers meet there."""
Target = tuple[str, int]

_MARK = " || ".join(f"chr({ord(character)})" for character in MARK)
_SPUR = "network = %(network)s AND {} = 'spur' || %(number)s"
_TOGGLED = "SELECT id FROM trigpoint.observation WHERE network = %s ORDER BY id LIMIT 20"
STATEMENTS = {
    **{
        table: f"UPDATE trigpoint.{table} SET {column} = {column} + {STEP} WHERE id = %(number)s"
        for table, column in COLUMNS.items()
    },
    "toggle": "UPDATE trigpoint.observation SET enabled = NOT enabled WHERE id = %(number)s",
    "rename": f"""UPDATE trigpoint.station SET station = CASE WHEN strpos(station, {_MARK}) > 0
                      THEN replace(station, {_MARK}, '') ELSE station || {_MARK} END
                  WHERE id = %(number)s""",
    "add a spur": """INSERT INTO trigpoint.station (network, station)
                     VALUES (%(network)s, 'spur' || %(number)s) ON CONFLICT DO NOTHING""",
    "delete a spur": f"DELETE FROM trigpoint.station WHERE {_SPUR.format('station')}",
    "observe a spur": """
        INSERT INTO trigpoint.observation
            (network, kind, from_station, to_station, dx, dy, dz, sigma)
        SELECT network, 'baseline', station, 'spur' || %(number)s, 30, 20, 10, 0.01
        FROM trigpoint.station WHERE network = %(network)s ORDER BY id OFFSET %(number)s LIMIT 1""",
    "delete a baseline": f"""DELETE FROM trigpoint.observation WHERE id = (
        SELECT min(id) FROM trigpoint.observation WHERE {_SPUR.format("to_station")})""",
    "adjust": "SELECT trigpoint.adjust(%(network)s)",
    "unify": "SELECT trigpoint.unify('incheon')",
}
_WEIGHTS = {
    "observation": 30,
    "coordinate": 20,
    "toggle": 6,
    "rename": 12,
    "add a spur": 8,
    "delete a spur": 8,
    "observe a spur": 8,
    "delete a baseline": 12,
    "adjust": 1,
    "unify": 1,
}


@dataclass(frozen=True)
class Edit:
    serial: int
    kind: str
    network: str
    number: int
    """The id of a row, or the number of a spur."""


def values(url: str) -> dict[Target, float]:
    """What the steps are added to."""
    query = "SELECT id, {1} FROM trigpoint.{0} WHERE {1} IS NOT NULL"
    return {
        (table, number): value
        for table, column in COLUMNS.items()
        for number, value in rows(url, query.format(table, column))
    }


def names(url: str) -> dict[int, str]:
    return dict(rows(url, "SELECT id, station FROM trigpoint.station"))


def plan(url: str, network: str, updated: str, count: int, draw: random.Random) -> list[Edit]:
    """Half of the renames are of the stations that spurs are observed from."""
    others = "SELECT id FROM trigpoint.station WHERE network <> %s ORDER BY id"
    stations, targets = [number for (number,) in rows(url, others, updated)], sorted(values(url))
    numbers = {table: [number for own, number in targets if own == table] for table in COLUMNS}
    numbers["toggle"] = [number for (number,) in rows(url, _TOGGLED, updated)]
    numbers["rename"] = stations + stations[:SPURS] * (len(stations) // SPURS)
    kinds = draw.choices(list(_WEIGHTS), list(_WEIGHTS.values()), k=count)
    return [
        Edit(serial, kind, network, draw.choice(numbers.get(kind, range(SPURS))))
        for serial, kind in enumerate(kinds)
    ]
