"""`design`."""

from functools import partial
from typing import Any

from trigpoint.server.assembly.request import AdjustRequest
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.steps import perform
from trigpoint.server.tasks.design.compute import compute
from trigpoint.server.tasks.design.read import DesignOptions, Wishes, read
from trigpoint.server.tasks.design.store import store


@entry
def run(arguments: dict[str, Any], wished: dict[str, Any]) -> int:
    request, wishes = AdjustRequest(**arguments), Wishes(**wished)
    options = read_options(DesignOptions, request.options)
    return perform(partial(read, request, options, wishes), compute, partial(store, request))
