"""`variance_components`."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from trigpoint.adjustment.survey import Kind
from trigpoint.arrays import Ints
from trigpoint.errors import NotConvergedError, quoted
from trigpoint.messages import Message, listed
from trigpoint.quality import variance
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.assembly.reloading import reload_survey, solve_with_residuals
from trigpoint.server.bridge.arguments import choice
from trigpoint.server.bridge.database import Row, read_columns, warn
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.steps import perform

_GROUPINGS = ("kind", "campaign", "instrument")


Label = tuple[str | None, ...]
"""An observation's kind, campaign and instrument; None for what does not group them."""


@dataclass(frozen=True)
class Estimates:
    groups: list[Label]
    sizes: Ints
    found: variance.Components


@entry
def run(adjustment_id: int, group_by: list[str | None] | None) -> list[Row]:
    columns = sorted({choice("grouping", name, _GROUPINGS) for name in group_by or ()})
    return perform(partial(read, adjustment_id, columns), partial(compute, adjustment_id), rows)


def read(adjustment_id: int, columns: list[str]) -> tuple[Loaded, list[Label]]:
    loaded = reload_survey(adjustment_id)
    seen = loaded.survey.observations
    labels = {name: np.full(len(seen), None) for name in _GROUPINGS}
    if "kind" in columns:
        labels["kind"] = np.array([kind.label for kind in Kind], object)[seen.kind]
    if stored := [name for name in columns if name != "kind"]:
        row = read_columns(
            "trigpoint.observation WHERE id = ANY ($ids::bigint[])",
            {"id": "id"},
            {name: name for name in stored},
            ids=seen.ids[seen.ids >= 0],
        )
        order, real = np.argsort(row["id"]), seen.ids >= 0
        at = order[np.searchsorted(row["id"], seen.ids[real], sorter=order)]
        for name in stored:
            labels[name][real] = np.array(row[name], object)[at]
    labels["kind"][seen.ids < 0] = "weighted coordinate"
    return loaded, list(zip(*labels.values(), strict=True))


def compute(adjustment_id: int, inputs: tuple[Loaded, list[Label]]) -> Estimates:
    loaded, every = inputs
    solution = solve_with_residuals(loaded, adjustment_id)
    labels = list(map(every.__getitem__, solution.kept.tolist()))
    groups = sorted(set(labels), key=repr)
    number = {label: k for k, label in enumerate(groups)}
    group = np.fromiter(map(number.__getitem__, labels), np.intp, len(labels))
    found = variance.variance_components(solution, loaded.settings, group)
    words = np.array([" ".join(filter(None, label)) or "the rest" for label in groups])
    if not found.converged:
        raise NotConvergedError(
            f"the variance components did not settle in {found.rounds} rounds",
            detail=f"The network can hardly tell the errors of {quoted(words)} apart.",
            hint="Use fewer groups.",
        )
    if np.isnan(found.factor).any():
        warn(Message("warning.variance_unknown", groups=listed(words[np.isnan(found.factor)])))
    return Estimates(groups, np.bincount(group), found)


def rows(_: object, estimates: Estimates) -> list[Row]:
    found = estimates.found
    return [
        dict(zip(_GROUPINGS, label, strict=True))
        | {
            "observations": estimates.sizes[k],
            "redundancy": found.redundancy[k],
            "factor": found.factor[k],
            "sigma_factor": found.sigma_factor[k],
            "iterations": found.rounds,
        }
        for k, label in enumerate(estimates.groups)
    ]
