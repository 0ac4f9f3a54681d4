"""`unify`."""

from functools import partial
from typing import Any

from trigpoint.server.assembly.request import DEFAULT_TOLERANCE, UnifyOptions, UnifyRequest
from trigpoint.server.bridge.arguments import number, require
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.steps import perform
from trigpoint.server.tasks.unify.compute import compute
from trigpoint.server.tasks.unify.read import read
from trigpoint.server.tasks.unify.store import store


@entry
def run(arguments: dict[str, Any]) -> int:
    request = UnifyRequest(**arguments)
    options = read_options(UnifyOptions, request.options)
    given = request.tolerance
    tolerance = DEFAULT_TOLERANCE if given is None else number("tolerance", given)
    require("tolerance", tolerance > 0, "positive")
    return perform(
        partial(read, request, options, tolerance), compute, partial(store, request, tolerance)
    )
