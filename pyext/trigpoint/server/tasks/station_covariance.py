"""`station_covariance`."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.survey import UP
from trigpoint.errors import InvalidInputError, NotFoundError, suggestion
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.quality.covariance import PairPrecision, pair_precision
from trigpoint.quality.precision import Ellipses
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.assembly.reloading import reload_survey
from trigpoint.server.bridge.database import Row
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.steps import perform


@entry
def run(adjustment_id: int, first: str | None, second: str | None) -> list[Row]:
    if first == second and first is not None:
        raise InvalidInputError(
            f'both stations are "{first}"', hint="trigpoint.adjusted_station has its own precision."
        )
    read = partial(reload_survey, adjustment_id)
    return perform(read, partial(compute, adjustment_id, (first, second)), rows)


def compute(
    adjustment_id: int, names: Iterable[str | None], loaded: Loaded
) -> tuple[PairPrecision, float]:
    """The pair's precision, and sigma0."""
    solution = loaded.solve()
    first, second = (_station(solution, adjustment_id, name) for name in names)
    return pair_precision(solution, first, second), solution.sigma0


def rows(loaded: Loaded, outcome: tuple[PairPrecision, float]) -> list[Row]:
    pair, sigma0 = outcome
    scaled = loaded.options.scale_by_sigma0 and bool(np.isfinite(sigma0))
    scale = sigma0 if scaled else 1.0
    relative = Ellipses.of(pair.relative[None] * scale**2)
    azimuth = np.degrees(loaded.survey.system.axes.azimuth(relative.azimuth[0])) % 180
    return [
        {
            "distance": pair.distance,
            "sigma_distance": pair.sigma_distance * scale,
            "sigma_azimuth": pair.sigma_azimuth * scale / ARCSECOND,
            "sigma_height_difference": np.sqrt(np.maximum(pair.relative[UP, UP], 0)) * scale,
            "semi_major": relative.semi_major[0],
            "semi_minor": relative.semi_minor[0],
            "azimuth": azimuth if relative.semi_major[0] > 0 else None,
            "covariance": pair.covariance * scale**2,
            "scaled_by_sigma0": scaled,
        }
    ]


def _station(solution: Solution, adjustment_id: int, name: str | None) -> int:
    survey = solution.survey
    used = survey.observed.any(axis=1)
    found = np.flatnonzero(used & (survey.stations.names == name))
    if not len(found):
        raise NotFoundError(
            f'station "{name}" took no part in adjustment {adjustment_id}',
            hint=suggestion(name or "", survey.stations.names[used][:5000]),
        )
    return int(found[0])
