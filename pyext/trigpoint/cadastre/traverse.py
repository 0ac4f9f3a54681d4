"""A traverse on a plane: its misclosures, and its adjustment by each method.

Points and vectors are upright (see `Axes`), so that an azimuth is an argument.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from trigpoint.adjustment.engine import adjust
from trigpoint.adjustment.survey import UP, Kind, Observations, Stations, Survey
from trigpoint.arrays import Bools, Complexes, Floats, Ints
from trigpoint.geodesy.angles import wrap


class Measured(NamedTuple):
    value: Floats
    sigma: Floats


class Rule(NamedTuple):
    angles: Literal["equally", "inversely to length"]
    coordinates: Literal["compass", "transit"]


RULES = {
    "compass": Rule("equally", "compass"),
    "transit": Rule("equally", "transit"),
    "repetition": Rule("inversely to length", "transit"),
    # 방위각법 corrects each azimuth by its place in the order, which is an equal share an angle.
    "azimuth": Rule("equally", "compass"),
}


@dataclass(frozen=True)
class Traverse:
    """k legs between k + 1 stations, with NaN for what was not observed.

    Its k + 2 lines are the one from the backsight, the legs, and the one to the closing sight.
    Angle j lies at station j, clockwise from line j to line j + 1.
    """

    names: np.ndarray
    start: complex
    end: complex
    lengths: Measured
    angles: Measured
    azimuths: Measured
    """Of the lines, in the direction of travel."""
    closing_length: float = np.nan
    polygon: bool = False
    """Whether the last line is the first leg again, so that the angles check each other."""
    spent: tuple[int, ...] = ()
    """Lines whose observed azimuth gave the angle before them, and so checks nothing.

    An angle that was not itself observed has no sigma.
    """

    @cached_property
    def _known_lines(self) -> Ints:
        return np.setdiff1d(np.flatnonzero(~np.isnan(self.azimuths.value)), self.spent)

    @cached_property
    def plumbed(self) -> Bools:
        """For each station, whether the leg that leaves it goes straight up or down."""
        return np.append(self.lengths.value == 0, False)

    @cached_property
    def _checked_span(self) -> Ints:
        if self.polygon:
            return np.arange(1, len(self.names))
        lines = self._known_lines
        return np.arange(lines[0], lines[-1]) if len(lines) else lines

    @cached_property
    def _carried(self) -> Floats:
        """Each line's azimuth less that of the first, by the observed angles."""
        return np.cumsum(np.append(0, np.nan_to_num(self.angles.value - np.pi)))

    @cached_property
    def checked_angles(self) -> Ints:
        """Those between two known azimuths, or round the polygon."""
        return self._checked_span[~self.plumbed[self._checked_span]]

    @cached_property
    def angular_misclosure(self) -> float:
        """Carried minus known azimuth; NaN if nothing checks the angles."""
        if not len(self.checked_angles):
            return np.nan
        lines = [self._checked_span[0], self._checked_span[-1] + 1]
        known = 0 if self.polygon else np.diff(self.azimuths.value[lines])
        return float(wrap(np.diff(self._carried[lines]) - known)[0])

    @cached_property
    def _first_line(self) -> int:
        return int(self._known_lines[0]) if len(self._known_lines) else 1

    @cached_property
    def observed_legs(self) -> Complexes:
        """Latitudes and departures before any correction."""
        first, carried = self._first_line, self._carried[1:-1]
        if not len(self._known_lines):
            legs = self.lengths.value * np.exp(1j * carried)
            return np.asarray(legs * np.exp(1j * np.angle((self.end - self.start) / legs.sum())))
        azimuth = self.azimuths.value[first] + carried - self._carried[first]
        if self.polygon:
            # Legs before the oriented one are reached by going on round.
            azimuth[: max(first - 1, 0)] += self.angular_misclosure
        return np.asarray(self.lengths.value * np.exp(1j * azimuth))

    def misclosure(self, legs: Complexes) -> complex:
        """Computed minus known end."""
        return complex(legs.sum() - (self.end - self.start))

    def turns(self, corrections: Floats, held_leg: int | None) -> Floats:
        """How far corrections to the angles turn each leg. Legs count from 1."""
        turned = np.cumsum(corrections)[:-1]
        if not self.polygon:
            return turned
        count, error = len(turned), self.angular_misclosure
        first = max(self._first_line, 1) - 1
        turned[:first] -= error
        held = first if held_leg is None else held_leg - 1
        # The held leg has the azimuth that the observed angles give it the shorter way round.
        return np.asarray(turned - turned[held] - error * (2 * ((held - first) % count) > count))


