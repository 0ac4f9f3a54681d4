"""Reads an `options jsonb` argument into a frozen dataclass."""

import dataclasses
import json
import math
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from trigpoint.errors import InvalidInputError, quoted, suggestion

Options = TypeVar("Options")

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    type(None): "null",
}


def read_options(kind: type[Options], given: object) -> Options:
    """Check the keys and types of `given` against the fields of the dataclass `kind`."""
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        raise InvalidInputError(
            "options must be a JSON object", hint="""Write options => '{"name": value}'."""
        )
    hints = typing.get_type_hints(kind)
    assert dataclasses.is_dataclass(kind)
    known = [field.name for field in dataclasses.fields(kind)]
    for key, value in given.items():
        if key not in known:
            raise InvalidInputError(f'option "{key}" is not known', hint=suggestion(key, known))
        if not _fits(value, hints[key]):
            raise InvalidInputError(
                f'option "{key}" cannot be {json.dumps(value, ensure_ascii=False)[:80]}',
                hint=f"Give {_wanted(hints[key])}.",
            )
    return typing.cast(Options, kind(**given))


def _fits(value: object, hint: Any) -> bool:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return value in parts
    if origin is list:
        return isinstance(value, list) and all(_fits(item, parts[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(_fits(item, parts[1]) for item in value.values())
    if hint is float:
        return type(value) in (int, float) and math.isfinite(typing.cast(float, value))
    return type(value) is hint


def _wanted(hint: Any) -> str:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_wanted(part) for part in parts)
    if origin is Literal:
        return f"one of {quoted(parts)}"
    if origin is list:
        return f"a list, each item {_wanted(parts[0])}"
    if origin is dict:
        return f"an object, each value {_wanted(parts[1])}"
    return _WORDS[hint]
