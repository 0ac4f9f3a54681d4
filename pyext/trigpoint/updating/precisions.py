"""The present precision of some stations, lines or orientations, not scaled by sigma0."""

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.survey import UP
from trigpoint.arrays import NO_INDICES, Bools, Floats, Ints, with_room
from trigpoint.quality.precision import Ellipses, to_report_axes
from trigpoint.updating.limits import MOST_ADDED
from trigpoint.updating.running import Running


class Precisions:
    """What is new comes from the reduced system, and the rest from the selected inverse."""

    def __init__(self, solution: Solution, running: Running):
        self._network, self._standing, self._x = running.network, running.standing, running.x
        self._turn = with_room(to_report_axes(solution.unknowns, solution.state.frame), MOST_ADDED)

    def join(self, stations: Ints) -> None:
        part = self._network.part(NO_INDICES, self._x, stations)
        self._turn[stations] = to_report_axes(part.unknowns, part.state.frame)

    def of_stations(self, stations: Ints) -> Floats:
        nodes = self._network.station_nodes[stations]
        return self._of_nodes(nodes, self._turn[stations])

    def of_last_slots(self, nodes: Ints) -> Floats:
        """The sigmas of orientations or shared unknowns."""
        last = np.tile(np.eye(self._network.slots)[-1], (len(nodes), 1, 1))
        return np.asarray(np.sqrt(self._of_nodes(nodes, last)[:, 0, 0].clip(min=0)))

    def of_lines(self, observations: Ints) -> Ellipses:
        ends = self._network.observations.stations[observations, :2]
        matrix = np.concatenate([-self._turn[ends[:, 0], :UP], self._turn[ends[:, 1], :UP]], axis=2)
        added = np.zeros(len(ends), bool)
        for sheet in self._standing.added.values():
            added |= self._standing.find(sheet, observations)[1]
        return Ellipses.of(self._cofactors(self._network.station_nodes[ends], matrix, added))

    def _of_nodes(self, nodes: Ints, matrix: Floats) -> Floats:
        return self._cofactors(
            nodes[:, None], matrix, nodes >= self._standing.factorised.node_count
        )

    def _cofactors(self, nodes: Ints, matrix: Floats, new: Bools) -> Floats:
        found = np.empty((len(nodes), matrix.shape[1], matrix.shape[1]))
        if new.any():
            found[new] = self._standing.reduced.cofactors(nodes[new], matrix[new])
        if not new.all():
            cofactors, rest = self._standing.factorised.cofactors, matrix[~new]
            order = cofactors.pattern.plan.fronts.order
            found[~new] = rest @ cofactors.among(order[nodes[~new]]) @ rest.mT.copy()
        return found


def shape_of(ellipses: Ellipses) -> Floats:
    """Three lengths that change little when an ellipse does, even a round one."""
    major, minor, turn = ellipses.semi_major, ellipses.semi_minor, 2 * ellipses.azimuth
    excess = major - minor
    return np.column_stack([major + minor, excess * np.cos(turn), excess * np.sin(turn)])


def sigmas_of(covariances: Floats) -> Floats:
    """North, east and height, and then the ellipse's shape."""
    own = np.sqrt(np.einsum("nii->ni", covariances).clip(min=0))
    return np.column_stack([own, shape_of(Ellipses.of(covariances))])
