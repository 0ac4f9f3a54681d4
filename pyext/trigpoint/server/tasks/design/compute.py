"""Chooses the lines, and appraises the existing plan and the new one."""

from dataclasses import dataclass

import numpy as np

from trigpoint.adjustment.survey import Survey
from trigpoint.arrays import Bools
from trigpoint.errors import (
    InvalidInputError,
    MissingDataError,
    UndeterminedError,
)
from trigpoint.messages import Message, listed
from trigpoint.quality.design.criteria import DEFAULT_WEIGHTS, Appraisal
from trigpoint.quality.design.optimiser import optimise
from trigpoint.quality.design.problem import Goal, Problem
from trigpoint.quality.reliability import OutlierTest
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.tasks.design.candidates import Candidates
from trigpoint.server.tasks.design.read import DesignOptions, Inputs, Wishes


@dataclass(frozen=True)
class Plan:
    """`existing` and `chosen` mark observations of the pool."""

    existing: Bools
    chosen: Bools
    before: Appraisal | None
    after: Appraisal
    warnings: list[Message]


def compute(inputs: Inputs) -> Plan:
    problem = _problem(inputs.pool, inputs.candidates)
    goal = _goal(inputs.wishes, inputs.options, problem)
    chosen, after = optimise(problem, goal)
    before, notes = _appraise_existing(inputs.existing, goal, problem.pool.survey)
    if after.unchecked:
        notes.append(Message("warning.plan_unchecked", count=after.unchecked))
    warnings = inputs.pool.warnings + inputs.candidates.warnings + problem.pool.warnings + notes
    return Plan(problem.existing, chosen, before, after, warnings)


def _problem(loaded: Loaded, candidates: Candidates) -> Problem:
    seen, lines = loaded.survey.observations, candidates.lines
    line, mandatory, blocked = np.zeros((3, len(seen)), bool)
    cost = np.zeros(len(seen))
    line[lines.index], cost[lines.index] = True, lines.cost
    mandatory[lines.index], blocked[lines.index] = lines.mandatory, lines.blocked
    if (tied := blocked[loaded.survey.correlations.observations]).any():
        index = loaded.survey.correlations.observations[tied][0]
        raise InvalidInputError(
            f"{loaded.survey.describe(index)} is blocked, but correlated with other observations",
            hint="Disable it, or unblock its line.",
        )
    existing = (seen.ids >= 0) | ~line
    return Problem(loaded.solve(), line, existing, mandatory, blocked, cost)


def _goal(wishes: Wishes, options: DesignOptions, problem: Problem) -> Goal:
    stated = {"drms2": wishes.max_drms2, "mde": wishes.max_mde, "ellipse": options.max_ellipse}
    limits = {name: most for name, most in stated.items() if most is not None}
    lines = wishes.lines
    if lines is None and wishes.budget is None and not limits:
        lines = int(np.sum(problem.line & problem.existing))
        if not np.any(problem.line & problem.existing & (~problem.mandatory | (problem.cost > 0))):
            raise InvalidInputError(
                "the design has no goal, and the network has no planned lines to exchange",
                hint='Give "lines", "budget", or the limits "max_drms2" and "max_mde". The option '
                '"remeasure" lets measured lines be exchanged.',
            )
    return Goal(
        lines=lines,
        budget=wishes.budget,
        max_changes=wishes.max_changes,
        limits=limits,
        weights=DEFAULT_WEIGHTS | options.weights,
        robustness_last=options.robustness_last,
        test=OutlierTest(options.significance, options.power),
        seed=options.seed,
        effort=options.effort,
    )


def _appraise_existing(
    existing: Loaded | None, goal: Goal, pool: Survey
) -> tuple[Appraisal | None, list[Message]]:
    if existing is None:
        return None, []
    try:
        solution = existing.solve()
    except (UndeterminedError, MissingDataError) as error:
        return None, [Message("warning.existing_plan_unsolved", error=error.coded)]
    notes = []
    if (new := pool.unknown.any(axis=1) & ~solution.survey.observed.any(axis=1)).any():
        names = listed(pool.stations.names[new], 5)
        notes.append(Message("warning.existing_plan_partial", stations=names))
    return Appraisal.of(solution, goal.test), notes
