"""Knows Trigpoint's own exports, which hold results beside the register."""

from collections.abc import Iterable

from trigpoint.client.readers.tables.headers import Header

KEYS = ("id", "network")
"""Columns that belong to the database which an export came from."""

_REGISTER = (
    {"station", "class", "geoid_height", "attributes"},
    {"station", "system", "set_name", "datum_horizontal", "ecef_x", "attributes"},
    {"kind", "from_station", "backsight", "direction_set", "enabled", "cxx", "attributes"},
)
_RESULTS = {
    "adjustment_id": "adjusted",
    "unification_id": "unified",
    "traverse_id": "traverse",
    "design_id": "design",
    "transformation_id": "transformed",
    "tie_id": "tied",
    "result_id": "computed",
}


def are_register(names: Iterable[str]) -> bool:
    given = set(names)
    return any(given >= columns for columns in _REGISTER) and not result_set(given)


def is_register(header: Header) -> bool:
    return are_register(heading.text for heading in header.headings)


def result_set(names: Iterable[str]) -> str | None:
    """The coordinate set for a table of results with these columns. They are never registered."""
    return next((_RESULTS[name] for name in names if name in _RESULTS), None)
