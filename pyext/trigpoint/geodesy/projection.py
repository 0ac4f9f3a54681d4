"""Map projections, and what they do to lengths and directions. Radians and metres."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from trigpoint.arrays import Complexes, Floats
from trigpoint.geodesy import geodesic
from trigpoint.geodesy.angles import wrap
from trigpoint.geodesy.axes import USUAL, Axes
from trigpoint.geodesy.ellipsoid import Ellipsoid, local_axes

# Balances the truncation and the rounding of a central difference, each near 1e-11.
_DIFFERENCE_STEP = 50.0


class Projection(Protocol):
    """Maps latitude and longitude on an ellipsoid to north and east in metres."""

    @property
    def ellipsoid(self) -> Ellipsoid: ...

    def forward(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]: ...

    def inverse(self, north: Floats, east: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Conformal(ABC):
    """A projection that makes north + i east an analytic function of Mercator's coordinates."""

    ellipsoid: Ellipsoid
    origin_lat: float
    origin_lon: float
    false_north: float = 0.0
    false_east: float = 0.0
    scale: float = 1.0

    def forward(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            grid = self.scale * self._to_plane(self._mercator(lat, lon)) + self._offset
        return grid.real, grid.imag

    def inverse(self, north: Floats, east: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            mercator = self._from_plane((north + 1j * east - self._offset) / self.scale)
            lat = self.ellipsoid.latitude_from_isometric(mercator.real)
            return lat, wrap(mercator.imag + self.origin_lon)

    def derivative(self, lat: Floats, lon: Floats) -> Complexes:
        """d(north + i east) on the grid by the same on the ellipsoid."""
        parallel = self.ellipsoid.normal_radius(lat) * np.cos(lat)
        with np.errstate(all="ignore"):
            return self.scale * self._slope(self._mercator(lat, lon)) / parallel

    def _mercator(self, lat: Floats, lon: Floats) -> Complexes:
        return np.asarray(self.ellipsoid.isometric_latitude(lat) + 1j * wrap(lon - self.origin_lon))

    @cached_property
    def _offset(self) -> complex:
        origin = self._mercator(np.array(self.origin_lat), np.array(self.origin_lon))
        false_origin = complex(self.false_north, self.false_east)
        return false_origin - self.scale * complex(self._to_plane(origin))

    @abstractmethod
    def _to_plane(self, mercator: Complexes) -> Complexes: ...

    @abstractmethod
    def _from_plane(self, plane: Complexes) -> Complexes: ...

    @abstractmethod
    def _slope(self, mercator: Complexes) -> Complexes: ...


@dataclass(frozen=True)
class GaussDouble(Conformal):
    """Gauss's conformal double projection: onto the sphere that fits best at the origin, then
    that sphere's transverse Mercator (Baick, Kim and Choi, Eqs. 10 to 17; PROJ's `gstmerc`)."""

    @cached_property
    def _sphere(self) -> tuple[float, float, float]:
        """Its radius, the ratio of longitudes, and the shift of isometric latitude."""
        lat, e2 = np.array(self.origin_lat), self.ellipsoid.e2
        ratio = np.sqrt(1 + e2 * np.cos(lat) ** 4 / (1 - e2))
        shift = np.arctanh(np.sin(lat) / ratio) - ratio * self.ellipsoid.isometric_latitude(lat)
        return float(self.ellipsoid.mean_radius(lat)), float(ratio), float(shift)

    def _to_plane(self, mercator: Complexes) -> Complexes:
        radius, ratio, shift = self._sphere
        return radius * _transverse(ratio * mercator + shift)

    def _from_plane(self, plane: Complexes) -> Complexes:
        radius, ratio, shift = self._sphere
        return (_upright(plane / radius) - shift) / ratio

    def _slope(self, mercator: Complexes) -> Complexes:
        radius, ratio, shift = self._sphere
        return np.asarray(radius * ratio / np.cosh(ratio * mercator + shift))


@dataclass(frozen=True)
class TransverseMercator(Conformal):
    """Krüger's (1912) series in the third flattening, to its fourth power."""

    @cached_property
    def _series(self) -> tuple[float, Floats, Floats]:
        """The rectifying radius, and the forward and inverse coefficients."""
        n = self.ellipsoid.flattening / (2 - self.ellipsoid.flattening)
        powers = n ** np.arange(1.0, 5.0)
        forward = [
            [1 / 2, -2 / 3, 5 / 16, 41 / 180],
            [0, 13 / 48, -3 / 5, 557 / 1440],
            [0, 0, 61 / 240, -103 / 140],
            [0, 0, 0, 49561 / 161280],
        ]
        inverse = [
            [1 / 2, -2 / 3, 37 / 96, -1 / 360],
            [0, 1 / 48, 1 / 15, -437 / 1440],
            [0, 0, 17 / 480, -37 / 840],
            [0, 0, 0, 4397 / 161280],
        ]
        radius = self.ellipsoid.a / (1 + n) * (1 + n**2 / 4 + n**4 / 64)
        return radius, np.array(forward) @ powers, np.array(inverse) @ powers

    def _to_plane(self, mercator: Complexes) -> Complexes:
        radius, forward, _ = self._series
        sphere = _transverse(mercator)
        return radius * (sphere + _sine_series(forward, 2 * sphere))

    def _from_plane(self, plane: Complexes) -> Complexes:
        radius, _, inverse = self._series
        return _upright(plane / radius - _sine_series(inverse, 2 * plane / radius))

    def _slope(self, mercator: Complexes) -> Complexes:
        radius, forward, _ = self._series
        cosine_terms = np.r_[1.0, 2 * np.arange(1, 5) * forward]
        series = np.polynomial.chebyshev.chebval(np.cos(2 * _transverse(mercator)), cosine_terms)
        return np.asarray(radius * series / np.cosh(mercator))


def _transverse(mercator: Complexes) -> Complexes:
    """From the unit sphere's Mercator coordinates to its transverse Mercator ones."""
    rise, run = np.sinh(mercator.real), np.cos(mercator.imag)
    east = np.arcsinh(np.sin(mercator.imag) / np.sqrt(rise**2 + run**2))
    return np.asarray(np.arctan2(rise, run) + 1j * east)


def _upright(transverse: Complexes) -> Complexes:
    """Inverse of `_transverse`, which is the same map with the axes exchanged."""
    return 1j * np.conj(_transverse(1j * np.conj(transverse)))


def _sine_series(coefficients: Floats, angle: Complexes) -> Complexes:
    """sum(coefficient[j] sin(j angle)) from j = 1, by Clenshaw's recurrence."""
    twice_cosine = 2 * np.cos(angle)
    latest, previous = np.zeros_like(angle), np.zeros_like(angle)
    for coefficient in coefficients[::-1]:
        latest, previous = coefficient + twice_cosine * latest - previous, latest
    return latest * np.sin(angle)


def jacobian(projection: Projection, lat: Floats, lon: Floats) -> Floats:
    """d(grid north, grid east) / d(north, east on the ellipsoid), one 2 x 2 a point."""
    if isinstance(projection, Conformal):
        slope = projection.derivative(lat, lon)
        entries = np.stack([slope.real, -slope.imag, slope.imag, slope.real], axis=-1)
        return entries.reshape(*slope.shape, 2, 2)
    # Tilting the normal, unlike stepping in longitude, also works at the poles.
    north, east, up = np.moveaxis(local_axes(lat, lon), -2, 0)
    north = north * (_DIFFERENCE_STEP / projection.ellipsoid.meridian_radius(lat))[..., None]
    east = east * (_DIFFERENCE_STEP / projection.ellipsoid.normal_radius(lat))[..., None]
    x, y, z = np.stack([up + north, up + east, up - north, up - east]).reshape(-1, 3).T
    grid = np.stack(projection.forward(np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)))
    ahead, behind = np.moveaxis(grid.reshape(2, 2, 2, *up.shape[:-1]), 1, 0)
    return np.asarray(np.moveaxis((ahead - behind) / (2 * _DIFFERENCE_STEP), (0, 1), (-2, -1)))


def scale_factor(projection: Projection, lat: Floats, lon: Floats) -> Floats:
    """Point scale. Where it depends on direction, the root of the scale of areas."""
    j = jacobian(projection, lat, lon)
    return np.sqrt(np.abs(j[..., 0, 0] * j[..., 1, 1] - j[..., 0, 1] * j[..., 1, 0]))


def convergence(projection: Projection, lat: Floats, lon: Floats, axes: Axes = USUAL) -> Floats:
    """Clockwise angle from true north to grid north: positive east of the central meridian in the
    northern hemisphere."""
    j = jacobian(projection, lat, lon)
    return wrap(-axes.azimuth(np.arctan2(j[..., 1, 0], j[..., 0, 0])))


@dataclass(frozen=True)
class GridLine:
    """A line as the chord on the grid and as the geodesic, with azimuths at its start.

    grid_azimuth = geodetic_azimuth - convergence + arc_to_chord, where the last is t - T.
    """

    grid_length: Floats
    ellipsoid_length: Floats
    grid_azimuth: Floats
    geodetic_azimuth: Floats
    convergence: Floats

    @property
    def arc_to_chord(self) -> Floats:
        return wrap(self.grid_azimuth - self.geodetic_azimuth + self.convergence)

    @property
    def scale(self) -> Floats:
        """The line scale factor. NaN for a line of no length."""
        return self.grid_length / np.where(self.grid_length > 0, self.ellipsoid_length, np.nan)


def grid_line(
    projection: Projection,
    north1: Floats,
    east1: Floats,
    north2: Floats,
    east2: Floats,
    axes: Axes = USUAL,
) -> GridLine:
    """Line scale and t - T with no series, from the geodesic between two grid points."""
    start = projection.inverse(north1, east1)
    line = geodesic.inverse(projection.ellipsoid, *start, *projection.inverse(north2, east2))
    length = np.hypot(north2 - north1, east2 - east1)
    return GridLine(
        grid_length=length,
        ellipsoid_length=line.length,
        grid_azimuth=np.where(
            length > 0, axes.azimuth(np.arctan2(east2 - east1, north2 - north1)), np.nan
        ),
        geodetic_azimuth=np.where(length > 0, line.azimuth, np.nan),
        convergence=convergence(projection, *start, axes),
    )
