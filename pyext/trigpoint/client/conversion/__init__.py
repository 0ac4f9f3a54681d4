"""Carries a layer of parcels to another system, a batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO

import numpy as np
import psycopg
import shapely

from trigpoint.client.conversion.carrying import Carrier
from trigpoint.client.conversion.ledger import Ledger
from trigpoint.client.conversion.parcels import Layer, Parcels, naming_column
from trigpoint.client.conversion.whereabouts import contradiction, far_away
from trigpoint.client.output import Row
from trigpoint.errors import InvalidInputError, MissingDataError, quoted

_MOST_PASSES = 6

Write = Callable[[Layer, Iterator[Parcels], Carrier], None]
"""Writes the whole output anew."""


@dataclass(frozen=True)
class Terms:
    map_scale: int | None
    """None for a numerical area."""
    decimals: int
    id_column: str | None = None
    allow_outside: bool = False


def convert(
    connection: psycopg.Connection,
    transformation: Row,
    layer: Layer,
    write: Write,
    terms: Terms,
    scratch: IO[bytes],
    advance: Callable[[str, float], None],
) -> Ledger:
    """`transformation` is a row of that view. The ledger is kept in `scratch`."""
    carrier = Carrier(connection, transformation, terms.decimals)
    if "geocentric" in (carrier.source["kind"], carrier.target["kind"]):
        raise InvalidInputError(
            "parcels have no areas in a geocentric system", hint="Convert between planes."
        )
    column = naming_column(layer.schema.names, terms.id_column)
    low, high = np.reshape(transformation["reach"], (2, 2))

    def carried(ledger: Ledger, phase: str) -> Iterator[Parcels]:
        for parcels in layer.read():
            if not len(parcels.shapes):
                yield parcels
                continue
            names = parcels.attributes[column] if column else None
            points, owner = shapely.get_coordinates(parcels.shapes, return_index=True)
            outside = ~((low <= points) & (points <= high)).all(axis=1)
            if outside.any() and not (terms.allow_outside and np.isfinite(points).all()):
                k = int(owner[outside.argmax()])
                name = f'"{names[k]}"' if names else f"#{ledger.counts['features'] + k + 1}"
                share = outside.sum() / (len(outside) + ledger.counts["corners"])
                raise far_away(
                    connection,
                    transformation,
                    carrier.source,
                    name,
                    np.nan_to_num(points[outside]),
                    share,
                )
            first = len(points) and not np.isfinite(ledger.box).all()
            if first and (
                said := contradiction(connection, layer.reference, carrier.source, points[0])
            ):
                layer.notes["prj_overruled"] = said
            if shapely.has_m(parcels.shapes).any():
                layer.notes["measures_dropped"] = {}
            moved = carrier.carry(parcels.shapes, points, owner)
            ledger.add(
                names, moved, carrier.areas(parcels.shapes, moved.shapes, terms.map_scale), outside
            )
            advance(phase, parcels.progress)
            yield replace(parcels, shapes=moved.shapes)

    for number in range(_MOST_PASSES):
        ledger, spared = Ledger(scratch), len(carrier.spared)
        write(layer, carried(ledger, "keeping slivers valid" if number else "converting"), carrier)
        if not np.isfinite(ledger.box).all():
            raise MissingDataError(f'layer "{layer.name}" has no geometry', hint="Check the input.")
        if len(carrier.spared) == spared:
            break
    if ledger.counts["broken"] or len(carrier.spared) != spared:
        flag = "broken" if ledger.counts["broken"] else "unrounded"
        names = (row["parcel"] for row in ledger.parcels(flag))
        raise InvalidInputError(
            f"parcels {quoted(names)} would become invalid",
            detail="Their edges pass too close to each other. Nothing was written.",
            hint="Mend their slivers in a GIS, or keep more --decimals.",
        )
    return ledger
