"""Remembers the figures that were last given out, and gives out those that have changed enough."""

from dataclasses import dataclass

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.normal import Cofactors
from trigpoint.adjustment.stochastic import Block
from trigpoint.adjustment.survey import UP, Observations
from trigpoint.arrays import NO_INDICES, Bools, Floats, Ints, any_in_row, distinct, with_room
from trigpoint.progress import phase
from trigpoint.quality.assessment import Assessment, Totals, observed_lines
from trigpoint.quality.precision import Ellipses, station_covariances
from trigpoint.quality.reliability import OutlierTest, Reliability, reliability_from_hats
from trigpoint.updating import limits
from trigpoint.updating.groups import Groups, row_numbers
from trigpoint.updating.limits import MOST_ADDED
from trigpoint.updating.network import Part
from trigpoint.updating.precisions import Precisions, shape_of, sigmas_of
from trigpoint.updating.running import Edit, Effect, Running


@dataclass(frozen=True)
class Changes:
    """What to store again. No precision here is scaled by sigma0."""

    part: Part
    """Has the observations, their stations, and the other stations."""
    stations: Ints
    """Among those of `part`."""
    covariances: Floats
    observations: Ints
    """The network's indices for those of `part`."""
    residuals: Floats
    reliability: Reliability
    lines: Ints
    relative: Ellipses
    sets: Ints
    orientations: Floats
    orientation_sigmas: Floats
    parameter_sigmas: Floats
    totals: Totals


