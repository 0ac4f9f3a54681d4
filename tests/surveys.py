"""Builds networks in the register and reads their adjustments."""

import math
from dataclasses import dataclass

from trigpoint.client.importer import import_files


@dataclass
class Adjusted:
    id: int
    summary: dict
    stations: dict
    observations: list


class Network:
    def __init__(self, db, name):
        self.db, self.name = db, name

    def load(self, *paths):
        import_files(self.db.connection, self.name, paths)
        return self

    def points(self, system="local", **points):
        """A point is (north, east) or (north, east, height), and may end with more columns."""
        for station, values in points.items():
            columns = values[-1] if isinstance(values[-1], dict) else {}
            numbers = [value for value in values if not isinstance(value, dict)]
            place = dict(zip(("north", "east", "height"), numbers, strict=False))
            self.db.insert(
                "coordinate", place | columns, network=self.name, station=station, system=system
            )
        return self

    def observe(self, *rows):
        ends = (row.get(end) for row in rows for end in ("from_station", "to_station", "backsight"))
        self.db.rows(
            """INSERT INTO trigpoint.station (network, station) SELECT %s, unnest(%s::text[])
               ON CONFLICT DO NOTHING""",
            self.name,
            list(dict.fromkeys(filter(None, ends))),
        )
        return [row["id"] for row in self.db.insert("observation", *rows, network=self.name)]

    def _call(self, function, arguments):
        named = "".join(f", {name} => %s" for name in arguments)
        return f"SELECT trigpoint.{function}(%s{named})", self.name, *arguments.values()

    def adjust(self, function="adjust", **arguments):
        number = self.db.value(*self._call(function, arguments))
        summary, stations, observations = (
            self.db.rows(
                f"SELECT * FROM trigpoint.{view} WHERE adjustment_id = %s ORDER BY 1", number
            )
            for view in ("adjustment_summary", "adjusted_station", "adjusted_observation")
        )
        return Adjusted(number, summary[0], {row["station"]: row for row in stations}, observations)

    def refusal(self, function="adjust", **arguments):
        return self.db.error(*self._call(function, arguments))

    def unify(self, **arguments):
        return self.db.value(*self._call("unify", arguments))

    def view(self, name, where="true"):
        return self.db.rows(
            f"SELECT * FROM trigpoint.{name} WHERE network = %s AND {where}", self.name
        )


FIXED = {"fixed": True}


def seen(kind, start, end, value, sigma=0.005, **columns):
    return {
        "kind": kind,
        "from_station": start,
        "to_station": end,
        "value": value,
        "sigma": sigma,
        **columns,
    }


def distances(points, *lines):
    """Error-free distances along lines such as "AB"."""
    return [seen("distance", a, b, math.dist(points[a][:2], points[b][:2])) for a, b in lines]


def azimuth(points, start, end):
    return (
        math.degrees(
            math.atan2(points[end][1] - points[start][1], points[end][0] - points[start][0])
        )
        % 360
    )


def place(row):
    return row["north"], row["east"]
