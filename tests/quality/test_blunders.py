from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import minimize

from planned_networks import (
    ARCSECOND,
    Textbook,
    mixed_survey,
    observe,
    scattered,
    sides,
    survey_of,
)
from trigpoint.adjustment.engine import Settings, adjust
from trigpoint.adjustment.survey import Correlations, Kind
from trigpoint.quality.blunders import Search, huber_estimate, robust, snoop
from trigpoint.quality.reliability import OutlierTest
from trigpoint.quality.variance import variance_components

methods = pytest.mark.parametrize("method", [snoop, robust])
STRICT = OutlierTest(significance=1e-5)


def search(method, survey, test=STRICT, **options):
    return method(adjust(survey), Settings(), Search(test, **options))


def suspects(findings):
    return sorted(blunder.observation for blunder in findings.blunders)


@methods
@pytest.mark.parametrize("wrong", range(6))
def test_a_braced_quadrilateral_names_the_distance_that_is_two_metres_wrong(method, wrong):
    random = np.random.default_rng(wrong)
    points = np.array([[0, 0, 0], [60, 900, 0], [750, 820, 0], [680, -40, 0.0]])
    distances = observe(
        Kind.DISTANCE, points, np.array([*combinations(range(4), 2)]), 0.005, random
    )
    sights = np.array([*permutations(range(4), 2)])
    distances.value[wrong] += 2
    directions = observe(Kind.DIRECTION, points, sights, 2 * ARCSECOND, random)
    found = search(method, survey_of(points, distances, directions, held=()), OutlierTest())
    (blunder,) = found.blunders
    assert (blunder.observation, len(blunder.rivals)) == (wrong, 0)
    assert blunder.error[0] == pytest.approx(2, abs=0.02)
    assert found.sigma0 < 1.5


@methods
def test_a_baseline_with_a_small_error_against_its_correlation_is_flagged(method):
    points = scattered(3, 1)
    lines = np.array([[0, 2], [1, 2], [0, 2], [1, 2]])
    baselines = observe(Kind.BASELINE, points, lines, np.array([0.01, 1e-4, 1e-4, 1e-4]))
    baselines.correlation[0, 0] = 0.99
    baselines.value[0] += [0.01, -0.01, 0]
    (blunder,) = search(method, survey_of(points, baselines), OutlierTest()).blunders
    assert blunder.observation == 0
    assert blunder.error == pytest.approx([0.01, -0.01, 0], abs=1e-6)
    assert blunder.statistic == pytest.approx(np.sqrt(200), rel=0.01)


