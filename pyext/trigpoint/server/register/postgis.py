"""Sends whole arrays of points through PostGIS, which is the server's only way to PROJ."""

from dataclasses import dataclass

import numpy as np
import plpy

from trigpoint.arrays import Floats
from trigpoint.errors import InvalidInputError
from trigpoint.geodesy.axes import Axes
from trigpoint.geodesy.ellipsoid import Ellipsoid
from trigpoint.geodesy.proj_string import ProjString
from trigpoint.progress import tick
from trigpoint.server.bridge.database import scalar

_POINTS_AT_ONCE = 100_000
_WKB_LINE = 2
_WKB_WITH_Z = 1000


def reproject(points: Floats, source: int | str, target: int | str, system: str) -> Floats:
    """ST_Transform of rows (x, y) or (x, y, z), between two SRIDs or two definitions.

    Rows with a NaN stay NaN. `system` is the name to blame for a point out of range.
    """
    line = "@gis@.ST_GeomFromWKB($wkb)"
    if isinstance(source, int):
        call = f"@gis@.ST_Transform(@gis@.ST_SetSRID({line}, $source::integer), $target::integer)"
    else:
        call = f"@gis@.ST_Transform({line}, $source, $target)"
    moved = np.full(points.shape, np.nan)
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    for start in range(0, len(known), _POINTS_AT_ONCE):
        rows = known[start : start + _POINTS_AT_ONCE]
        head, body = _line(points[np.r_[rows, rows[0]]])  # a line needs two vertices
        try:
            wkb = scalar(
                f"SELECT @gis@.ST_AsBinary({call}, 'NDR'::text)",
                wkb=head + body,
                source=source,
                target=target,
            )
        except plpy.spiexceptions.InternalError as error:
            raise InvalidInputError(
                f'PostGIS cannot convert a position to or from system "{system}"',
                detail=str(error),
                hint="Check that the coordinates belong to that system, and are not swapped.",
            ) from None
        moved[rows] = np.frombuffer(wkb, "<f8", offset=len(head)).reshape(len(rows) + 1, -1)[:-1]
        tick()
    return moved


def _line(points: Floats) -> tuple[bytes, bytes]:
    kind = _WKB_LINE + _WKB_WITH_Z * (points.shape[1] == 3)
    return b"\1" + np.array([kind, len(points)], "<u4").tobytes(), points.astype("<f8").tobytes()


@dataclass(frozen=True)
class ForeignProjection:
    """Any projection that PROJ knows. Its latitudes and longitudes name no datum, so that PROJ
    applies no shift to them."""

    ellipsoid: Ellipsoid
    system: str
    definition: str
    axes: Axes

    def forward(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        x, y = self._convert(np.degrees(lon), np.degrees(lat), self._geographic, self.definition)
        return self.axes.metres(y), self.axes.metres(x)

    def inverse(self, north: Floats, east: Floats) -> tuple[Floats, Floats]:
        east, north = self.axes.stored(east), self.axes.stored(north)
        x, y = self._convert(east, north, self.definition, self._geographic)
        return np.radians(y), np.radians(x)

    @property
    def _geographic(self) -> str:
        return str(ProjString.geographic(self.ellipsoid))

    def _convert(self, x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
        points = np.stack(np.broadcast_arrays(x, y), axis=-1)
        moved = reproject(points.reshape(-1, 2), source, target, self.system).reshape(points.shape)
        return moved[..., 0], moved[..., 1]
