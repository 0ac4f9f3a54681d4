"""`robustness`: what undetected blunders can do."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.errors import TooLargeError
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.messages import Message, listed
from trigpoint.quality import influence, strain
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.assembly.reloading import detectable_errors, reload_survey
from trigpoint.server.bridge.database import warn
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.bridge.options import read_options
from trigpoint.server.steps import perform
from trigpoint.server.storage.annex import Annex
from trigpoint.server.storage.columns import Shapes, booleans, floats, integers, paths, repeated
from trigpoint.server.storage.tables import copy_result

EXACT_BY_DEFAULT = 50_000_000
EXACT_AT_MOST = 1_000_000_000
"""Stations times equations."""


@dataclass(frozen=True)
class RobustnessOptions:
    form: Literal["exact", "local"] | None = None
    triangles: Literal["observed", "given"] = "observed"


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    form: str
    found: influence.Influence
    triangles: strain.Triangles | None


@entry
def run(adjustment_id: int, given: object) -> str:
    options = read_options(RobustnessOptions, given)
    return perform(
        partial(reload_survey, adjustment_id),
        partial(compute, options),
        partial(store, adjustment_id, options),
    )


def compute(options: RobustnessOptions, loaded: Loaded) -> Outcome:
    solution = loaded.solve()
    form = _choose_form(solution, options.form)
    method = influence.exact_influence if form == "exact" else influence.local_influence
    found = method(solution, detectable_errors(loaded, solution))
    from_given = options.triangles == "given"
    triangles = None if loaded.planned else strain.triangle_strain(solution, from_given=from_given)
    return Outcome(solution, form, found, triangles)


def store(adjustment_id: int, options: RobustnessOptions, _: Loaded, outcome: Outcome) -> str:
    solution, form, found = outcome.solution, outcome.form, outcome.found
    annex = Annex(adjustment_id, solution, "result_influence", "result_reach", "result_triangle")
    _store_stations(annex, found, form)
    annex.store_equations(
        "result_reach",
        form=repeated(form, len(found.reach)),
        shift=floats(found.reach),
        station=annex.names.at(found.reached),
    )
    if outcome.triangles is not None:
        _store_triangles(annex, outcome.triangles, options.triangles)
    if found.unbounded.any():
        warn(
            Message(
                "warning.shift_unbounded",
                stations=listed(solution.survey.stations.names[found.unbounded], 5),
            )
        )
    return form


def _choose_form(solution: Solution, asked: str | None) -> str:
    stations, equations = len(solution.survey.stations), solution.equation_count
    if asked == "exact" and stations * equations > EXACT_AT_MOST:
        raise TooLargeError(
            f"{stations} stations and {equations} equations are too many for the exact form",
            detail=f"Their product may be at most {EXACT_AT_MOST:,}.",
            hint='Leave out the option "form", or adjust a smaller area.',
        )
    if asked is None and stations * equations > EXACT_BY_DEFAULT:
        warn(Message("warning.local_form"))
        return "local"
    return asked or "exact"


def _store_stations(annex: Annex, found: influence.Influence, form: str) -> None:
    used = np.flatnonzero(annex.solution.survey.observed.any(axis=1))
    largest, cause, aspect = found.largest[used], found.cause[used], found.aspect[used]
    strains = largest[:, influence.STRAIN]
    annex.store_stations(
        "result_influence",
        used,
        form=repeated(form, len(used)),
        shift=floats(largest[:, influence.SHIFT]),
        horizontal_shift=floats(largest[:, influence.HORIZONTAL]),
        vertical_shift=floats(largest[:, influence.VERTICAL]),
        principal_strain=floats(strains[:, strain.PRINCIPAL]),
        max_shear=floats(strains[:, strain.SHEAR]),
        dilatation=floats(strains[:, strain.DILATATION]),
        rotation=floats(strains[:, strain.ROTATION] / ARCSECOND),
        thin=booleans(aspect < strain.THIN_STAR, np.isfinite(aspect)),
        unbounded=booleans(found.unbounded[used]),
        strain_unbounded=booleans(found.strain_unbounded[used]),
        **annex.equations(cause[:, influence.SHIFT], "shift_"),
        **annex.equations(cause[:, influence.STRAIN][:, strain.PRINCIPAL], "strain_"),
    )


def _store_triangles(annex: Annex, found: strain.Triangles, sides: str) -> None:
    count = len(found.corners)
    copy_result(
        "result_triangle",
        annex.number,
        ordinal=integers(np.arange(count)),
        **{f"station_{k + 1}": annex.names.at(found.corners[:, k]) for k in range(3)},
        sides=repeated(sides, count),
        ring=Shapes(paths(annex.places, found.corners[:, [0, 1, 2, 0]])),
        dilatation=floats(found.dilatation),
        max_shear=floats(found.max_shear),
        azimuth=floats(np.degrees(np.where(found.max_shear > 1e-12, found.azimuth, np.nan))),
        smallest_angle=floats(np.degrees(found.smallest_angle)),
        thin=booleans(found.smallest_angle < strain.THIN_ANGLE),
    )
