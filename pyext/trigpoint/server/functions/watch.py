"""Makes a watch."""

from dataclasses import fields
from typing import Any, get_args

from trigpoint.adjustment.survey import Model
from trigpoint.errors import InvalidInputError, TooLargeError, quoted
from trigpoint.messages import Message
from trigpoint.server.assembly.request import (
    DEFAULT_TOLERANCE,
    AdjustOptions,
    AdjustRequest,
    UnifyOptions,
    UnifyRequest,
)
from trigpoint.server.bridge.arguments import choice, number, require
from trigpoint.server.bridge.database import scalar, warn
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.register.network import read_network
from trigpoint.server.register.observations import observed_stations
from trigpoint.server.register.stations import Subset, require_stations
from trigpoint.server.register.systems import load_system

_TASKS: dict[str, tuple[Any, Any]] = {
    "adjust": (AdjustRequest, AdjustOptions),
    "unify": (UnifyRequest, UnifyOptions),
}


@entry
def watch(network: str, task: str | None, at_commit: bool | None, given: dict[str, Any]) -> int:
    task = choice("task", task, _TASKS)
    read_network(network)
    arguments = {name: value for name, value in given.items() if value not in (None, {})}
    if task == "unify":
        # As in the function's own signature, so that its results and the watch's form one series.
        arguments.setdefault("tolerance", DEFAULT_TOLERANCE)
    _check(network, task, arguments)
    row = {"network": network, "task": task, "arguments": arguments, "at_commit": bool(at_commit)}
    if at_commit and scalar("SELECT trigpoint._too_large_for_commit($network, $arguments)", **row):
        raise TooLargeError(
            f'network "{network}" is too large to compute at every commit',
            detail="The limit is 2,000 stations and 20,000 observations.",
            hint='Watch a smaller subset, or leave out at_commit and run "trigpoint worker".',
        )
    if at_commit and arguments.get("options", {}).get("incremental"):
        warn(Message("warning.not_incremental"))
    renewed = scalar(
        """UPDATE trigpoint.watch SET at_commit = $at_commit
           WHERE (network, task, arguments, owner) = ($network, $task, $arguments, current_user)
           RETURNING id""",
        **row,
    )
    insert = """INSERT INTO trigpoint.watch (network, task, arguments, at_commit)
                VALUES ($network, $task, $arguments, $at_commit) RETURNING id"""
    return int(renewed or scalar(insert, **row))


def _check(network: str, task: str, arguments: dict[str, Any]) -> None:
    """Refuse now what no edit could mend. The network itself need not be solvable yet."""
    request, options = _TASKS[task]
    for name in sorted(arguments.keys() - {field.name for field in fields(request)}):
        raise InvalidInputError(f'the task "{task}" takes no "{name}"', hint="Leave it out.")
    read_options(options, arguments.get("options"))
    if "tolerance" in arguments:
        require("tolerance", number("tolerance", arguments["tolerance"]) > 0, "positive")
    if "model" in arguments:
        require("model", arguments["model"] in get_args(Model), f"one of {quoted(get_args(Model))}")
    if "system" in arguments:
        load_system(arguments["system"])
    for name in ("fixed", "datum"):
        require_stations(network, arguments.get(name, []))
    subset = Subset(network, *map(arguments.get, ("stations", "observations", "area")))
    subset.station_names("local" if task == "adjust" else None)
    if subset.observations is not None:
        observed_stations(subset)
