"""Refuses common stations that determine no transformation, and finds those that do not fit."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtrc

from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.cadastre.transformation.linear import LinearFit, Pairs
from trigpoint.cadastre.transformation.methods import METHODS, Method
from trigpoint.errors import InvalidInputError, MissingDataError, UndeterminedError, quoted
from trigpoint.progress import tick

SIGNIFICANCE = 0.01
"""The chance that the test sets aside any station of a sound set."""
NEGLIGIBLE = 0.05
"""Metres. A residual this small is put down to rounding or to the method, and not to a blunder."""

_ROUNDING = 0.02
_SAME_MARK = 0.10
_THINNEST = 1e-3
_STEPS = 200


def find_aliases(pairs: Pairs) -> Bools:
    """Stations that repeat an earlier one on both sides. Refuses those that do on one side only."""
    alias = np.zeros(len(pairs), bool)
    for side, same, other in (
        ("target", pairs.target, pairs.source),
        ("source", pairs.source, pairs.target),
    ):
        while (~alias).sum() > 1:
            kept = np.flatnonzero(~alias)
            distance, nearest = nearest_neighbours(same[kept])
            first, second = kept[distance < _ROUNDING], kept[nearest[distance < _ROUNDING]]
            if not len(first):
                break
            apart = np.linalg.norm(other[first] - other[second], axis=1)
            clashing = np.union1d(first[apart > _SAME_MARK], second[apart > _SAME_MARK])
            if len(clashing):
                raise InvalidInputError(
                    f"stations {quoted(pairs.among(clashing).names)} conflict: "
                    f"they share {side} coordinates",
                    detail=f"On the other side they lie up to {apart.max():.2f} m apart.",
                    hint='Correct them, or name the wrong ones in the option "exclude".',
                )
            alias[np.maximum(first, second)] = True
    return alias


def nearest_neighbours(points: Floats) -> tuple[Floats, Ints]:
    """The distance to, and the index of, the nearest other point."""
    distances, indexes = (np.asarray(found) for found in KDTree(points).query(points, 2))
    is_itself = indexes[:, 1] == np.arange(len(points))
    return distances[:, 1], np.where(is_itself, indexes[:, 0], indexes[:, 1])


def require_count(method: Method, names: list[str]) -> None:
    if len(names) < method.least_stations:
        raise MissingDataError(
            f'method "{method.name}" needs {method.least_stations} common stations, '
            f"and has {'only ' + quoted(names) if names else 'none'}",
            hint="Add common stations, or choose a simpler method.",
        )


def require_spread(method: Method, pairs: Pairs) -> None:
    require_count(method, pairs.names)
    if method.needs_area and _on_one_line(pairs):
        raise UndeterminedError(
            f"common stations {quoted(pairs.names)} are collinear",
            detail=f'Method "{method.name}" is not determined across their line.',
            hint='Add a station off the line, or choose method "similarity".',
        )


def refuse_mirror_image(pairs: Pairs) -> None:
    if pairs.source.shape[1] != 2 or len(pairs) < 3 or _on_one_line(pairs):
        return
    mirrored = Pairs(pairs.names, pairs.source[:, ::-1], pairs.target)
    direct, swapped = (LinearFit.of(METHODS["similarity"], p).sigma for p in (pairs, mirrored))
    if direct > 100 * max(swapped, _ROUNDING):
        raise InvalidInputError(
            f"stations {quoted(pairs.names)} form mirror images in the two systems",
            hint="North and east are probably swapped in one of them.",
        )


def _on_one_line(pairs: Pairs) -> bool:
    for points in (pairs.source, pairs.target):
        centre = points.mean(axis=0)
        centred = points - centre
        if len(centre) == 3:  # the Earth's curvature must not pass for breadth
            centred = centred - np.outer(centred @ centre, centre / (centre @ centre))
        length, breadth = np.linalg.svd(centred, compute_uv=False)[:2] / np.sqrt(len(points))
        if breadth < max(_THINNEST * length, _ROUNDING):
            return True
    return False


def find_outliers(method: Method, pairs: Pairs) -> Bools:
    """Stations that fail an F test against the fit to the rest.

    Blunders hide one another, so the worst stations are peeled off, failing or not, until a third
    are gone. All up to the last that failed are suspects (after Rosner 1983). Each suspect is then
    tested against the fit to the stations that were never suspected.
    """
    kept, suspect = np.ones(len(pairs), bool), np.zeros(len(pairs), bool)
    while (~kept).sum() < (len(pairs) + 1) // 3:
        fit = LinearFit.of(method, pairs.among(kept))
        spare = fit.dof - pairs.measured_axes
        worst, gains = _worst(fit)
        if spare < 2 or not len(worst) or np.linalg.norm(fit.residuals, axis=1).max() < NEGLIGIBLE:
            break
        rest = np.maximum(fit.sum_of_squares - gains, 0)
        failed = _fails(pairs, fit.left_out_errors[worst], gains, rest, spare)
        kept[np.flatnonzero(kept)[worst]] = False
        if method.needs_area and _on_one_line(pairs.among(kept)):
            break
        if failed.any():
            suspect = ~kept
        tick()
    if suspect.any():
        fit = LinearFit.of(method, pairs.among(~suspect))
        errors = fit.apply(pairs.source[suspect]) - pairs.target[suspect]
        cofactors = np.eye(errors.shape[1]) + fit.cofactors_at(pairs.source[suspect])
        gains = np.sum(errors * np.linalg.solve(cofactors, errors[..., None])[..., 0], axis=1)
        suspect[suspect.copy()] = _fails(pairs, errors, gains, fit.sum_of_squares, fit.dof)
    return suspect


def find_beyond(method: Method, pairs: Pairs, tolerance: float) -> Bools:
    """Drop the worst station and repeat, until no residual is longer than `tolerance`."""
    kept = np.ones(len(pairs), bool)
    while True:
        fit = LinearFit.of(method, pairs.among(kept))
        beyond = np.linalg.norm(fit.residuals, axis=1) > tolerance
        if not beyond.any():
            return ~kept
        worst, gains = _worst(fit)
        # One gross blunder drags sound stations past the tolerance, so only its equals go with it.
        top = gains.max(initial=0)
        dropped = worst[(gains == top) | (beyond[worst] & (gains > top / 4))]
        kept[np.flatnonzero(kept)[dropped]] = False
        if not len(dropped) or kept.sum() <= max(method.least_stations, (len(pairs) - 1) // 2):
            raise InvalidInputError(
                f"too few common stations agree within {tolerance:g} m",
                detail="Which are wrong cannot be told. Those that fit the rest worst are "
                f"{quoted(pairs.among(~kept).names or pairs.names)}.",
                hint="Check them all, fit a smaller district, or choose another method or a "
                'wider "tolerance".',
            )
        require_spread(method, pairs.among(kept))
        tick()


def _worst(fit: LinearFit) -> tuple[Ints, Floats]:
    """The stations whose removal lowers the sum of squares most, and by how much: one, or a
    small share of a large set."""
    gains = np.sum(fit.residuals * fit.left_out_errors, axis=1)
    order = np.argsort(-gains, kind="stable")[: max(1, len(gains) // _STEPS)]
    order = order[np.isfinite(gains[order])]
    return order, gains[order]


def _fails(pairs: Pairs, errors: Floats, gains: Floats, rest: Floats | float, dof: int) -> Bools:
    ratio = (gains / pairs.measured_axes) / np.maximum(rest / dof, 1e-18)
    significant = fdtrc(pairs.measured_axes, dof, ratio) < SIGNIFICANCE / len(pairs)
    return np.asarray(significant & (np.linalg.norm(errors, axis=1) > NEGLIGIBLE))
