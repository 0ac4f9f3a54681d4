"""Stores a traverse, or a network of them, by each of its methods."""

from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

import numpy as np

from trigpoint.adjustment.survey import Survey
from trigpoint.cadastre.traverse import Adjusted, Traverse
from trigpoint.cadastre.traverse_junctions import Junctions
from trigpoint.cadastre.traverse_reduction import Reduced
from trigpoint.geodesy.angles import ARCSECOND
from trigpoint.geodesy.system import System
from trigpoint.messages import Message
from trigpoint.server.bridge.database import Row
from trigpoint.server.register.systems import grid_to_map
from trigpoint.server.storage.columns import Shapes, Words, bigints, floats, integers, texts
from trigpoint.server.storage.result import (
    begin_result,
    store_checks,
    store_omissions,
    store_passed_over,
)
from trigpoint.server.storage.tables import copy_result, insert
from trigpoint.server.tasks.traverse.compute import Method, Outcome
from trigpoint.server.tasks.traverse.read import Inputs

_LIMIT_LENGTH = 100.0
"""The linear limit grows with a power of the length in units of this."""


def store(arguments: dict[str, Any], inputs: Inputs, outcome: Outcome) -> int:
    survey, reduced = inputs.loaded.survey, outcome.reduced
    system, names = survey.system, survey.stations.names
    result_id = begin_result(
        inputs.loaded.network, "traverse", arguments, asdict(inputs.options), outcome.warnings
    )
    for k, line in enumerate(reduced.lines):
        key = {"result_id": result_id, "line": k + 1}
        ends = reduced.junctions.ends[k]
        junctions = reduced.junctions.names[ends[ends >= 0]] if inputs.junctions else None
        closed = replace(line, traverse=outcome.methods["repetition"].settled.lines[k])
        _store_summary(key, system, closed, inputs.limits, junctions)
        for number, (name, method) in enumerate(outcome.methods.items()):
            own, adjusted = key | {"method_number": number}, method.lines[k]
            closed = replace(line, traverse=method.settled.lines[k])
            _store_method(own, name, system, closed.traverse, adjusted, inputs.limits)
            _store_stations(own, system, closed, adjusted)
    for name, method in outcome.methods.items():
        _store_junctions(result_id, name, method, reduced.junctions, survey)
    _store_observations(result_id, inputs.booked, reduced.lines)
    off = {Message("reason.off_the_lines"): outcome.off_the_lines}
    store_omissions(result_id, Words(names.tolist()), off, inputs.loaded.unused)
    store_passed_over(result_id, inputs.passed_over)
    store_checks(result_id, inputs.agreement.checks)
    return result_id


def _store_summary(
    key: dict[str, int], system: System, reduced: Reduced, limits: Row, junctions: np.ndarray | None
) -> None:
    traverse = reduced.traverse
    raw = system.axes.from_upright(traverse.misclosure(traverse.observed_legs))
    insert(
        "result_traverse",
        **key,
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
        junctions=junctions,
        most_points=limits["points"],
        most_length=limits["most_length"],
    )


def _store_method(
    key: dict[str, int],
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
    hundreds = traverse.lengths.value.sum() / _LIMIT_LENGTH
    insert(
        "result_traverse_method",
        **key,
        method=method,
        misclosure_north=misclosure.real,
        misclosure_east=misclosure.imag,
        angular_limit=angular * np.sqrt(len(traverse.checked_angles) or np.nan),
        linear_limit=linear * hundreds ** limits["linear_power"],
        sigma0=adjusted.sigma0,
    )


def _store_junctions(
    result_id: int, name: str, method: Method, junctions: Junctions, survey: Survey
) -> None:
    axes, settled = survey.system.axes, method.settled
    for k, end in np.argwhere(junctions.ends >= 0).tolist():
        at, way = junctions.ends[k, end], 1 if end else -1
        mean = settled.points[at]
        carried, mean = axes.stored(
            axes.from_upright(mean + np.array([way * method.lines[k].misclosure, 0]))
        )
        azimuth = settled.azimuths[at] + np.array([way * settled.lines[k].angular_misclosure, 0])
        insert(
            "result_junction",
            result_id=result_id,
            method=name,
            station=junctions.names[at],
            line=k + 1,
            line_end=end,
            sight=survey.stations.names[junctions.sights[at]],
            **dict(zip(("azimuth", "mean_azimuth"), np.degrees(azimuth) % 360, strict=True)),
            north=carried.real,
            east=carried.imag,
            mean_north=mean.real,
            mean_east=mean.imag,
        )


def _store_observations(result_id: int, booked: dict[str, Any], lines: list[Reduced]) -> None:
    """Those along a leg, or at a station of the route towards its neighbours and sights."""
    arms: set[tuple[str | None, str | None]] = set()
    for line in lines:
        arms.update(pairwise([line.backsight, *line.traverse.names, line.closing_sight]))
    arms |= {(b, a) for a, b in arms}
    rows = [
        k
        for k, (at, back, to) in enumerate(
            zip(booked["from_station"], booked["backsight"], booked["to_station"], strict=True)
        )
        if (at, to) in arms and (at, back or to) in arms
    ]
    copy_result(
        "result_traverse_observation",
        result_id,
        observation_id=bigints(booked["id"][rows]),
        observed=floats(booked["value"][rows]),
        **{name: floats(booked[name][rows]) for name in ("instrument_height", "target_height")},
        **{
            name: texts([booked[name][k] for k in rows])
            for name in ("kind", "from_station", "backsight", "to_station")
        },
    )


def _store_stations(
    key: dict[str, int], system: System, reduced: Reduced, adjusted: Adjusted
) -> None:
    """A row for each station, with the leg that leaves it."""
    traverse, axes = reduced.traverse, system.axes
    points, count = axes.from_upright(adjusted.points), len(adjusted.points)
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
        key["result_id"],
        **{name: integers(np.full(count, key[name])) for name in ("line", "method_number")},
        sequence=integers(np.arange(1, count + 1)),
        station=texts(traverse.names.tolist()),
        north=floats(axes.stored(points.real)),
        east=floats(axes.stored(points.imag)),
        angle=floats(np.degrees(angles)),
        observed_angle=floats(np.degrees(reduced.observed_angles) + 0 * angles),
        angle_correction=floats(adjusted.angle_corrections / ARCSECOND + 0 * angles),
        geom=Shapes(grid_to_map(system, points)),
        **{name: floats(np.append(values, np.nan)) for name, values in onward.items()},
    )