class Ledger:
    def __init__(
        self, solution: Solution, cofactors: Cofactors, assessment: Assessment, test: OutlierTest
    ):
        scale = solution.sigma0 if assessment.scaled_by_sigma0 else 1.0
        self._magnified = scale * limits.MOST_RESCALE if assessment.scaled_by_sigma0 else 1.0
        self._running = running = Running(solution, cofactors, max(self._magnified, 1))
        self.network, self._standing, self._test = running.network, running.standing, test
        self._precisions, self._defect = Precisions(solution, running), solution.defect
        seen = solution.survey.observations
        self._x = np.zeros_like(running.x)
        self._sigmas = with_room(sigmas_of(station_covariances(solution, cofactors)), MOST_ADDED)
        self._position_variances = np.sum(self._sigmas[:, :2] ** 2, axis=1)
        self._set_sigmas = with_room(assessment.orientation_sigmas / scale, MOST_ADDED)
        self._is_line, self._suspect, self._unchecked = np.zeros((3, len(self.network.alive)), bool)
        self._relative = np.zeros((len(self._is_line), 3), np.float32)
        self._is_line[assessment.lines] = True
        self._relative[assessment.lines] = shape_of(assessment.relative) / scale
        self._sizes = with_room(seen.sizes.astype(np.int8), MOST_ADDED)
        every = [(sheet, np.arange(len(sheet))) for sheet in self._standing.sheets]
        self._note(np.arange(len(seen)), seen, assessment.reliability, every)

    def apply(self, edit: Edit) -> Changes:
        effect = self._running.apply(edit)
        phase("statistics")
        network, x = self.network, self._running.x
        self._sizes[edit.indices], self._sizes[edit.removed] = edit.observations.sizes, 0
        self._suspect[edit.removed] = self._unchecked[edit.removed] = False
        if len(edit.joining):
            self._precisions.join(edit.joining)
        drifted = self._drifted(effect)
        named = np.append(edit.indices, self._due_lines(effect, drifted))
        reweighed = NO_INDICES if effect.reweighed is None else effect.reweighed
        fronts = self._standing.settle(np.union1d(effect.moved, reweighed), named)
        stations, sets = self._due_unknowns(fronts, drifted, np.append(edit.joining, edit.restated))
        due = self._due_groups(fronts, named)
        indices = distinct(sheet.rows[own] // 3 for sheet, own in due)
        part = network.part(indices, x, stations)
        seen, dof = part.survey.observations, int(self._sizes.sum()) - self._unknowns + self._defect

        numbers, residuals = row_numbers(seen, indices), np.empty(len(seen.row_owner))
        blocks, whites = [], [sheet.shown[own] for sheet, own in due]
        for (sheet, own), white in zip(due, whites, strict=True):
            rows = np.searchsorted(numbers, sheet.rows[own])
            blocks.append(Block(rows, sheet.nodes[own], sheet.root[own], sheet.whitening[own]))
            residuals[rows] = np.einsum("mij,mj->mi", blocks[-1].root, white)
        checks = reliability_from_hats(
            seen, blocks, whites, lambda k: due[k][0].hat[due[k][1]], self._test, dof
        )
        self._note(indices, seen, checks, due)
        lines = np.flatnonzero(self._is_line[indices])
        relative = self._precisions.of_lines(indices[lines])
        self._relative[indices[lines]] = shape_of(relative)
        covariances = self._precisions.of_stations(stations)
        self._sigmas[stations] = sigmas_of(covariances)
        self._set_sigmas[sets] = self._precisions.of_last_slots(network.set_nodes[sets])
        return Changes(
            part=part,
            stations=np.searchsorted(part.stations, stations),
            covariances=covariances,
            observations=indices,
            residuals=residuals,
            reliability=checks,
            lines=lines,
            relative=relative,
            sets=sets,
            orientations=network.orientations(sets, x),
            orientation_sigmas=self._set_sigmas[sets],
            parameter_sigmas=self._precisions.of_last_slots(network.parameter_nodes),
            totals=self._totals(effect.rounds),
        )

    @property
    def _unknowns(self) -> int:
        return int(np.count_nonzero(self.network.active))

    def _totals(self, rounds: int) -> Totals:
        observed = self.network.observed
        return Totals(
            stations=int(np.count_nonzero(observed[:, 0] | observed[:, UP])),
            positioned=int(np.count_nonzero(observed[:, 0])),
            observations=int(np.count_nonzero(self.network.alive)),
            equations=int(self._sizes.sum()),
            unknowns=self._unknowns,
            defect=self._defect,
            sum_of_squares=max(self._standing.sum_of_squares, 0),
            iterations=rounds,
            position_variance=float(self._position_variances.sum()),
            suspects=int(np.count_nonzero(self._suspect)),
            unchecked=int(np.count_nonzero(self._unchecked)),
        )

    def _nodes(self, fronts: Ints) -> Ints:
        factorised = self._standing.factorised
        new = np.arange(factorised.node_count, self.network.node_count)
        return np.append(factorised.nodes_of(fronts), new)

    def _drifted(self, effect: Effect) -> Ints:
        """The nodes whose variances are worth a look."""
        if effect.reweighed is None:
            return NO_INDICES
        drift, nodes = self._standing.factorised.variance_drift, self._nodes(effect.reweighed)
        old = nodes[nodes < len(drift)]
        old = old[drift[old] > 1]
        drift[old] = 0
        return np.append(old, nodes[nodes >= len(drift)])

    def _due_unknowns(self, fronts: Ints, drifted: Ints, named: Ints) -> tuple[Ints, Ints]:
        """The stations, and the sets of directions."""
        network, x, axes = self.network, self._running.x, len(self.network.axes)
        nodes = self._nodes(fronts)
        moves = x.take(nodes, axis=0) - self._x.take(nodes, axis=0)
        far = np.einsum("ni,ni->n", moves[:, :axes], moves[:, :axes]) > limits.UNSTORED_MOVE**2
        stations = [named, network.station_at[nodes[far]]]
        sets = [network.set_at[nodes[np.abs(moves[:, -1]) > limits.UNSTORED_TURN]]]
        if len(drifted):
            near, own = network.station_at[drifted], network.set_at[drifted]
            near, own = near[near >= 0], own[own >= 0]
            sigmas = sigmas_of(self._precisions.of_stations(near))
            self._position_variances[near] = np.sum(sigmas[:, :2] ** 2, axis=1)
            stations.append(near[self._differ(sigmas, self._sigmas[near])])
            change = self._precisions.of_last_slots(network.set_nodes[own]) - self._set_sigmas[own]
            sets.append(own[np.abs(change) * self._magnified > limits.UNSTORED_TURN])
        due_stations, due_sets = (np.setdiff1d(np.concatenate(k), -1) for k in (stations, sets))
        nodes, set_nodes = network.station_nodes[due_stations], network.set_nodes[due_sets]
        self._x[nodes, :axes], self._x[set_nodes, -1] = x[nodes, :axes], x[set_nodes, -1]
        return due_stations, due_sets

    def _differ(self, sigmas: Floats, shown: np.ndarray) -> Bools:
        return any_in_row(np.abs(sigmas - shown) * self._magnified > limits.UNSTORED_SIGMA)

    def _due_lines(self, effect: Effect, drifted: Ints) -> Ints:
        """The observations that gain or lose a line's ellipse, or whose ellipse has changed."""
        network, due = self.network, [NO_INDICES]
        if len(effect.lines):
            ends, touched = network.observations.stations, np.zeros(len(self._sigmas) + 1, bool)
            touched[effect.lines] = True
            near = np.flatnonzero(touched.take(ends[:, 0]))
            near = near[touched[ends[near, 1]] & network.alive[near]]
            near = near[np.argsort(network.observations.ids[near], kind="stable")]
            survey, stations = network.survey_of(network.observations.take(near))
            estimated = any_in_row((network.observed[stations] & ~survey.stations.held)[:, :UP])
            is_line = np.isin(np.arange(len(near)), observed_lines(survey, estimated))
            due.append(near[is_line != self._is_line[near]])
            self._is_line[near] = is_line
        if effect.reweighed is not None:
            found = []
            for sheet, own in self._standing.groups_of(self._standing.factorised.around(drifted)):
                if sheet is not self._standing.added.get(sheet.shape):
                    own = own[any_in_row(np.isin(sheet.nodes[own], drifted))]
                found.append(sheet.rows[own] // 3)
            near = distinct(found)
            near = near[self._is_line[near]]
            due.append(
                near[self._differ(shape_of(self._precisions.of_lines(near)), self._relative[near])]
            )
        return np.concatenate(due)

    def _due_groups(self, fronts: Ints, observations: Ints) -> list[tuple[Groups, Ints]]:
        """Each with its residuals noted as shown."""
        standing, due = self._standing, []
        looked_at = {id(sheet): own for sheet, own in standing.groups_of(fronts)}
        for sheet in standing.sheets:
            places, found = standing.find(sheet, observations)
            sheet.leeway[places[found]] = -1
            if len(own := standing.show(sheet, looked_at.get(id(sheet), NO_INDICES))):
                due.append((sheet, own))
        return due

    def _note(
        self, indices: Ints, seen: Observations, checks: Reliability, due: list[tuple[Groups, Ints]]
    ) -> None:
        """Record their verdicts, and how far they may drift before one of those could change."""
        test = self._test
        self._suspect[indices] = checks.suspect(seen, test)
        self._unchecked[indices] = checks.unchecked(seen)
        share = np.nan_to_num(1 / (1 + (checks.external / test.noncentrality) ** 2))
        vector = np.abs(np.sqrt(checks.vector_test) - test.critical_vector_value**0.5)
        margin = np.fmin(
            np.abs(np.abs(checks.normalised) - test.critical_value), vector[seen.row_owner]
        )
        by_row = np.empty((len(share), 2))
        by_row[:, 0] = np.where(
            share > 0, np.fmin(margin / 2, limits.UNSTORED_TEST) * share**0.5, np.inf
        )
        by_row[:, 1] = np.maximum(np.fmin(margin / 8, limits.UNSTORED_REDUNDANCY) * share, 1e-7)
        numbers = row_numbers(seen, indices)
        for sheet, own in due:
            leeway = by_row[np.searchsorted(numbers, sheet.rows[own])].min(axis=1)
            leeway[:, 0] = np.minimum(leeway[:, 0], limits.UNSTORED_RESIDUAL / sheet.metres[own])
            sheet.leeway[own] = leeway
