"""Loads the survey of a stored adjustment again, for what needs its factorised normal matrix."""

import json

from trigpoint.adjustment.engine import Solution
from trigpoint.arrays import Floats
from trigpoint.errors import InvalidInputError, MissingDataError, NotFoundError
from trigpoint.quality.reliability import reliability
from trigpoint.server.assembly.loading import Loaded, load_survey
from trigpoint.server.assembly.request import AdjustOptions, AdjustRequest
from trigpoint.server.bridge.database import query
from trigpoint.server.bridge.options import read_options


def reload_survey(adjustment_id: int | None) -> Loaded:
    rows = query(
        """SELECT task, arguments, stale FROM trigpoint.result r
           JOIN trigpoint._result_state s ON s.result_id = r.id
           WHERE id = $id::bigint AND task IN ('adjust', 'preanalyse')""",
        id=adjustment_id,
    )
    if not rows:
        raise NotFoundError(
            f"adjustment {adjustment_id} does not exist",
            hint="trigpoint.adjustment_summary lists those that do.",
        )
    if rows[0]["stale"]:
        raise MissingDataError(
            f"the inputs of adjustment {adjustment_id} have been edited since it was made",
            hint="Adjust again, and use the new id.",
        )
    request = AdjustRequest(**json.loads(rows[0]["arguments"]))
    options = read_options(AdjustOptions, request.options)
    return load_survey(request, options, planned=rows[0]["task"] == "preanalyse")


def solve_with_residuals(loaded: Loaded, adjustment_id: int) -> Solution:
    if loaded.planned:
        raise InvalidInputError(
            f"{adjustment_id} is a pre-analysis, which has no residuals",
            hint="Give an id that trigpoint.adjust returned.",
        )
    solution = loaded.solve()
    if not solution.dof:
        raise MissingDataError(
            f"adjustment {adjustment_id} has no redundancy, so no error can show",
            hint="Add observations that check the others.",
        )
    return solution


def detectable_errors(loaded: Loaded, solution: Solution) -> Floats:
    """The MDE of each equation."""
    return reliability(solution, solution.normal.selected_inverse(), loaded.test).mde