@dataclass(frozen=True)
class Adjusted:
    angle_corrections: Floats
    azimuths: Floats
    """Of the legs, from the corrected angles."""
    misclosure: complex
    """What the method spreads over the legs."""
    points: Complexes
    sigma0: float = np.nan


def by_rule(traverse: Traverse, rule: Rule, held_leg: int | None = None) -> Adjusted:
    """Spread the angular misclosure, and then what is left in the coordinates."""
    lengths, checked = traverse.lengths.value, traverse.checked_angles
    ahead = np.append(lengths, lengths[0] if traverse.polygon else traverse.closing_length)
    weights = np.ones(len(ahead)) if rule.angles == "equally" else np.nan_to_num(1 / ahead)
    corrections = np.zeros(len(ahead))
    corrections[checked] = -traverse.angular_misclosure * _shares(weights[checked])
    legs = traverse.observed_legs * np.exp(1j * traverse.turns(corrections, held_leg))
    misclosure = traverse.misclosure(legs)
    north, east = (lengths, lengths) if rule.coordinates == "compass" else (legs.real, legs.imag)
    spread = misclosure.real * _shares(north) + 1j * misclosure.imag * _shares(east)
    points = traverse.start + np.cumsum(np.append(0, legs - spread))
    points[-1] = traverse.end
    return Adjusted(corrections, np.angle(legs), misclosure, points)


def _shares(weights: Floats) -> Floats:
    """In proportion to their sizes; equal if all are nothing, as on a traverse due north."""
    sizes = np.abs(weights) if np.any(np.abs(weights) > 1e-9) else np.ones(len(weights))
    return np.asarray(sizes / sizes.sum())


def by_least_squares(traverse: Traverse, start: Complexes) -> Adjusted:
    """Adjust angles and lengths together (Lee), beginning at the points `start`."""
    count, angles = len(traverse.lengths.value), traverse.angles
    closed = traverse.names[0] == traverse.names[-1]
    # The ends of a plumbed leg are one point of the plane.
    route = np.cumsum(np.append(0, ~traverse.plumbed[:-1]))
    route %= route[-1] + 1 - closed
    legs, level = np.column_stack([route[:-1], route[1:]]), ~traverse.plumbed[:-1]
    inner = np.arange(1, count + traverse.polygon)
    inner = inner[~np.isnan(angles.sigma[inner])]
    corners = np.column_stack([route[inner], route[inner % count + 1], route[inner - 1]])
    # A sight at either end, with its angle, is an observed azimuth of the leg there.
    azimuth, sigma = (column.copy() for column in traverse.azimuths)
    azimuth[[0, -1]] += (angles.value[[0, -1]] - np.pi) * [1, -1]
    sigma[[0, -1]] = np.hypot(sigma[[0, -1]], angles.sigma[[0, -1]])
    known, leg_of = ~np.isnan(azimuth + sigma), np.clip(np.arange(count + 2) - 1, 0, count - 1)
    observations = (
        Observations.of(Kind.DISTANCE, legs, *traverse.lengths)
        .take(level)
        .followed_by(Observations.of(Kind.ANGLE, corners, angles.value[inner], angles.sigma[inner]))
        .followed_by(
            Observations.of(Kind.GRID_AZIMUTH, legs[leg_of[known]], azimuth[known], sigma[known])
        )
    )
    first = np.unique(route, return_index=True)[1]
    given = np.column_stack([start.real, start.imag, np.full(count + 1, np.nan)])[first]
    held = np.zeros((len(first), 3), bool)
    held[route[[0, -1]], :UP] = True
    solution = adjust(Survey(Stations.of(traverse.names[first], given, held), observations))

    points = solution.coordinates[route, 0] + 1j * solution.coordinates[route, 1]
    azimuths = np.angle(np.diff(points))
    corrections = np.zeros(count + 1)
    corrections[1:-1] = wrap(np.diff(azimuths) + np.pi - angles.value[1:-1])
    ties = wrap(azimuths[[0, -1]] - azimuth[[0, -1]]) * [1, -1]
    corrections[[0, -1]] = np.nan_to_num(ties * (angles.sigma[[0, -1]] / sigma[[0, -1]]) ** 2)
    corrections[inner] = solution.residuals[level.sum() : level.sum() + len(inner)]
    misclosure = traverse.misclosure(traverse.observed_legs)
    return Adjusted(corrections, azimuths, misclosure, points, solution.sigma0)
