"""`find_blunders`."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.survey import ANGULAR, UP, Kind
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.messages import Message
from trigpoint.quality import blunders
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.assembly.reloading import reload_survey, solve_with_residuals
from trigpoint.server.bridge.arguments import choice, require
from trigpoint.server.bridge.database import warn
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.steps import perform
from trigpoint.server.storage.annex import COMPONENTS, Annex
from trigpoint.server.storage.columns import floats, paths, repeated
from trigpoint.server.storage.tables import insert

_METHODS = {"snooping": blunders.snoop, "robust": blunders.robust}


@dataclass(frozen=True)
class BlunderOptions:
    studentised: bool = False
    max_blunders: int = 100

    def __post_init__(self) -> None:
        require("max_blunders", self.max_blunders >= 1, "at least 1")


@entry
def run(adjustment_id: int, method: str | None, given: object) -> str:
    method, options = choice("method", method, _METHODS), read_options(BlunderOptions, given)
    return perform(
        partial(reload_survey, adjustment_id),
        partial(compute, adjustment_id, method, options),
        partial(store, adjustment_id, method),
    )


def compute(
    adjustment_id: int, method: str, options: BlunderOptions, loaded: Loaded
) -> tuple[Solution, blunders.Findings]:
    solution = solve_with_residuals(loaded, adjustment_id)
    search = blunders.Search(loaded.test, options.studentised, options.max_blunders)
    found = _METHODS[method](solution, loaded.settings, search)
    if not found.complete:
        warn(Message("warning.search_stopped", count=options.max_blunders))
    return solution, found


def store(
    adjustment_id: int, method: str, _: Loaded, outcome: tuple[Solution, blunders.Findings]
) -> str:
    solution, found = outcome
    annex = Annex(adjustment_id, solution, "result_blunder", "result_cleaned", method=method)
    for rank, blunder in enumerate(found.blunders, 1):
        _store_blunder(annex, blunder, method=method, rank=rank, sigma0_without=found.sigma0)
    _store_cleaned(annex, method, found)
    return method


def _store_blunder(annex: Annex, blunder: blunders.Blunder, **columns: object) -> None:
    survey = annex.solution.survey
    seen = survey.observations.take(np.array([blunder.observation]))
    angular, (ends,) = seen.are(*ANGULAR)[0], seen.stations
    (line,) = paths(annex.places, seen.stations[:, :2])
    for name, station in zip(("from_station", "to_station", "backsight"), ends, strict=True):
        columns[name] = survey.stations.names[station] if station >= 0 else None
    if np.isfinite(line).all():
        columns["geom"] = "SRID=4326;LINESTRING({} {}, {} {})".format(*line.ravel())
    components = COMPONENTS[1:] if len(blunder.error) == 3 else COMPONENTS[:1]
    for component, error, sigma in zip(components, blunder.error, blunder.sigma, strict=True):
        insert(
            "result_blunder",
            result_id=annex.number,
            observation_id=seen.ids[0] if seen.ids[0] >= 0 else None,
            component=component,
            kind=Kind(seen.kind[0]).label,
            estimated_error=error / ARCSECOND if angular else error,
            sigma_error=sigma / ARCSECOND if angular else sigma,
            unit="arcsec" if angular else "m",
            statistic=blunder.statistic,
            inseparable_from=[
                k if k >= 0 else None for k in survey.observations.ids[blunder.rivals]
            ],
            **columns,
        )


def _store_cleaned(annex: Annex, method: str, found: blunders.Findings) -> None:
    solution, cleaned = annex.solution, found.cleaned
    sound = np.ones(len(solution.survey.observations), bool)
    sound[[blunder.observation for blunder in found.blunders]] = False
    frame, unknown = solution.state.frame, solution.survey.unknown
    step = np.nan_to_num(cleaned.state.frame.shift_from(solution.coordinates))
    step[:, :UP] = np.einsum("nij,nj->ni", frame.report_axes, step[:, :UP])
    if solution.survey.system.kind == "projected":
        step[:, :UP] = cleaned.state.frame.grid - frame.grid
    used = np.flatnonzero(unknown.any(axis=1))
    north, east, height = np.where(solution.survey.keeping(sound).unknown, step, np.nan)[used].T
    annex.store_stations(
        "result_cleaned",
        used,
        method=repeated(method, len(used)),
        d_north=floats(north),
        d_east=floats(east),
        d_height=floats(height),
    )
