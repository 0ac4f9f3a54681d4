"""Tests whether a set's systems put the stations at the same places."""

from dataclasses import dataclass

from trigpoint.arrays import Floats
from trigpoint.messages import Message, listed
from trigpoint.server.bridge.database import query, scalar

MOST_COMPARED = 100


@dataclass(frozen=True)
class Agreement:
    conflicts: list[Message]
    checks: list[Message]
    """What was compared and found to agree."""


def check_systems(
    network: str, names: list[str] | None, set_name: str, only: str | None = None
) -> Agreement:
    """Each pair of systems, or those that include `only`."""
    pairs = query(
        "SELECT * FROM trigpoint._compare_systems($network, $set_name, $names::text[], $only)",
        network=network,
        set_name=set_name,
        names=names,
        only=only,
    )
    conflicts = {
        pair["system"]: Message(
            "warning.systems_disagree",
            system=pair["system"],
            other=pair["other"],
            kilometres=pair["metres"] / 1000,
            fit=remedy(pair["would_fit"]),
        )
        for pair in reversed(pairs)
        if not pair["agree"]
    }
    sound = sorted({pair[side] for pair in pairs if pair["agree"] for side in ("system", "other")})
    checks = [Message("check.systems_agree", systems=listed(sound))] if sound else []
    return Agreement(list(conflicts.values()), checks)


def fitting_system(stored: Floats, places: Floats) -> str | None:
    """That in which (n, 2) north and east would lie at (n, 2) longitudes and latitudes."""
    north, east = stored[:MOST_COMPARED].T
    x, y = places[:MOST_COMPARED].T
    found: str | None = scalar(
        """SELECT trigpoint._fitting_system(
               $north::float8[], $east::float8[], $x::float8[], $y::float8[])""",
        north=north,
        east=east,
        x=x,
        y=y,
    )
    return found


def remedy(fits: str | None) -> Message:
    return Message("hint.would_fit", system=fits) if fits else Message("hint.none_fits")
