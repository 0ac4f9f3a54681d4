"""Remembers the figures that were last given out, and gives out those that have changed enough."""

from dataclasses import dataclass

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.normal import Cofactors
from trigpoint.adjustment.stochastic import Block
from trigpoint.adjustment.survey import UP, Observations
from trigpoint.arrays import Bools, Floats, Ints, any_in_row, with_room
from trigpoint.progress import phase
from trigpoint.quality.assessment import Assessment, Totals, observed_lines
from trigpoint.quality.precision import Ellipses, station_covariances, to_report_axes
from trigpoint.quality.reliability import OutlierTest, Reliability, reliability_from_hats
from trigpoint.updating import limits
from trigpoint.updating.groups import Groups, row_numbers
from trigpoint.updating.limits import MOST_ADDED
from trigpoint.updating.network import Part
from trigpoint.updating.running import Edit, Effect, Running

_NONE = np.empty(0, np.intp)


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
        self._magnified = (
            limits.MOST_RESCALE * solution.sigma0 if assessment.scaled_by_sigma0 else 1
        )
        self._running = running = Running(solution, cofactors, max(self._magnified, 1))
        self.network, self._standing, self._test = running.network, running.standing, test
        self._cofactors, self._defect = cofactors, solution.defect
        seen, unknowns = solution.survey.observations, solution.unknowns
        scale = solution.sigma0 if assessment.scaled_by_sigma0 else 1.0
        self._turn = with_room(to_report_axes(unknowns, solution.state.frame), MOST_ADDED)
        self._x = np.zeros_like(running.x)
        self._sigmas = with_room(_sigmas(station_covariances(solution, cofactors)), MOST_ADDED)
        self._position_variances = np.sum(self._sigmas[:, :2] ** 2, axis=1)
        self._set_sigmas = with_room(assessment.orientation_sigmas / scale, MOST_ADDED)
        self._is_line, self._suspect, self._unchecked = np.zeros((3, len(self.network.alive)), bool)
        self._relative = np.zeros((len(self._is_line), 3), np.float32)
        self._is_line[assessment.lines] = True
        self._relative[assessment.lines] = _shape(assessment.relative) / scale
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
            joined = network.part(_NONE, x, edit.joining)
            self._turn[edit.joining] = to_report_axes(joined.unknowns, joined.state.frame)
        drifted = self._drifted(effect)
        stations, sets = self._due_unknowns(effect, drifted, edit.joining)
        due = self._due_groups(effect, np.append(edit.indices, self._due_lines(effect, drifted)))
        indices = np.unique(np.concatenate([_NONE, *(s.rows[own].ravel() // 3 for s, own in due)]))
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
        relative = self._relative_ellipses(indices[lines])
        self._relative[indices[lines]] = _shape(relative)
        covariances = self._covariances(stations)
        self._sigmas[stations] = _sigmas(covariances)
        self._set_sigmas[sets] = self._last_slot_sigmas(network.set_nodes[sets])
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
            parameter_sigmas=self._last_slot_sigmas(network.parameter_nodes),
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
            return _NONE
        drift, nodes = self._standing.factorised.variance_drift, self._nodes(effect.reweighed)
        old = nodes[nodes < len(drift)]
        old = old[drift[old] > 1]
        drift[old] = 0
        return np.append(old, nodes[nodes >= len(drift)])

    def _due_unknowns(self, effect: Effect, drifted: Ints, joining: Ints) -> tuple[Ints, Ints]:
        """The stations, and the sets of directions."""
        network, x, axes = self.network, self._running.x, len(self.network.axes)
        nodes = self._nodes(effect.moved)
        moves = x.take(nodes, axis=0) - self._x.take(nodes, axis=0)
        far = np.einsum("ni,ni->n", moves[:, :axes], moves[:, :axes]) > limits.UNSTORED_MOVE**2
        stations = [joining, network.station_at[nodes[far]]]
        sets = [network.set_at[nodes[np.abs(moves[:, -1]) > limits.UNSTORED_TURN]]]
        if len(drifted):
            near, own = (
                at[at >= 0] for at in (network.station_at[drifted], network.set_at[drifted])
            )
            sigmas = _sigmas(self._covariances(near))
            self._position_variances[near] = np.sum(sigmas[:, :2] ** 2, axis=1)
            stations.append(near[self._differ(sigmas, self._sigmas[near])])
            change = self._last_slot_sigmas(network.set_nodes[own]) - self._set_sigmas[own]
            sets.append(own[np.abs(change) * self._magnified > limits.UNSTORED_TURN])
        due_stations, due_sets = (np.setdiff1d(np.concatenate(k), -1) for k in (stations, sets))
        nodes, set_nodes = network.station_nodes[due_stations], network.set_nodes[due_sets]
        self._x[nodes, :axes], self._x[set_nodes, -1] = x[nodes, :axes], x[set_nodes, -1]
        return due_stations, due_sets

    def _differ(self, sigmas: Floats, shown: np.ndarray) -> Bools:
        return any_in_row(np.abs(sigmas - shown) * self._magnified > limits.UNSTORED_SIGMA)

    def _due_lines(self, effect: Effect, drifted: Ints) -> Ints:
        """The observations that gain or lose a line's ellipse, or whose ellipse has changed."""
        network, due = self.network, [_NONE]
        if len(effect.lines):
            ends, touched = network.observations.stations, np.zeros(len(self._turn) + 1, bool)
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
            found = [_NONE]
            for sheet, own in self._standing.groups_of(self._standing.factorised.around(drifted)):
                if sheet is not self._standing.added.get(sheet.shape):
                    own = own[any_in_row(np.isin(sheet.nodes[own], drifted))]
                found.append(sheet.rows[own].ravel() // 3)
            near = np.unique(np.concatenate(found))
            near = near[self._is_line[near]]
            due.append(
                near[self._differ(_shape(self._relative_ellipses(near)), self._relative[near])]
            )
        return np.concatenate(due)

    def _due_groups(self, effect: Effect, observations: Ints) -> list[tuple[Groups, Ints]]:
        """Each with its residuals noted as shown."""
        standing, due = self._standing, []
        fronts = np.union1d(effect.moved, _NONE if effect.reweighed is None else effect.reweighed)
        looked_at = {id(sheet): own for sheet, own in standing.groups_of(fronts)}
        for sheet in standing.sheets:
            places, found = standing.find(sheet, observations)
            sheet.leeway[places[found]] = -1
            own = standing.show(sheet, looked_at.get(id(sheet), _NONE))
            own = np.append(own, standing.show(sheet, np.setdiff1d(places[found], own)))
            if len(own):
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

    def _cofactors_of(self, nodes: Ints, matrix: Floats, reduced: Bools) -> Floats:
        """From the reduced system where it is said to have them, else from the selected inverse."""
        found = np.empty((len(nodes), matrix.shape[1], matrix.shape[1]))
        if reduced.any():
            found[reduced] = self._standing.reduced.cofactors(nodes[reduced], matrix[reduced])
        if not reduced.all():
            order, rest = self._cofactors.pattern.plan.fronts.order, matrix[~reduced]
            found[~reduced] = rest @ self._cofactors.among(order[nodes[~reduced]]) @ rest.mT.copy()
        return found

    def _covariances(self, stations: Ints) -> Floats:
        nodes = self.network.station_nodes[stations]
        new = nodes >= self._standing.factorised.node_count
        return self._cofactors_of(nodes[:, None], self._turn[stations], new)

    def _last_slot_sigmas(self, nodes: Ints) -> Floats:
        last = np.broadcast_to(np.eye(self.network.slots)[-1], (len(nodes), 1, self.network.slots))
        new = nodes >= self._standing.factorised.node_count
        return np.asarray(np.sqrt(self._cofactors_of(nodes[:, None], last, new)[:, 0, 0].clip(0)))

    def _relative_ellipses(self, observations: Ints) -> Ellipses:
        ends = self.network.observations.stations[observations, :2]
        matrix = np.concatenate([-self._turn[ends[:, 0], :UP], self._turn[ends[:, 1], :UP]], axis=2)
        added = np.zeros(len(ends), bool)
        for sheet in self._standing.added.values():
            added |= self._standing.find(sheet, observations)[1]
        return Ellipses.of(self._cofactors_of(self.network.station_nodes[ends], matrix, added))


def _shape(ellipses: Ellipses) -> Floats:
    """Three lengths that change little when an ellipse does, even a round one."""
    mean, half = (
        (ellipses.semi_major + ellipses.semi_minor) / 2,
        (ellipses.semi_major - ellipses.semi_minor) / 2,
    )
    return (
        np.column_stack(
            [mean, half * np.cos(2 * ellipses.azimuth), half * np.sin(2 * ellipses.azimuth)]
        )
        * 2
    )


def _sigmas(covariances: Floats) -> Floats:
    own = np.sqrt(np.einsum("nii->ni", covariances).clip(min=0))
    return np.column_stack([own, _shape(Ellipses.of(covariances))])
