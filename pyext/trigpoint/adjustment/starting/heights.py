"""Heights that follow from the observed rises, for reducing lengths."""

from dataclasses import dataclass

import numpy as np

from trigpoint.adjustment.starting import graph
from trigpoint.adjustment.starting.reduction import Reduction
from trigpoint.adjustment.survey import UP, Survey
from trigpoint.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Carried:
    height: Floats
    part: Ints
    """Rises join the stations of a part."""
    assumed: Bools
    """Stations whose part has no height to start from."""
    level: float
    """The mean height above sea level that those parts were given."""


def carry_heights(
    survey: Survey, coordinates: Floats, trusted: Bools, level: float | None
) -> Carried:
    """Each part hangs from its `trusted` heights, or else from any: those may be placeholders."""
    rises, given = Reduction.at(survey, coordinates).rises(), coordinates[:, UP]
    part, relative = graph.carry_from_zero(rises.ends, rises.value[:, None], len(given))
    own, geoid, parts = relative[:, 0], survey.stations.geoid, part.max() + 1
    offset = np.full(parts, np.nan)
    for chosen in (trusted & np.isfinite(given), np.isfinite(given)):
        found = graph.medians(part[chosen], (given - own)[chosen], parts)
        offset = np.where(np.isnan(offset), found, offset)
    height, assumed = own + offset[part], np.isnan(offset[part])
    if level is None:
        level = 0.0 if assumed.all() else float(np.median((height - geoid)[~assumed]))
    middle = np.bincount(part, own - geoid) / np.bincount(part)
    return Carried(np.where(assumed, own - middle[part] + level, height), part, assumed, level)
