"""`traverse`."""

from functools import partial

from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.steps import perform
from trigpoint.server.tasks.traverse.compute import compute
from trigpoint.server.tasks.traverse.read import TraverseOptions, read
from trigpoint.server.tasks.traverse.store import store


@entry
def run(network: str, route: list[str] | None, system: str | None, given: object) -> int:
    options = read_options(TraverseOptions, given)
    arguments = {"network": network, "route": route, "system": system, "options": given}
    return perform(
        partial(read, network, route, system, options), compute, partial(store, arguments)
    )
