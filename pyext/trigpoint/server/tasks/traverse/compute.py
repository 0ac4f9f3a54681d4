"""Reduces a traverse to the grid, and adjusts it by each method."""

from dataclasses import dataclass, replace

import numpy as np

from trigpoint.adjustment.starting.heights import carry_heights
from trigpoint.adjustment.survey import UP, Survey
from trigpoint.cadastre.traverse import RULES, Adjusted, Traverse, by_least_squares, by_rule
from trigpoint.cadastre.traverse_reduction import Reduced, reduce_traverse
from trigpoint.cadastre.traverse_route import Route, named_route, only_route
from trigpoint.errors import (
    InvalidInputError,
    MissingDataError,
    NotConvergedError,
    UndeterminedError,
    quoted,
)
from trigpoint.messages import Message
from trigpoint.server.assembly.sights import flat_earth_warnings
from trigpoint.server.bridge.arguments import require
from trigpoint.server.tasks.traverse.read import Inputs


@dataclass(frozen=True)
class Outcome:
    reduced: Reduced
    methods: dict[str, Adjusted]
    warnings: list[Message]


def compute(inputs: Inputs) -> Outcome:
    loaded, options = inputs.loaded, inputs.options
    survey = _on_a_plane(loaded.survey)
    _require_coordinates(survey, loaded.systems)
    route = only_route(survey) if inputs.route is None else _named(survey, inputs.route)
    anchored = survey.stations.held[:, UP]
    heights = carry_heights(survey, loaded.start, anchored, options.mean_height)
    reduced = reduce_traverse(survey, route, heights, loaded.weigh)
    methods, failures = _adjust(reduced.traverse, options.held_leg)
    warnings = [*loaded.warnings, *inputs.agreement.conflicts, *reduced.warnings, *failures]
    return Outcome(reduced, methods, warnings + flat_earth_warnings(survey, reduced.coordinates))


def _on_a_plane(survey: Survey) -> Survey:
    if survey.system.kind not in ("local", "projected"):
        raise InvalidInputError(
            f'a traverse needs a grid, which system "{survey.system.name}" does not have',
            hint="Name a projected system in which its known stations have coordinates.",
        )
    return replace(survey, model="local" if survey.system.kind == "local" else "plane")


def _require_coordinates(survey: Survey, systems: list[str]) -> None:
    if systems and survey.system.name not in systems:
        raise MissingDataError(
            f'the stations have no coordinates in system "{survey.system.name}"',
            detail=f"They have some in {quoted(systems)}.",
            hint=f"Compute there, with system => '{systems[0]}'; or import coordinates here.",
        )


def _named(survey: Survey, names: list[str]) -> Route:
    index = {name: k for k, name in enumerate(survey.stations.names)}
    if unseen := [name for name in names if name not in index]:
        raise MissingDataError(
            f"station {quoted(unseen)} has no angle or distance along the route",
            hint="Add or enable its observations, or correct the route.",
        )
    return named_route(survey, np.array([index[name] for name in names]))


def _adjust(traverse: Traverse, held_leg: int | None) -> tuple[dict[str, Adjusted], list[Message]]:
    if held_leg is not None:
        legs = len(traverse.lengths.value)
        require("held_leg", traverse.polygon, "left out, unless the angles make a closed polygon")
        require("held_leg", 1 <= held_leg <= legs, f"from 1 to {legs}")
    methods = {name: by_rule(traverse, rule, held_leg) for name, rule in RULES.items()}
    try:
        return {
            "least_squares": by_least_squares(traverse, methods["compass"].points)
        } | methods, []
    except (NotConvergedError, UndeterminedError) as error:
        # The misclosures are wanted most when a gross blunder defeats the adjustment.
        return methods, [Message("warning.no_least_squares", error=error.coded)]
