"""Redundancy, outlier tests and Baarda's reliability, with the formulas for correlated errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from trigpoint import parallel
from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.normal import Cofactors
from trigpoint.adjustment.stochastic import Block
from trigpoint.adjustment.survey import Observations
from trigpoint.arrays import Bools, Floats

UNCHECKED = 1e-6
"""The share of a blunder that shows in the residuals, below which nothing checks an observation."""


@dataclass(frozen=True)
class OutlierTest:
    significance: float = 0.001
    power: float = 0.8

    @cached_property
    def critical_value(self) -> float:
        """Of a normalised residual's magnitude."""
        return float(-special.ndtri(self.significance / 2))

    @cached_property
    def critical_vector_value(self) -> float:
        """Of a vector's statistic, which is chi-squared with three degrees of freedom."""
        return float(special.chdtri(3, self.significance))

    @cached_property
    def noncentrality(self) -> float:
        return self.critical_value + float(special.ndtri(self.power))


def sigma0_limits(dof: int, significance: float) -> tuple[float, float]:
    """The range in which sigma0 passes the two-sided global test."""
    if not dof:
        return np.nan, np.nan
    lower, upper = np.sqrt(special.chdtri(dof, [1 - significance / 2, significance / 2]) / dof)
    return float(lower), float(upper)


@dataclass(frozen=True)
class Reliability:
    """One value for each equation; NaN where nothing checks it. None is scaled by sigma0."""

    redundancy: Floats
    sigma_residual: Floats
    normalised: Floats
    """Baarda's w, with the sign of the residual."""
    mde: Floats
    external: Floats
    """The most that an error of one MDE shifts any function of the unknowns, in its own sigmas."""
    vector_test: Floats
    """One value for each observation; NaN for a scalar."""

    def suspect(self, seen: Observations, test: OutlierTest) -> Bools:
        """Whether each observation fails a test."""
        failed = self.vector_test > test.critical_vector_value
        failed[seen.row_owner[np.abs(self.normalised) > test.critical_value]] = True
        return failed

    def unchecked(self, seen: Observations) -> Bools:
        """Whether each has a component that nothing checks."""
        return np.bincount(seen.row_owner, np.isnan(self.mde), len(seen)) > 0


def hat_matrices(solution: Solution, cofactors: Cofactors, index: int) -> Floats:
    """A Q A' for the groups of one of the solution's blocks."""
    matrix, pairs = solution.normal.equations[index].matrix, cofactors.pattern.pair_blocks[index]
    return matrix @ cofactors.among(solution.blocks[index].nodes, pairs) @ matrix.mT.copy()


def reliability(solution: Solution, cofactors: Cofactors, test: OutlierTest) -> Reliability:
    return reliability_from_hats(
        solution.survey.observations,
        solution.blocks,
        solution.white_residuals,
        lambda index: hat_matrices(solution, cofactors, index),
        test,
        solution.dof,
    )


def reliability_from_hats(
    observations: Observations,
    blocks: Sequence[Block],
    white_residuals: Sequence[Floats],
    hats: Callable[[int], Floats],
    test: OutlierTest,
    dof: int,
) -> Reliability:
    """`blocks` hold every equation of `observations`, which may be only a part of a network."""
    redundancy, variance, weight, checked_weight, weighted = np.empty(
        (5, len(observations.row_owner))
    )
    vector_test, first_rows = np.full(len(observations), np.nan), observations.first_rows

    def fill(index: int) -> None:
        block, white = blocks[index], white_residuals[index]
        rows, root, whitening = block.rows, block.root, block.whitening
        left = np.eye(rows.shape[1]) - hats(index)
        spread = root @ left
        checked = whitening.mT.copy() @ (left @ whitening)  # P Qvv P
        redundancy[rows] = np.einsum("mij,mji->mi", spread, whitening)
        variance[rows] = np.einsum("mij,mij->mi", spread, root)
        weight[rows] = np.einsum("mji,mji->mi", whitening, whitening)
        checked_weight[rows] = np.einsum("mii->mi", checked)
        weighted[rows] = np.einsum("mji,mj->mi", whitening, white)  # P v

        owner = observations.row_owner[rows]
        begins = (observations.sizes[owner] == 3) & (first_rows[owner] == rows)
        group, first = np.nonzero(begins)
        if len(group):
            three = first[:, None] + np.arange(3)
            own = rows[group[:, None], three]
            if rows.shape[1] > 3 or len(group) < len(rows):
                checked = checked[group[:, None, None], three[:, :, None], three[:, None, :]]
            vector_test[owner[group, first]] = _quadratic_form(checked, weighted[own], weight[own])

    parallel.in_batches(fill, range(len(blocks)))
    unchecked = (checked_weight < UNCHECKED * weight) | (dof == 0)
    sharpness = np.sqrt(np.where(unchecked, np.nan, checked_weight))
    return Reliability(
        redundancy=np.where(unchecked & (np.abs(redundancy) < UNCHECKED), 0, redundancy),
        sigma_residual=np.sqrt(np.maximum(variance, 0)),
        normalised=weighted / sharpness,
        mde=test.noncentrality / sharpness,
        external=test.noncentrality * np.sqrt(np.maximum(weight / sharpness**2 - 1, 0)),
        vector_test=vector_test,
    )


def _quadratic_form(matrix: Floats, vector: Floats, weight: Floats) -> Floats:
    """v' M^-1 v for 3 x 3 matrices, by elimination; NaN where some direction is unchecked."""
    matrix, vector, total = matrix.transpose(1, 2, 0).copy(), vector.T.copy(), np.zeros(len(vector))
    least = UNCHECKED * weight.min(axis=1)
    for k in range(3):
        pivot = np.where(matrix[k, k] > least, matrix[k, k], np.nan)
        total += vector[k] ** 2 / pivot
        multiplier = matrix[k + 1 :, k] / pivot
        vector[k + 1 :] -= multiplier * vector[k]
        matrix[k + 1 :] -= multiplier[:, None] * matrix[k]
    return total
