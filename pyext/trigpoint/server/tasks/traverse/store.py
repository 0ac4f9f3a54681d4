"""Stores a traverse by each of its methods."""

from dataclasses import asdict
from typing import Any

import numpy as np

from trigpoint.cadastre.traverse import Adjusted, Traverse
from trigpoint.cadastre.traverse_reduction import Reduced
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.geodesy.system import System
from trigpoint.server.bridge.database import Row
from trigpoint.server.register.systems import to_map
from trigpoint.server.storage.columns import Shapes, Words, floats, integers, texts
from trigpoint.server.storage.result import (
    begin_result,
    store_checks,
    store_omissions,
    store_passed_over,
)
from trigpoint.server.storage.tables import copy_result, insert
from trigpoint.server.tasks.traverse.compute import Outcome
from trigpoint.server.tasks.traverse.read import Inputs

_LIMIT_LENGTH = 100.0
"""The linear limit grows with the root of the length in units of this."""


def store(arguments: dict[str, Any], inputs: Inputs, outcome: Outcome) -> int:
    system, traverse = inputs.loaded.survey.system, outcome.reduced.traverse
    result_id = begin_result(
        inputs.loaded.network, "traverse", arguments, asdict(inputs.options), outcome.warnings
    )
    _store_summary(result_id, system, outcome.reduced, inputs.limits)
    for number, (method, adjusted) in enumerate(outcome.methods.items()):
        _store_method(result_id, number, method, system, traverse, adjusted, inputs.limits)
        _store_stations(result_id, number, system, outcome.reduced, adjusted)
    store_omissions(result_id, Words([]), {}, inputs.loaded.unused)
    store_passed_over(result_id, inputs.passed_over)
    store_checks(result_id, inputs.agreement.checks)
    return result_id


def _store_summary(result_id: int, system: System, reduced: Reduced, limits: Row) -> None:
    traverse = reduced.traverse
    raw = system.axes.from_upright(traverse.misclosure(traverse.observed_legs))
    insert(
        "result_traverse",
        result_id=result_id,
        system=system.name,
        route=traverse.names.tolist(),
        backsight=reduced.backsight,
        closing_sight=reduced.closing_sight,
        angles=len(traverse.checked_angles),
        length=traverse.lengths.value.sum(),
        angular_misclosure=traverse.angular_misclosure / ARCSECOND,
        raw_misclosure_north=raw.real,
        raw_misclosure_east=raw.imag,
        traverse_class=limits["traverse_class"],
        map_scale=limits["map_scale"],
    )


def _store_method(
    result_id: int,
    number: int,
    method: str,
    system: System,
    traverse: Traverse,
    adjusted: Adjusted,
    limits: Row,
) -> None:
    angular = limits.get(f"{method}_arcsec", np.nan)
    if method == "repetition" and traverse.spent:  # 배각법 has no limits for observed azimuths
        angular = np.nan
    misclosure = system.axes.from_upright(adjusted.misclosure)
    linear = np.nan if np.isnan(angular) else limits["linear_metres"]
    insert(
        "result_traverse_method",
        result_id=result_id,
        method_number=number,
        method=method,
        misclosure_north=misclosure.real,
        misclosure_east=misclosure.imag,
        angular_limit=angular * np.sqrt(len(traverse.checked_angles) or np.nan),
        linear_limit=linear * np.sqrt(traverse.lengths.value.sum() / _LIMIT_LENGTH),
        sigma0=adjusted.sigma0,
    )


def _store_stations(
    result_id: int, number: int, system: System, reduced: Reduced, adjusted: Adjusted
) -> None:
    """A row for each station, with the leg that leaves it."""
    traverse, axes = reduced.traverse, system.axes
    points, count = axes.from_upright(adjusted.points), len(adjusted.points)
    on_map = np.full((count, 2), np.nan)
    if system.projection is not None:
        on_map = np.column_stack(
            to_map(system, *system.projection.inverse(points.real, points.imag))
        )
    legs, observed = np.diff(points), axes.from_upright(traverse.observed_legs)
    onward = {
        "distance": traverse.lengths.value,
        "azimuth": np.where(traverse.plumbed[:-1], np.nan, np.degrees(adjusted.azimuths) % 360),
        "d_north": legs.real,
        "d_east": legs.imag,
        "correction_north": (legs - observed).real,
        "correction_east": (legs - observed).imag,
    }
    angles = np.where(
        traverse.plumbed | np.roll(traverse.plumbed, 1), np.nan, traverse.angles.value
    )
    if reduced.backsight is None:
        angles[0] = np.nan
    copy_result(
        "result_traverse_station",
        result_id,
        method_number=integers(np.full(count, number)),
        sequence=integers(np.arange(1, count + 1)),
        station=texts(traverse.names.tolist()),
        north=floats(axes.stored(points.real)),
        east=floats(axes.stored(points.imag)),
        angle=floats(np.degrees(angles)),
        angle_correction=floats(adjusted.angle_corrections / ARCSECOND + 0 * angles),
        geom=Shapes(on_map),
        **{name: floats(np.append(values, np.nan)) for name, values in onward.items()},
    )
