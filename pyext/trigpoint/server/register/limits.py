"""Reads the figures of the rules, and the classes of stations that some depend on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trigpoint.messages import Message, listed
from trigpoint.server.bridge.database import Row, query
from trigpoint.server.register import sources
from trigpoint.server.register.stations import among


def read_limit(name: str) -> float:
    """A figure of `rule_limit`. The result records it, with its source."""
    (row,) = query("SELECT * FROM trigpoint._limit($name)", name=name)
    return apply_limit(name, row["value"], row["unit"], row)


def apply_limit(name: str, value: float, unit: str, row: Row) -> float:
    """Have the result record a figure of any table of limits, whose `row` gives the source."""
    source = {key: row[key] for key in ("article", "edition", "verified")}
    sources.note_limit(name, {"value": value, "unit": unit, **source})
    return float(value)


def class_tolerance(name: str) -> float | None:
    rows = query("SELECT * FROM trigpoint.station_class WHERE class = $name", name=name)
    return apply_limit(name, rows[0]["tolerance"], "m", rows[0]) if rows else None


@dataclass(frozen=True)
class Classed:
    """The stations whose class is written one way."""

    written: str | None
    meant: str | None
    ambiguous: bool
    stations: list[str]

    def doubt(self, tolerance: float) -> list[Message]:
        """The warning, if any, for judging them by `tolerance`. NaN: they are not judged."""
        facts = {"stations": listed(self.stations, 5), "written": self.written}
        if self.meant is not None:
            ambiguous = Message("warning.class_ambiguous", **facts, metres=tolerance)
            return [ambiguous] if self.ambiguous else []
        if self.written is None:
            return []
        if np.isnan(tolerance):
            return [Message("warning.class_unknown", **facts)]
        return [Message("warning.class_fell_back", **facts, metres=tolerance)]


def read_classes(
    network: str, names: Sequence[str] | None, default: str | None = None
) -> list[Classed]:
    """`default` is the class of the stations that have none."""
    chosen = None if names is None else list(names)
    rows = query(
        f"""SELECT written, class, coalesce(ambiguous, false) AS ambiguous, stations
            FROM (SELECT coalesce(nullif(btrim(class), ''), $default) AS written,
                      array_agg(station ORDER BY station) AS stations
                  FROM trigpoint.station WHERE {among("station", chosen)} GROUP BY 1) s
            LEFT JOIN trigpoint.find_class(written) ON true ORDER BY 1""",
        network=network,
        names=chosen,
        default=default,
    )
    return [Classed(*row.values()) for row in rows]
