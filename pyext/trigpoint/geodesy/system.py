"""A coordinate system, as the numerical code sees it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trigpoint.arrays import Floats
from trigpoint.geodesy.axes import USUAL, Axes
from trigpoint.geodesy.ellipsoid import Ellipsoid
from trigpoint.geodesy.projection import Projection

Kind = Literal["projected", "geographic", "geocentric", "local"]


@dataclass(frozen=True)
class System:
    """`projection` works in metres, along the `axes` of the stored north and east.

    `prime_meridian` is what its longitudes lack of Greenwich ones: 10.405" for old Korean ones.
    """

    name: str
    kind: Kind
    srid: int | None = None
    ellipsoid: Ellipsoid | None = None
    projection: Projection | None = None
    axes: Axes = USUAL
    prime_meridian: float = 0.0

    def from_stored(self, values: Floats) -> Floats:
        """Metres or radians, from north and east or latitude and longitude as they are stored."""
        return self.axes.metres(values) if self.has_grid else np.radians(values)

    def to_stored(self, values: Floats) -> Floats:
        return self.axes.stored(values) if self.has_grid else np.degrees(values)

    @property
    def has_grid(self) -> bool:
        return self.kind in ("projected", "local")

    @property
    def earth_centred(self) -> bool:
        """Whether GNSS vectors apply as they are: true on the GRS80 and WGS84 ellipsoids."""
        return (
            self.ellipsoid is not None
            and abs(self.ellipsoid.a - 6378137) < 1e-3
            and abs(self.ellipsoid.inverse_flattening - 298.25722) < 1e-4
        )


LOCAL = System("local", "local")
