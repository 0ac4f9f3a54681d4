"""`fit_transformation`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trigpoint.cadastre.transformation.fit import Fit, fit_transformation
from trigpoint.cadastre.transformation.methods import METHODS
from trigpoint.server.bridge.arguments import choice
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.steps import perform
from trigpoint.server.tasks.fit_transformation.read import FitOptions, FitRequest, Sides, read
from trigpoint.server.tasks.fit_transformation.space import (
    Geocentric,
    Plane,
    geocentric_space,
    plane_space,
)
from trigpoint.server.tasks.fit_transformation.store import store


@entry
def run(*arguments: Any) -> int:
    request = FitRequest(*arguments)
    options = read_options(FitOptions, request.options)
    method = choice("method", request.method or "similarity", METHODS)
    return perform(
        partial(read, request, options),
        partial(compute, method, options),
        partial(store, replace(request, method=method), options),
    )


def compute(method: str, options: FitOptions, sides: Sides) -> tuple[Plane | Geocentric, Fit]:
    space: Plane | Geocentric
    if method == "seven_parameter":
        space = geocentric_space(sides.source, sides.target)
    else:
        space = plane_space(sides.source, sides.target, options.reproject)
    excluded = np.isin(sides.source.stations, options.exclude)
    return space, fit_transformation(
        METHODS[method], space.pairs, excluded, options.tolerance, options.keep_outliers
    )
