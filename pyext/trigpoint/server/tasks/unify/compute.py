"""Unifies each system that can be, and says what was doubtful."""

from dataclasses import dataclass

import numpy as np

from trigpoint.adjustment.engine import Settings
from trigpoint.adjustment.survey import UP
from trigpoint.arrays import Bools, any_in_row
from trigpoint.cadastre.reduction import MISFIT
from trigpoint.cadastre.region import Region, reduce_to_sea_level
from trigpoint.cadastre.unification import Unification, unify_origin
from trigpoint.errors import TooLargeError, TrigpointError, quoted
from trigpoint.geodesy.system import System
from trigpoint.messages import Message, listed
from trigpoint.progress import phase
from trigpoint.server.register import sources
from trigpoint.server.tasks.unify.read import Inputs

SETTINGS = Settings(omit_undetermined=True)


@dataclass(frozen=True)
class Outcome:
    region: Region
    systems: list[System]
    results: list[Unification | TrigpointError]
    """For each system, its result or why there is none."""

    @property
    def delivered(self) -> list[tuple[System, Unification]]:
        pairs = zip(self.systems, self.results, strict=True)
        return [(system, result) for system, result in pairs if isinstance(result, Unification)]

    @property
    def reached(self) -> Bools:
        return any_in_row(np.isfinite([result.coordinates for _, result in self.delivered]).T)

    @property
    def left_out(self) -> dict[Message, np.ndarray]:
        """The stations that no system reached, by reason."""
        missing = ~self.reached
        reasons: dict[Message, np.ndarray] = {}
        for finding in self.delivered[0][1].omitted:
            own = finding.stations[missing[finding.stations]]
            reasons[finding.reason] = np.union1d(reasons.get(finding.reason, own), own)
            missing[own] = False
        reasons[Message("reason.not_tied_in")] = np.flatnonzero(missing)
        return {reason: stations for reason, stations in reasons.items() if len(stations)}


def compute(inputs: Inputs) -> Outcome:
    phase("reducing")
    region = reduce_to_sea_level(inputs.evidence, inputs.options.height_tolerance)
    results: list[Unification | TrigpointError] = []
    for system, registered in zip(inputs.systems, inputs.registered, strict=True):
        try:
            results.append(unify_origin(region, system, registered, inputs.rule, SETTINGS))
        except TooLargeError:
            raise
        except TrigpointError as error:
            results.append(error.with_traceback(None))
    if all(isinstance(result, TrigpointError) for result in results):
        raise _nothing_delivered(inputs.systems, results, inputs.stations.names[region.bad_height])
    outcome = Outcome(region, inputs.systems, results)
    if outcome.left_out:
        sources.note_missing_places()
    return outcome


def _nothing_delivered(
    systems: list[System], results: list[Unification | TrigpointError], bad_heights: np.ndarray
) -> TrigpointError:
    errors = [result for result in results if isinstance(result, TrigpointError)]
    first = errors[0]
    details = [first.detail] if first.detail else []
    details += [
        f'"{s.name}": {e}.' for s, e in zip(systems, errors, strict=True) if str(e) != str(first)
    ]
    details += [f"The heights of {quoted(bad_heights)} disagree."] if len(bad_heights) else []
    return type(first)(first.message, detail="\n".join(details) or None, hint=first.hint)


def warnings_of(inputs: Inputs, outcome: Outcome) -> list[Message]:
    names, region = inputs.stations.names, outcome.region
    warnings = (
        inputs.warnings
        + inputs.agreement.conflicts
        + [
            Message("warning.system_not_unified", system=system.name, error=result.coded)
            for system, result in zip(outcome.systems, outcome.results, strict=True)
            if isinstance(result, TrigpointError)
        ]
    )
    warnings += [
        Message("warning.stations_left_out", stations=listed(names[k]), reason=why)
        for why, k in outcome.left_out.items()
    ]
    misfits = np.concatenate([region.misfits, outcome.delivered[0][1].misfits])
    if len(misfits):
        warnings.append(
            Message("warning.observations_misfit", observations=listed(misfits), sigmas=MISFIT)
        )
    if region.bad_height.any():
        warnings.append(
            Message("warning.heights_disagree", stations=listed(names[region.bad_height]))
        )
    samples = np.isfinite(
        region.positions.coordinates[:, UP] - inputs.evidence.registered_height
    ).sum()
    if region.geoid_estimated.any() and samples < 3:
        warnings.append(Message("warning.geoid_weak", count=samples))
    return warnings
