"""STAR*NET's GNSS vectors, whose sigmas its options scale in the local horizon."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trigpoint.client.readers.problems import RecordError
from trigpoint.client.readers.records import COVARIANCE


@dataclass
class Vector:
    row: dict[str, Any]
    factors: tuple[float, float]
    centring: tuple[float, float]
    """Horizontal and vertical, both."""
    as_covariances: bool
    weights: dict[str, list[float]] = field(default_factory=dict)
    """The three numbers of G2, and those of G3."""

    def weigh(self, place: complex | None) -> None:
        """`place` is latitude + i longitude, near the vector."""
        if not self.weights:
            return
        if "G2" not in self.weights or (self.as_covariances and "G3" not in self.weights):
            raise RecordError("the vector needs both its G2 and its G3")
        diagonal, (xy, xz, yz) = np.array(self.weights["G2"]), self.weights.get("G3", [0.0] * 3)
        matrix = np.array([[0, xy, xz], [xy, 0, yz], [xz, yz, 0]])
        if self.as_covariances:
            matrix += np.diag(diagonal)
        else:
            matrix = (matrix + np.eye(3)) * np.outer(diagonal, diagonal)
        vertical = np.zeros((3, 3))
        if len({*self.factors}) + len({*self.centring}) > 2:
            if place is None:
                hint = "Give one station its coordinates in a C or P record."
                raise RecordError("the vertical of .GPS FACTOR or CENTERING is not known", hint)
            latitude, longitude = np.radians([place.real, place.imag])
            across = np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
            up = np.append(across, np.sin(latitude))
            vertical = np.outer(up, up)
        level = np.eye(3) - vertical
        scale = self.factors[0] * level + self.factors[1] * vertical
        matrix = scale @ matrix @ scale
        matrix += 2 * (self.centring[0] ** 2 * level + self.centring[1] ** 2 * vertical)
        self.row |= dict(zip(COVARIANCE, matrix[np.triu_indices(3)].tolist(), strict=True))
