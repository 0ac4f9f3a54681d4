"""Checks on the plain arguments of SQL functions."""

import math
from collections.abc import Collection

from trigpoint.errors import InvalidInputError, suggestion


def number(name: str, value: object, limit: float = math.inf) -> float:
    """`value`, which must be finite and within `limit` of zero. JSON brings NaN as text."""
    if not isinstance(value, int | float) or abs(value) > limit:
        wanted = (
            "a finite number" if limit == math.inf else f"a number from {-limit:g} to {limit:g}"
        )
        shown = "NULL" if value is None else value
        raise InvalidInputError(f"{name} cannot be {shown}", hint=f"Give {wanted}.")
    return float(value)


def choice(name: str, value: str | None, choices: Collection[str]) -> str:
    """`value` in lower case, which must be one of `choices`."""
    word = (value or "").strip().lower()
    if word not in choices:
        raise InvalidInputError(
            f'{name} "{value or ""}" is not known', hint=suggestion(word, choices)
        )
    return word


def require(name: str, holds: bool, wanted: str) -> None:
    if not holds:
        raise InvalidInputError(f'"{name}" is out of range', hint=f"It must be {wanted}.")
