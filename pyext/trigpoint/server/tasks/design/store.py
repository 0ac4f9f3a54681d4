"""Stores a design: its lines, and its criteria before and after."""

from dataclasses import asdict

import numpy as np

from trigpoint.geodesy.axes import Axes
from trigpoint.quality.design.criteria import CRITERIA, Appraisal
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.assembly.request import AdjustRequest
from trigpoint.server.storage.columns import (
    Shapes,
    Words,
    bigints,
    floats,
    integers,
    paths,
    repeated,
)
from trigpoint.server.storage.result import begin_result
from trigpoint.server.storage.tables import copy_result, insert
from trigpoint.server.tasks.design.candidates import Lines
from trigpoint.server.tasks.design.compute import Plan
from trigpoint.server.tasks.design.read import Inputs

_ACTIONS = ("keep", "add", "drop")


def store(request: AdjustRequest, inputs: Inputs, plan: Plan) -> int:
    arguments = asdict(request) | asdict(inputs.wishes)
    design_id = begin_result(
        inputs.pool.network, "design", arguments, asdict(inputs.options), plan.warnings
    )
    _store_figures(design_id, inputs, plan.before, plan.after)
    for name, appraisal in (("before", plan.before), ("after", plan.after)):
        if appraisal:
            _store_stations(design_id, name, appraisal, inputs.pool.survey.system.axes)
    _store_lines(design_id, inputs.pool, inputs.candidates.lines, plan)
    return design_id


def _store_figures(
    design_id: int, inputs: Inputs, before: Appraisal | None, after: Appraisal
) -> None:
    survey, candidates = inputs.pool.survey, inputs.candidates
    insert(
        "result_design",
        result_id=design_id,
        system=survey.system.name,
        kind=candidates.kind.label,
        stations=survey.observed.any(axis=1).sum(),
        candidates=np.sum(~candidates.lines.blocked),
        unchecked_before=before and before.unchecked,
        unchecked_after=after.unchecked,
        candidate_digest=inputs.candidate_digest,
    )
    for ordinal, name in enumerate(CRITERIA):
        figures = {
            f"{measure}_{when}": value
            for when, appraisal in (("before", before), ("after", after))
            if appraisal
            for measure, value in zip(
                ("mean", "worst", "best"), appraisal.summary(name), strict=True
            )
        }
        insert("result_criterion", result_id=design_id, ordinal=ordinal, criterion=name, **figures)


def _store_stations(design_id: int, plan: str, appraisal: Appraisal, axes: Axes) -> None:
    values, ellipses = appraisal.values, appraisal.ellipses
    figures = {name: values[name] for name in CRITERIA if name != "mde"}
    figures["semi_minor"] = values["ellipse"] * ellipses.semi_minor / ellipses.semi_major
    figures["azimuth"] = np.degrees(axes.azimuth(ellipses.azimuth)) % 180
    at = np.flatnonzero(np.isfinite(list(figures.values())).any(axis=0))
    copy_result(
        "result_design_station",
        design_id,
        plan=repeated(plan, len(at)),
        station=Words(appraisal.names.tolist()).at(at),
        **{name: floats(column[at]) for name, column in figures.items()},
    )


def _store_lines(design_id: int, loaded: Loaded, lines: Lines, plan: Plan) -> None:
    survey, chosen = loaded.survey, plan.chosen
    lines = lines.take((chosen | plan.existing)[lines.index])
    seen, errors = survey.observations.take(lines.index), loaded.errors.take(lines.index)
    names, added = Words(survey.stations.names.tolist()), seen.ids < 0
    copy_result(
        "result_design_line",
        design_id,
        ordinal=integers(np.arange(len(lines))),
        action=Words(_ACTIONS).at(added + 2 * ~chosen[lines.index]),
        observation_id=bigints(seen.ids, ~added),
        from_station=names.at(seen.stations[:, 0]),
        to_station=names.at(seen.stations[:, 1]),
        length=floats(lines.length),
        cost=floats(lines.cost),
        sigma=floats(np.where(added, seen.sigma[:, 0], np.nan)),
        ppm=floats(np.where(added, (errors.proportional * 1e6).round(9), np.nan)),
        centring=floats(np.where(added & (errors.centring > 0), errors.centring, np.nan)),
        geom=Shapes(paths(loaded.place, seen.stations[:, :2])),
    )
