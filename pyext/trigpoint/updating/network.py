"""The stations and observations as they stand after edits, and any part of them as a survey."""

from dataclasses import dataclass, replace

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.frame import frame_at
from trigpoint.adjustment.survey import FROM, UP, Correlations, Kind, Observations, Survey
from trigpoint.adjustment.unknowns import State, Unknowns
from trigpoint.arrays import Floats, Ints, all_in_row, with_room
from trigpoint.updating.limits import MOST_ADDED, CannotUpdateError


@dataclass(frozen=True)
class Part:
    """Some observations with their stations, numbered from zero, at the present coordinates."""

    survey: Survey
    unknowns: Unknowns
    state: State
    stations: Ints
    nodes: Ints
    """The network's own numbers for them."""


class Network:
    """Nothing is renumbered: each array has room at its end, and a removed observation stays.

    A direction's `direction_set` is an index into the arrays of sets.
    """

    def __init__(self, solution: Solution, number: Ints, spare_nodes: int):
        survey, unknowns = solution.survey, solution.unknowns
        seen = replace(survey.observations, direction_set=unknowns.observation_set)
        self.stations = survey.stations.with_room(MOST_ADDED)
        self.observations = seen.with_room(MOST_ADDED)
        self.correlations = survey.correlations
        self._blank = replace(
            survey, stations=survey.stations.take(number[:0]), observations=seen.take(number[:0])
        )
        self.alive = with_room(np.ones(len(seen), bool), MOST_ADDED)
        self.observed = with_room(survey.observed, MOST_ADDED)
        self.axes, self.slots, self.parameters = unknowns.axes, unknowns.slots, unknowns.parameters
        self._middle = solution.state.frame.vector_axes
        # The values of the unknowns where x is zero.
        self._coordinates = with_room(solution.coordinates, MOST_ADDED)
        self._orientations = with_room(solution.state.orientations, MOST_ADDED)
        self._parameters = solution.state.parameters

        self.station_nodes = with_room(number[: len(survey.stations)], MOST_ADDED)
        self.set_nodes = with_room(number[unknowns.set_nodes], MOST_ADDED)
        self.set_stations = with_room(unknowns.set_stations, MOST_ADDED)
        self.parameter_nodes = number[unknowns.parameter_nodes]
        self.set_count, self.node_count = len(unknowns.set_nodes), unknowns.node_count
        self.active = np.zeros((self.node_count + spare_nodes, self.slots), bool)
        self.active[number] = unknowns.active
        self.station_at, self.set_at = np.full((2, len(self.active)), -1)
        """By node."""
        self.station_at[number[: len(survey.stations)]] = np.arange(len(survey.stations))
        self.set_at[number[unknowns.set_nodes]] = np.arange(self.set_count)

    def _new_nodes(self, count: int) -> Ints:
        self.node_count += count
        if self.node_count > len(self.active):
            raise CannotUpdateError("full.too_many")
        return np.arange(self.node_count - count, self.node_count)

    def join(self, stations: Ints, coordinates: Floats, observed: np.ndarray) -> None:
        """Give unknowns to stations that had no observation, and hold nothing."""
        self.station_nodes[stations] = nodes = self._new_nodes(len(stations))
        self.station_at[nodes], self._coordinates[stations] = stations, coordinates
        self.active[nodes, : len(self.axes)] = observed[:, self.axes]
        self.observed[stations] = observed

    def open_sets(self, indices: Ints, x: Floats) -> None:
        """Give an orientation to each new set among some observations."""
        seen = self.observations.take(indices)
        fresh = seen.are(Kind.DIRECTION) & (seen.direction_set >= self.set_count)
        sets, first = np.unique(seen.direction_set[fresh], return_index=True)
        if len(sets):
            self.set_nodes[sets] = nodes = self._new_nodes(len(sets))
            self.set_at[nodes], self.active[nodes, -1] = sets, True
            self.set_stations[sets] = seen.stations[fresh, FROM][first]
            self.set_count += len(sets)
            part = self.part(indices[fresh], x)
            self._orientations[sets] = part.unknowns.start(
                part.survey, part.state.frame
            ).orientations

    def survey_of(self, seen: Observations, others: Ints | None = None) -> tuple[Survey, Ints]:
        """The observations as a survey of their own and some `others`, and its stations."""
        named = seen.stations[seen.stations >= 0]
        stations = np.unique(named if others is None else np.append(named, others))
        ends = np.where(seen.stations < 0, -1, np.searchsorted(stations, seen.stations))
        survey = replace(
            self._blank,
            stations=self.stations.take(stations),
            observations=replace(seen, stations=ends),
            correlations=Correlations(),
        )
        return survey, stations

    def part(self, indices: Ints, x: Floats, others: Ints | None = None) -> Part:
        """`indices` ascend, and have every observation that is correlated with one of them."""
        survey, stations = self.survey_of(self.observations.take(indices), others)
        linked = self.correlations.take(
            all_in_row(np.isin(self.correlations.observations, indices))
        )
        linked = replace(linked, observations=np.searchsorted(indices, linked.observations))
        seen, nodes = survey.observations, self.station_nodes[stations]
        directions = seen.are(Kind.DIRECTION)
        sets, index = np.unique(seen.direction_set[directions], return_inverse=True)
        observation_set = np.full(len(seen), -1)
        observation_set[directions] = index
        set_stations = np.searchsorted(stations, self.set_stations[sets])
        further = self.set_nodes[sets] != nodes[set_stations]
        nodes = np.concatenate([nodes, self.set_nodes[sets[further]], self.parameter_nodes])
        unknowns = Unknowns(
            coordinates=self.observed[stations] & ~survey.stations.held,
            axes=self.axes,
            slots=self.slots,
            observation_set=observation_set,
            set_stations=set_stations,
            set_nodes=np.where(further, len(stations) + np.cumsum(further) - 1, set_stations),
            parameters=self.parameters,
            parameter_nodes=np.arange(len(nodes) - len(self.parameters), len(nodes)),
            node_count=len(nodes),
        )
        frame = frame_at(survey, self._coordinates[stations], self._middle)
        state = unknowns.moved(State(frame, self._orientations[sets], self._parameters), x[nodes])
        return Part(replace(survey, correlations=linked), unknowns, state, stations, nodes)

    def orientations(self, sets: Ints, x: Floats) -> Floats:
        return np.asarray(self._orientations[sets] + x[self.set_nodes[sets], -1])

    @property
    def heights_move(self) -> bool:
        return UP in self.axes
