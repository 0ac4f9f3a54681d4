"""`traverse_network`."""

from functools import partial

from trigpoint.server.bridge.arguments import require
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.steps import perform
from trigpoint.server.tasks.traverse.compute import compute
from trigpoint.server.tasks.traverse.read import TraverseOptions, read
from trigpoint.server.tasks.traverse.store import store


@entry
def run(network: str, stations: list[str] | None, system: str | None, given: object) -> int:
    options = read_options(TraverseOptions, given)
    require("held_leg", options.held_leg is None, "left out for a network")
    arguments = {"network": network, "stations": stations, "system": system, "options": given}
    return perform(
        partial(read, network, stations, system, options, with_junctions=True),
        compute,
        partial(store, arguments),
    )
