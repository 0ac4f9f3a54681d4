"""Tests observations that were set aside, and finds those that they cannot be told from."""

from functools import cached_property

import numpy as np
from scipy import special

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.normal import Cofactors
from trigpoint.adjustment.survey import Observations
from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.progress import tick
from trigpoint.quality.reliability import UNCHECKED
from trigpoint.quality.reweighting import weighted_residuals


def log_tail(statistic: Floats, sizes: Ints) -> Floats:
    """The log of chi-squared's upper tail, for one or three degrees of freedom, however far out."""
    root = np.sqrt(np.maximum(statistic, 1e-300))
    one = np.log(2) + special.log_ndtr(-root)
    three = np.logaddexp(one, np.log(root * np.sqrt(2 / np.pi)) - root**2 / 2)
    return np.asarray(np.where(sizes == 1, one, three))


def own_covariances(observations: Observations) -> Floats:
    """(m, 3, 3), padded with ones on the diagonal after a scalar."""
    vector = observations.sizes[:, None] == 3
    sigma = np.where(vector | (np.arange(3) == 0), observations.sigma, 1)
    coefficients = np.column_stack([np.ones(len(sigma)), observations.correlation * vector])
    correlation = coefficients[:, [[0, 1, 2], [1, 0, 3], [2, 3, 0]]]
    return np.asarray(correlation * sigma[:, :, None] * sigma[:, None])


class Misfits:
    """How far each suspect lies from an adjustment in which the suspects have almost no weight."""

    def __init__(self, cleaned: Solution, cofactors: Cofactors, given: Observations, aside: Bools):
        self._cleaned, self._cofactors, self._given, self._aside = cleaned, cofactors, given, aside
        self.suspects = np.flatnonzero(aside)
        self.sizes = given.sizes[self.suspects]
        self._design, self._whitening = cleaned.design_matrix(), cleaned.whitening_matrix()
        self.errors: list[Floats] = []
        self.covariances: list[Floats] = []
        self.statistics, self.component_statistics, inflation = np.empty((3, len(self.suspects)))
        own = own_covariances(given.take(self.suspects))
        for k, size in enumerate(self.sizes):
            tick()
            rows, partials, solved = self._solve(k)
            error, covariance = -cleaned.residuals[rows], own[k, :size, :size] + partials @ solved
            weight = np.linalg.inv(covariance)
            self.errors.append(error)
            self.covariances.append(covariance)
            self.statistics[k] = error @ weight @ error
            self.component_statistics[k] = np.max((weight @ error) ** 2 / np.diag(weight))
            inflation[k] = np.max(np.diag(covariance) / np.diag(own[k])[:size])
        self.needs_suspects = inflation > 1 / UNCHECKED
        """Whether some part of a suspect is checked by nothing but other suspects."""

    def _solve(self, k: int) -> tuple[Ints, Floats, Floats]:
        """A suspect's equations, their partials a, and Q a'."""
        rows = self._given.first_rows[self.suspects[k]] + np.arange(self.sizes[k])
        whitening = self._whitening[rows][:, rows].toarray()
        partials = np.linalg.solve(whitening, self._design[rows].toarray())
        sides = partials.T.reshape(*self._cleaned.unknowns.active.shape, -1)
        return rows, partials, self._cleaned.normal.solve(sides).reshape(partials.T.shape)

    def rivals(self, k: int, limits: Floats) -> Ints:
        """Observations that fail too, and whose removal instead would let suspect k pass.

        `limits` are the critical values by degrees of freedom. Without observation j, the
        suspect's error e and its covariance C become e - H'R g and C + H'R H, where g is j's part
        of P v, R the inverse of its block of P Qvv P, and H its part of P A Q a'.
        """
        rows, axes, variances, weighted = self._residual_axes
        size, error, covariance = self.sizes[k], self.errors[k], self.covariances[k]
        pull = self._whitening.T @ (self._design @ self._solve(k)[2])
        pull = axes @ np.vstack([pull, np.zeros(size)])[rows]
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        pull, error = pull @ root.T, root @ error
        strength = np.sum(pull**2, axis=2)
        # Where only the suspect checks an observation, dropping that frees the suspect entirely.
        alone = np.where(strength > UNCHECKED, 1e-13 * strength, np.inf)
        variances = np.where(variances > UNCHECKED, variances, alone)
        near = np.flatnonzero((np.sum(strength / variances, axis=1) > 1e-3) & ~self._aside)

        pull, variances, weighted = pull[near], variances[near], weighted[near]
        scaled = (pull / variances[:, :, None]).mT
        left = error - np.einsum("mij,mj->mi", scaled, weighted)
        solved = np.linalg.solve(np.eye(size) + scaled @ pull, left[:, :, None])[:, :, 0]
        remaining = np.sum(left * solved, axis=1)
        theirs = self.statistics[k] + np.sum(weighted**2 / variances, axis=1) - remaining
        inseparable = (remaining <= limits[size]) & (theirs > limits[1])
        order = np.argsort(remaining[inseparable].round(6), kind="stable")
        return np.asarray(near[inseparable][order])

    @cached_property
    def _residual_axes(self) -> tuple[Ints, Floats, Floats, Floats]:
        """For each observation: its rows, and axes in which its part of P v is uncorrelated.

        With them come that part's variances, from 0 to 1, and its values.
        """
        cleaned, given = self._cleaned, self._given
        used = np.arange(3) < given.sizes[:, None]
        rows = np.where(used, given.first_rows[:, None] + np.arange(3), -1)
        weight, checked = np.zeros((2, len(given), 3, 3))
        for block, equations, pairs in zip(
            cleaned.blocks,
            cleaned.normal.equations,
            self._cofactors.pattern.pair_blocks,
            strict=True,
        ):
            tick()
            gain = block.whitening.mT @ equations.matrix
            whole = block.whitening.mT @ block.whitening
            left = whole - gain @ self._cofactors.among(block.nodes, pairs) @ gain.mT
            owner = given.row_owner[block.rows]
            component = block.rows - given.first_rows[owner]
            group, i, j = np.nonzero(owner[:, :, None] == owner[:, None])
            place = owner[group, i], component[group, i], component[group, j]
            weight[place], checked[place] = whole[group, i, j], left[group, i, j]
        weight += np.eye(3) * ~used[:, None]
        root = np.linalg.inv(np.linalg.cholesky(weight))
        variances, vectors = np.linalg.eigh(root @ checked @ root.mT)
        axes = vectors.mT @ root
        weighted = np.einsum("mij,mj->mi", axes, np.append(weighted_residuals(cleaned), 0)[rows])
        return rows, axes, variances, weighted * (variances > UNCHECKED)