@methods
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("held", [(0, 1), ()])
def test_several_blunders_are_found_and_the_rest_adjust_as_without_them(method, seed, held):
    """Not for any seed: a few give a false alarm, or leave a station with no observed height."""
    survey = mixed_survey(seed, held, count=12)
    seen = survey.observations
    random = np.random.default_rng(seed)
    wrong = np.sort(random.choice(np.flatnonzero(~seen.are(Kind.DIRECTION)), 4, replace=False))
    errors = random.choice([-1, 1], 4) * np.array([0.2, 0.5, 3, 20])
    seen.value[wrong, 0] += errors
    links = Correlations(
        np.array([[wrong[0], len(seen) // 2]]), np.zeros((1, 2), int), np.array([0.3])
    )
    survey = replace(survey, correlations=links)
    found = search(method, survey)
    assert suspects(found) == wrong.tolist()
    for blunder in found.blunders:
        planted = errors[wrong == blunder.observation][0]
        assert abs(blunder.error[0] - planted) < 5 * blunder.sigma[0]
    without = adjust(survey.keeping(~np.isin(np.arange(len(seen)), wrong)))
    assert found.cleaned.coordinates == pytest.approx(without.coordinates, abs=1e-6)
    assert (found.dof, found.sigma0) == pytest.approx((without.dof, without.sigma0), rel=1e-3)


def test_error_and_sigma_are_those_of_the_textbook():
    survey = mixed_survey(4)
    survey.observations.value[7] += 0.08
    solution = adjust(survey)
    book = Textbook(survey, solution.coordinates)
    (blunder,) = search(snoop, survey).blunders
    weighted = np.linalg.solve(book.covariance, solution.residuals)
    assert blunder.error[0] == pytest.approx(-weighted[7] / book.checked[7, 7], rel=1e-4)
    assert blunder.sigma[0] == pytest.approx(book.checked[7, 7] ** -0.5, rel=1e-4)


@methods
@pytest.mark.parametrize("kind", [Kind.HEIGHT_DIFFERENCE, Kind.BASELINE])
@pytest.mark.parametrize("error", [0.05, 100])
def test_the_lines_of_one_chain_cannot_be_told_apart(method, kind, error):
    points = scattered(12, 1)
    lines = np.vstack([[[6, 9], [9, 10], [10, 11], [11, 8]], sides(points[:9])])
    seen = observe(kind, points, lines, 0.002, np.random.default_rng(1))
    seen.value[2, 0] += error
    (blunder,) = search(method, survey_of(points, seen)).blunders
    assert sorted([blunder.observation, *blunder.rivals]) == [0, 1, 2, 3]
    assert blunder.error[0] == pytest.approx(error, abs=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_rivals_are_those_whose_removal_would_clear_the_suspect(seed):
    points, random = scattered(12, seed), np.random.default_rng(seed)
    survey = survey_of(
        points, observe(Kind.DISTANCE, points, sides(points), 0.004, random), held=()
    )
    survey.observations.value[10] += 0.09
    solution = adjust(survey)
    checked = Textbook(survey, solution.coordinates).checked
    sharpness = np.sqrt(np.diag(checked))
    w = solution.residuals / 0.004**2 / sharpness
    (blunder,) = search(snoop, survey, OutlierTest()).blunders
    rho = (checked / sharpness)[blunder.observation] / sharpness[blunder.observation]
    cleared = (w[blunder.observation] - rho * w) ** 2 <= 3.2905**2 * (1 - rho**2) + 1e-6
    wanted = np.flatnonzero(cleared & (np.abs(w) > 3.2905))
    assert sorted([blunder.observation, *blunder.rivals]) == wanted.tolist()
    assert 10 in wanted


@methods
def test_studentised_search_is_not_misled_by_sigmas_that_are_too_small(method):
    survey = mixed_survey(2, count=12)
    survey.observations.value[3] += 0.1
    survey.observations.sigma[:] /= 10
    assert suspects(search(method, survey, studentised=True)) == [3]
    flooded = search(method, survey, most=5)
    assert (len(flooded.blunders), flooded.complete) == (5, False)


@methods
def test_sound_observations_give_no_blunder(method):
    found = search(method, mixed_survey(1))
    assert (found.blunders, found.complete) == ([], True)


def test_huber_estimate_of_a_repeated_height_is_the_minimum_of_hubers_loss():
    points = scattered(2, 1)
    seen = observe(Kind.HEIGHT_DIFFERENCE, points, np.array([[0, 1]] * 7), 0.01)
    errors = np.array([0.004, -0.012, 0.002, 0.03, -0.006, 0.5, 4])
    seen.value[:, 0] += errors
    _, estimate = huber_estimate(adjust(survey_of(points, seen, held=(0,))), Settings())
    trials = np.linspace(-0.05, 0.05, 10_001)
    size = np.abs(errors - trials[:, None]) / (0.01 * np.sqrt(6 / 7))
    loss = np.where(size < 1.5, size**2 / 2, 1.5 * size - 1.125).sum(axis=1)
    assert estimate.coordinates[1, 2] - points[1, 2] == pytest.approx(
        trials[loss.argmin()], abs=3e-5
    )


def components(survey, group):
    return variance_components(adjust(survey), Settings(), np.unique(group, return_inverse=True)[1])


@pytest.mark.parametrize("held", [(0, 1), ()])
def test_variance_components_maximise_the_restricted_likelihood(held):
    survey = mixed_survey(7, held)
    seen = survey.observations
    group = np.unique(seen.kind, return_inverse=True)[1]
    seen.sigma[:] *= np.array([3, 0.5, 1])[group, None]
    survey = replace(
        survey,
        correlations=Correlations(np.array([[0, 30]]), np.zeros((1, 2), int), np.array([0.5])),
    )
    solution = adjust(survey)
    book = Textbook(survey, solution.coordinates)
    values, vectors = np.linalg.eigh(
        book.checked * np.outer(*[np.diag(book.covariance) ** 0.5] * 2)
    )
    conditions = vectors[:, values > 1e-6].T / np.diag(book.covariance) ** 0.5
    misclosures = conditions @ solution.residuals

    def cost(logs):
        scaled = conditions * np.exp(logs)[group[seen.row_owner]]
        covariance = scaled @ book.covariance @ scaled.T
        return np.linalg.slogdet(covariance)[1] + misclosures @ np.linalg.solve(
            covariance, misclosures
        )

    found = components(survey, group)
    assert found.converged
    assert found.factor == pytest.approx(np.exp(minimize(cost, np.zeros(3)).x), rel=1e-3)
    assert found.redundancy.sum() == pytest.approx(solution.dof)


def test_variance_components_recover_the_true_sigmas():
    survey = mixed_survey(1, count=150)
    seen = survey.observations
    seen.sigma[seen.are(Kind.DISTANCE)] *= 10
    seen.sigma[seen.are(Kind.DIRECTION)] /= 4
    found = components(survey, seen.kind)
    assert np.all(np.abs(found.factor - [0.1, 4, 1]) < 3.5 * found.sigma_factor)
    assert np.all(found.sigma_factor < 0.06 * found.factor)


def test_variance_components_do_not_depend_on_the_sigmas_that_they_start_from():
    survey = mixed_survey(1)
    group = np.arange(len(survey.observations)) < 5
    fair = components(survey, group)
    survey.observations.sigma[group] /= 100
    assert components(survey, group).factor == pytest.approx(fair.factor * [1, 100], rel=1e-3)


def test_a_group_that_nothing_checks_has_no_variance_component():
    points, random = scattered(10, 1), np.random.default_rng(1)
    lines = np.vstack([sides(points[:9]), [[6, 9]]])
    survey = survey_of(points, observe(Kind.BASELINE, points, lines, 0.01, random))
    found = components(survey, lines[:, 1] == 9)
    assert found.factor[0] == pytest.approx(adjust(survey).sigma0, rel=1e-5)
    assert np.isnan(found.factor[1])
