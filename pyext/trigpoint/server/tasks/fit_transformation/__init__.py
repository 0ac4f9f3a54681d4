"""`fit_transformation`. Published and chained transformations are stored as its results too."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from trigpoint.cadastre.transformation.chain import joined
from trigpoint.cadastre.transformation.fit import fit_transformation
from trigpoint.cadastre.transformation.methods import METHODS
from trigpoint.messages import Message, listed
from trigpoint.server.bridge.arguments import choice, require
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.register.transformations import carry
from trigpoint.server.steps import perform
from trigpoint.server.tasks.fit_transformation.made import Made, box_around, of_fit, outside
from trigpoint.server.tasks.fit_transformation.read import FitOptions, FitRequest, Sides, read
from trigpoint.server.tasks.fit_transformation.space import (
    Geocentric,
    Plane,
    geocentric_space,
    plane_space,
)
from trigpoint.server.tasks.fit_transformation.store import store

MEAN_DEVIATION = "mean_deviation"
_DISTRICT = 1000.0
"""Metres. A mean deviation holds this far from its stations, however few they are."""


@entry
def run(*arguments: Any) -> int:
    request = FitRequest(*arguments)
    options = read_options(FitOptions, request.options)
    method = choice("method", request.method or "similarity", [*METHODS, MEAN_DEVIATION])
    require(
        "base",
        (options.base is not None) == (method == MEAN_DEVIATION),
        f'the id of the office-wide transformation for "{MEAN_DEVIATION}", and otherwise left out',
    )
    return perform(
        partial(read, request, options),
        partial(compute, method, options),
        partial(store, asdict(replace(request, method=method)), asdict(options)),
    )


def compute(method: str, options: FitOptions, sides: Sides) -> Made:
    source, target, base = sides.source, sides.target, sides.base
    space: Plane | Geocentric
    if base is not None:
        # 평균편차조정 is a shift of what the office's transformation makes of the stations.
        moved = replace(target, xyz=carry(base.stages, source.xyz, source.system.name))
        space = plane_space(moved, target, reprojects=False)
    elif method == "seven_parameter":
        space = geocentric_space(source, target)
    else:
        space = plane_space(source, target, options.reproject)
    fitted = fit_transformation(
        METHODS["shift" if base else method],
        space.pairs,
        np.isin(source.stations, options.exclude),
        sides.tolerance,
        options.keep_outliers,
    )
    made = of_fit(method, space, fitted, source, target)
    if base is None:
        return made
    warnings = made.warnings
    if (far := outside(source.xyz, base.from_box)).any():
        names = listed(np.array(source.stations)[far])
        warnings.append(Message("warning.beyond_base", stations=names, base=base.number))
    return replace(
        made,
        stages=joined([*base.stages, *made.stages]),
        reprojected=base.reprojected,
        parameters=[p for p in made.parameters if p.name.startswith("shift")],
        from_box=box_around(source, fitted.used, _DISTRICT),
        to_box=box_around(target, fitted.used, _DISTRICT),
        measured_on=box_around(source, fitted.used),
        warnings=warnings,
    )
