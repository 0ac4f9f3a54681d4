"""`blunder_effect`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.arrays import Floats, Ints
from trigpoint.errors import NotFoundError
from trigpoint.messages import Message
from trigpoint.quality import influence
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.assembly.reloading import detectable_errors, reload_survey
from trigpoint.server.bridge.database import Row, warn
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.steps import perform
from trigpoint.server.storage.annex import COMPONENTS, component_numbers


@dataclass(frozen=True)
class Effect:
    solution: Solution
    equations: Ints
    moves: Floats
    """(n, 3, k) for each station, axis and one of `equations`."""


@entry
def run(adjustment_id: int, observation_id: int | None) -> Iterator[Row]:
    read = partial(reload_survey, adjustment_id)
    return perform(read, partial(compute, adjustment_id, observation_id), rows)


def compute(adjustment_id: int, observation_id: int | None, loaded: Loaded) -> Effect:
    solution = loaded.solve()
    seen = solution.survey.observations
    own = np.flatnonzero(((seen.ids == observation_id) & (seen.ids >= 0))[seen.row_owner])
    if not len(own):
        raise NotFoundError(
            f"observation {observation_id} took no part in adjustment {adjustment_id}",
            hint="trigpoint.adjusted_observation lists those that did.",
        )
    mde = detectable_errors(loaded, solution)[own]
    if np.isnan(mde).any():
        warn(Message("warning.blunder_unbounded", observation_id=observation_id))
    return Effect(solution, own, influence.shifts(solution, own, np.nan_to_num(mde)) * (mde / mde))


def rows(_: Loaded, effect: Effect) -> Iterator[Row]:
    survey = effect.solution.survey
    lengths = np.linalg.norm(effect.moves, axis=1)
    moves = np.where(survey.observed[..., None], effect.moves, np.nan)
    used = np.flatnonzero(survey.unknown.any(axis=1))
    return (
        {"component": COMPONENTS[number], "station": name, "shift": length}
        | dict(zip(("d_north", "d_east", "d_height"), move, strict=True))
        for k, number in enumerate(component_numbers(effect.solution, effect.equations))
        for name, length, move in zip(
            survey.stations.names[used], lengths[used, k], moves[used, :, k], strict=True
        )
    )
