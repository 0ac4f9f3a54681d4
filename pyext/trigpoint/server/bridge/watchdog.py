"""Lets the server cancel running Python, and tells the client how far it has come."""

import json

import plpy

from trigpoint import memory


class Watchdog:
    """A progress listener. PostgreSQL notices a cancel or a timeout only inside a query.

    It also counts the memory that the computation has taken without asking.
    """

    def __call__(self, phase: str, fraction: float | None) -> None:
        memory.admit(0)
        asked = plpy.execute("SELECT current_setting('trigpoint.progress', true) = 'on' AS on")
        if asked[0]["on"]:
            plpy.notice(
                phase if fraction is None else f"{phase} {fraction:.0%}",
                detail=json.dumps({"phase": phase, "fraction": fraction}),
                sqlstate="00T01",
            )
