"""`test_transformation`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from trigpoint.server.bridge.database import Row
from trigpoint.server.bridge.dispatch import entry
from trigpoint.server.register.stations import require_stations
from trigpoint.server.register.transformations import read_transformation
from trigpoint.server.steps import perform
from trigpoint.server.tasks.fit_transformation.made import Made, outside, tested
from trigpoint.server.tasks.fit_transformation.read import Sides, read_check_points


@entry
def run(number: int | None, stations: list[str] | None) -> Iterator[Row]:
    return perform(partial(read, number, stations), compute, rows)


def read(number: int | None, stations: list[str] | None) -> Sides:
    own = read_transformation(number)
    require_stations(own.network, stations or [])
    sides = read_check_points(own.network, own.from_system, own.to_system, own.from_set, own.to_set)
    chosen = ~outside(sides.source.xyz, own.from_box)
    if stations is not None:
        chosen &= np.isin(sides.source.stations, stations)
    at = np.flatnonzero(chosen)
    return replace(sides, source=sides.source.among(at), target=sides.target.among(at), base=own)


def compute(sides: Sides) -> Made:
    own = sides.base
    assert own is not None
    return tested(own.method, own.stages, (own.from_box, own.to_box), sides.source, sides.target)


def rows(sides: Sides, made: Made) -> Iterator[Row]:
    for k, station in enumerate(sides.source.stations):
        row: Row = {"station": station, "residual": np.hypot(*made.residuals[k, :2])}
        row["residual_north"], row["residual_east"] = made.residuals[k, :2]
        row["source_east"], row["source_north"] = sides.source.xyz[k, :2]
        row["target_east"], row["target_north"] = sides.target.xyz[k, :2]
        yield row
