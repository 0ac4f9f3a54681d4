"""A layer of parcels, whatever holds it, as a stream of batches."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from trigpoint.arrays import Floats
from trigpoint.errors import InvalidInputError, suggestion

BATCH = 10_000
"""Features that are held at once."""

_NAMES = (
    "pnu",
    "필지고유번호",
    "고유번호",
    "토지고유번호",
    "jibun",
    "지번",
    "parcel",
    "name",
    "id",
    "handle",
)

Carry = Callable[[Floats], Floats]
"""Takes rows of x and y to their final place."""


@dataclass(frozen=True)
class Parcels:
    attributes: pa.Table
    shapes: np.ndarray
    """Shapely's geometries, or None."""
    progress: float
    """The share of the layer that has been read."""
    original: Any = None
    """What a writer of the same format needs to keep all else as it was."""

    def wkb(self, kind: str) -> np.ndarray:
        """For a layer of multiple geometries, with the single ones made so."""
        shapes = self.shapes
        single = {"MultiPolygon": 3, "MultiLineString": 1}.get(kind.split(" ")[0])
        if single and len(lone := np.flatnonzero(shapely.get_type_id(shapes) == single)):
            gather = shapely.multipolygons if single == 3 else shapely.multilinestrings
            shapes = shapes.copy()
            shapes[lone] = gather(shapes[lone], indices=np.arange(len(lone)))
        return np.asarray(shapely.to_wkb(shapes, flavor="iso"))


@dataclass
class Layer:
    name: str
    schema: pa.Schema
    kind: str
    """The type of geometry, as GDAL names it."""
    reference: str | None
    """What the layer says of its system: EPSG:n or well-known text."""
    read: Callable[[], Iterator[Parcels]]
    """Each call starts from the first feature."""
    origin: Any = None
    """As `Parcels.original`, for the whole layer."""
    geometry_column: str = "geom"
    notes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The findings that reading and writing gave, with their values."""


def naming_column(columns: list[str], wanted: str | None) -> str | None:
    """The attribute by which the record names a parcel."""
    if wanted is not None:
        if wanted not in columns:
            raise InvalidInputError(
                f'the layer has no attribute "{wanted}"', hint=suggestion(wanted, columns)
            )
        return wanted
    plain = {re.sub(r"[\s_]", "", name).lower(): name for name in reversed(columns)}
    return next((plain[name] for name in _NAMES if name in plain), None)


def shapes_of(wkb: np.ndarray, layer: str, first: int) -> np.ndarray:
    """`first` is the number of features before these."""
    try:
        shapes = np.asarray(shapely.from_wkb(wkb, on_invalid="fix"))
        lost = np.flatnonzero(shapely.is_missing(shapes) & np.not_equal(wkb, np.array(None)))
    except NotImplementedError:
        raise InvalidInputError(
            f'"{layer}" has curved geometries, whose areas cannot be taken from their corners',
            hint="Make them polygons first, with ST_CurveToLine or ogr2ogr -nlt CONVERT_TO_LINEAR.",
        ) from None
    if len(lost):
        raise InvalidInputError(
            f'the geometry of feature {first + lost[0] + 1} of "{layer}" cannot be read',
            hint="Mend it in a GIS. Curves must be made polygons first.",
        )
    return shapes


def free_name(wanted: str, taken: list[str]) -> str:
    while wanted.lower() in map(str.lower, taken):
        wanted += "_"
    return wanted
