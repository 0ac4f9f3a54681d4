"""Puts the values of a message into Korean: the names of systems and tasks, and quoted errors."""

from collections.abc import Callable
from typing import Any

from trigpoint.messages import Message

_SYSTEMS = ("system", "other", "systems")


def in_korean(message: Message, system_name: Callable[[str], str]) -> str:
    def translated(code: str, values: dict[str, Any]) -> dict[str, Any]:
        if code == "error.other":  # which has English alone
            return {"code": "error.untranslated", "values": {}}
        return {"code": code, "values": {name: value(name, v) for name, v in values.items()}}

    def value(name: str, given: Any) -> Any:
        if isinstance(given, list):
            return [value(name, item) for item in given]
        if isinstance(given, dict) and "code" in given:
            return translated(**given)
        if name not in _SYSTEMS:
            return given
        if isinstance(given, dict):
            return given | {"names": list(map(system_name, given["names"]))}
        return system_name(given)

    own = translated(message.code, message.values)
    return Message(own["code"], **own["values"]).text("ko")
