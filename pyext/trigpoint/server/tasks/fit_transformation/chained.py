"""`chain_transformations`."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trigpoint.cadastre.transformation.chain import joined
from trigpoint.errors import InvalidInputError
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.register.systems import load_system
from trigpoint.server.register.transformations import Stored, read_transformation
from trigpoint.server.steps import perform
from trigpoint.server.tasks.fit_transformation.made import Made, carried_box, tested
from trigpoint.server.tasks.fit_transformation.read import Sides, read_check_points, stale_parts
from trigpoint.server.tasks.fit_transformation.store import store

MOST_STAGES = 8


@dataclass(frozen=True, kw_only=True)
class Parts(Sides):
    first: Stored
    second: Stored


@entry
def run(first: int | None, second: int | None) -> int:
    arguments = {"method": "chained", "first": first, "second": second}
    return perform(partial(read, first, second), compute, partial(store, arguments, {}))


def read(*numbers: int | None) -> Parts:
    first, second = map(read_transformation, numbers)
    if first.to_system != second.from_system:
        raise InvalidInputError(
            f'transformation {first.number} ends in "{first.to_system}", '
            f'but {second.number} starts in "{second.from_system}"',
            hint="Give them in the order in which they apply.",
        )
    systems = first.from_system, first.to_system, second.to_system
    if any(load_system(name).kind == "geocentric" for name in systems):
        raise InvalidInputError(
            "a transformation with a geocentric side cannot be chained",
            hint="Fit seven parameters between plane or geographic systems.",
        )
    sides = read_check_points(first.network, first.from_system, second.to_system)
    sides = replace(sides, warnings=stale_parts(first, second))
    return Parts(**vars(sides), first=first, second=second)


def compute(parts: Parts) -> Made:
    first, second = parts.first, parts.second
    low = np.maximum(first.to_box[0], second.from_box[0])
    high = np.minimum(first.to_box[1], second.from_box[1])
    if (low >= high).any():
        raise InvalidInputError(
            f"transformations {first.number} and {second.number} hold in different places",
            hint="Their common stations must lie about the same district.",
        )
    if len(stages := joined([*first.stages, *second.stages])) > MOST_STAGES:
        raise InvalidInputError(
            f"the chain would have over {MOST_STAGES} stages",
            hint="Fit one transformation between its ends.",
        )
    middle, shared = load_system(first.to_system), np.array([low, high])
    boxes = (
        carried_box(first.stages, middle, shared, inverse=True),
        carried_box(second.stages, middle, shared),
    )
    made = tested("chained", stages, boxes, parts.source, parts.target)
    return replace(made, reprojected=first.reprojected or second.reprojected)
