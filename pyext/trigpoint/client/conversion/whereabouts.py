"""Whether a layer lies where its system and the common points say that it should."""

from typing import Any

import numpy as np
import psycopg
import pyproj

from trigpoint.arrays import Floats
from trigpoint.client.output import Row
from trigpoint.client.stored import reference_of
from trigpoint.errors import InvalidInputError
from trigpoint.geodesy.angles import METRES_A_DEGREE

_SAME_SYSTEM = 20.0
"""Metres. Twins such as central and EPSG:5174 differ by less, and false friends by hundreds."""


def contradiction(
    connection: psycopg.Connection, stated: str | None, system: Row, point: Floats
) -> dict[str, Any] | None:
    """The values of a finding, if the layer's own system and `system` put `point` apart."""
    own = reference_of(connection, system)
    if stated is None or own is None or stated == own:
        return None
    try:
        said = pyproj.CRS(stated)
        if said.is_engineering or said.name.lower().startswith("undefined"):  # as in GeoPackage
            return None
        name = stated if stated.startswith("EPSG:") else said.name
        there = pyproj.Transformer.from_crs(said, own, always_xy=True).transform(*point)
    except pyproj.exceptions.ProjError:
        return {
            "stated": stated.partition('"')[2].partition('"')[0][:60],
            "system": system["system"],
        }
    metres = np.hypot(*(there - point)) * _unit_metres(system)
    return None if metres < _SAME_SYSTEM else {"stated": name, "system": system["system"]}


def far_away(
    connection: psycopg.Connection,
    transformation: Row,
    system: Row,
    name: str,
    far: Floats,
    share: float,
) -> InvalidInputError:
    """`far` are the vertices outside, that `share` of those seen. Parcel `name` has the first."""
    low, high = np.reshape(transformation["reach"], (2, 2))
    most = share > 0.5
    point = far[np.argmin(np.abs(far - np.median(far, axis=0)).sum(axis=1))] if most else far[0]
    kilometres = np.hypot(*(point - (low + high) / 2)) * _unit_metres(system) / 1000
    ((fits,),) = connection.execute(
        "SELECT trigpoint._systems_placing(%s, %s, %s)",
        [*point.tolist(), transformation["transformation_id"]],
    )
    advice = []
    if fits and most:
        also = f" (or {', '.join(fits[1:4])})" if fits[1:] else ""
        advice.append(f'They would fit system "{fits[0]}"{also}: check --from.')
        if transformation["to_system"] in fits:
            advice.append("They may have been converted already.")
    for changed, words in (
        (point[::-1], "They would fit with x and y exchanged: x must be east."),
        (point / 1000, "They would fit if the layer counted in millimetres: scale it to metres."),
    ):
        if not advice and ((low <= changed) & (changed <= high)).all() and most:
            advice.append(words)
    if not advice:
        advice.append("No known system would put them there." if most else "Check that parcel.")
        advice.append("Add common points about the district. To extrapolate, give --allow-outside.")
    return InvalidInputError(
        f"{'the parcels lie' if most else f'parcel {name} lies'} far from the common points",
        detail=f'Read in "{system["system"]}", north {point[1]:.2f} and east {point[0]:.2f} is '
        f"{kilometres:,.1f} km from their middle. Nothing was written.",
        hint=" ".join(advice),
    )


def _unit_metres(system: Row) -> float:
    return METRES_A_DEGREE if system["kind"] == "geographic" else float(system["unit_metres"])
