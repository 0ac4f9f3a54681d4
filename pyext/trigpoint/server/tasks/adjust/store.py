"""Stores an adjustment in the result tables, in the units that users see."""

from dataclasses import asdict, dataclass

import numpy as np

from trigpoint.adjustment.engine import Solution
from trigpoint.adjustment.frame import CurvedFrame
from trigpoint.adjustment.kinds import PARAMETERS
from trigpoint.adjustment.survey import ANGULAR, COORDINATES, UP, Kind
from trigpoint.arrays import Bools, Floats, all_in_row, any_in_row
from trigpoint.geodesy.angles import ARCSECOND, wrap
from trigpoint.messages import Message
from trigpoint.quality.assessment import Assessment
from trigpoint.quality.precision import Ellipses
from trigpoint.quality.reliability import sigma0_limits
from trigpoint.server.assembly.loading import Loaded
from trigpoint.server.register.systems import to_map
from trigpoint.server.storage.columns import (
    FloatArrays,
    Shapes,
    Words,
    bigints,
    floats,
    integers,
    paths,
    texts,
)
from trigpoint.server.storage.result import (
    begin_result,
    store_checks,
    store_omissions,
    store_passed_over,
)
from trigpoint.server.storage.tables import copy_result, insert
from trigpoint.server.tasks.adjust.doubts import warnings_of
from trigpoint.server.tasks.adjust.read import Inputs

_ROLES = ("adjusted", "datum", "weighted", "partly fixed", "fixed")
_KINDS = [kind.label for kind in Kind]


@dataclass(frozen=True)
class _Placed:
    """The stations' positions in every form; NaN where neither estimated nor held."""

    grid: Floats
    geodetic: Floats
    on_map: Floats
    true_axes: Floats


def store(inputs: Inputs, outcome: tuple[Solution, Assessment]) -> int:
    (solution, assessment), loaded = outcome, inputs.loaded
    task, placed = "preanalyse" if loaded.planned else "adjust", _place(loaded, solution)
    warnings = warnings_of(inputs, solution, _shift(loaded, solution), placed.on_map)
    result_id = begin_result(
        loaded.network, task, asdict(inputs.request), asdict(loaded.options), warnings
    )
    names = Words(solution.survey.stations.names.tolist())
    ellipses = _store_stations(result_id, loaded, solution, assessment, names, placed)
    _store_observations(result_id, loaded, solution, assessment, names, placed)
    _store_parameters(result_id, loaded, solution, assessment, names)
    _store_omissions(result_id, inputs, solution, names)
    _store_summary(result_id, loaded, solution, assessment, ellipses)
    store_checks(result_id, inputs.agreement.checks)
    return result_id


def _shift(loaded: Loaded, solution: Solution) -> Floats:
    """Adjusted minus given."""
    survey, frame, given = solution.survey, solution.state.frame, loaded.survey.stations.given
    shift = frame.shift_from(given)
    if survey.system.kind == "projected":
        shift[:, :UP] = frame.grid - given[:, :UP]
    return np.where(
        survey.observed & ~loaded.heights.ignored & (solution.iterations > 0), shift, np.nan
    )


def _store_summary(
    result_id: int, loaded: Loaded, solution: Solution, assessment: Assessment, ellipses: Ellipses
) -> None:
    options, test = loaded.options, loaded.test
    survey, checks = solution.survey, assessment.reliability
    measured = solution.iterations > 0
    limits = sigma0_limits(solution.dof if measured else 0, options.global_significance)
    suspect = checks.vector_test > test.critical_vector_value
    suspect[survey.observations.row_owner[np.abs(checks.normalised) > test.critical_value]] = True
    positioned = survey.observed[:, 0].sum()
    insert(
        "result_adjustment",
        result_id=result_id,
        system=survey.system.name,
        model=survey.model,
        datum=_datum(solution),
        stations=any_in_row(survey.observed).sum(),
        observations=len(survey.observations),
        equations=solution.equation_count,
        unknowns=len(solution.unknowns),
        defect=solution.defect,
        dof=solution.dof,
        sum_of_squares=solution.sum_of_squares,
        sigma0=solution.sigma0,
        sigma0_lower=limits[0],
        sigma0_upper=limits[1],
        scaled_by_sigma0=assessment.scaled_by_sigma0,
        iterations=solution.iterations,
        converged=measured or None,
        mean_position_error=np.sqrt(np.nansum(ellipses.drms2**2) / 4 / positioned) or None,
        exaggeration=options.exaggeration or _exaggeration(solution, assessment, ellipses),
        noncentrality=test.noncentrality,
        critical_value=test.critical_value,
        critical_vector_value=test.critical_vector_value,
        suspects=suspect.sum() if measured and solution.dof else None,
        unchecked=len(np.unique(survey.observations.row_owner[np.isnan(checks.mde)])),
    )


def _datum(solution: Solution) -> str:
    survey = solution.survey
    uses = {
        "fixed": np.any(survey.stations.held & survey.observed),
        "weighted": survey.observations.are(*COORDINATES).any(),
        "free": solution.defect > 0,
    }
    return " and ".join(word for word, used in uses.items() if used)


def _exaggeration(solution: Solution, assessment: Assessment, ellipses: Ellipses) -> float:
    """A round factor that makes a typical standard ellipse about a twentieth of a typical line."""
    ends = solution.survey.observations.stations[
        assessment.lines[:: len(assessment.lines) // 5000 + 1]
    ]
    sizes = ellipses.semi_major[ellipses.semi_major > 0]
    if not len(ends) or not len(sizes):
        return 1.0
    plan = solution.state.frame.plan
    length = np.median(np.hypot(*(plan[ends[:, 1]] - plan[ends[:, 0]]).T))
    return float(f"{max(length / 20 / np.median(sizes), 1):.0e}")


def _place(loaded: Loaded, solution: Solution) -> _Placed:
    survey, frame = solution.survey, solution.state.frame
    system, nowhere = survey.system, np.full((len(survey.stations), 2), np.nan)
    settled = (survey.observed | survey.stations.held)[:, :UP].all(axis=1, keepdims=True)
    grid = (
        np.where(settled, frame.grid, np.nan) if system.kind in ("projected", "local") else nowhere
    )
    true_axes = np.broadcast_to(np.eye(2), (len(grid), 2, 2))
    if system.kind == "local":
        return _Placed(grid, nowhere, nowhere, true_axes)
    if not isinstance(frame, CurvedFrame):
        frame = CurvedFrame(frame.coordinates, system, "plane", np.zeros(len(grid), bool))
    geodetic = np.where(settled, wrap(frame.geodetic), np.nan)
    on_map = np.where(settled, np.column_stack(to_map(system, *geodetic.T)), loaded.place)
    return _Placed(system.axes.stored(grid), geodetic, on_map, frame.true_axes)


def _true_azimuth(azimuth: Floats, true_axes: Floats) -> Floats:
    along = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    north, east = np.einsum("nij,nj->in", true_axes, along)
    return np.asarray(np.degrees(np.arctan2(east, north)) % 180)


def _roles(solution: Solution, ignored: Bools) -> np.ndarray:
    survey = solution.survey
    held = np.any(survey.stations.held & survey.observed & ~ignored, axis=1)
    weighted = np.zeros(len(held), bool)
    weighted[survey.observations.stations[survey.observations.are(*COORDINATES), 0]] = True
    datum = np.any(survey.stations.datum & survey.unknown, axis=1) & (solution.defect > 0)
    return np.select(
        [held & ~any_in_row(survey.unknown & ~ignored), held, weighted, datum], [4, 3, 2, 1], 0
    )


def _store_stations(
    result_id: int,
    loaded: Loaded,
    solution: Solution,
    assessment: Assessment,
    names: Words,
    placed: _Placed,
) -> Ellipses:
    survey, frame, heights = solution.survey, solution.state.frame, loaded.heights
    estimated, covariance = survey.unknown & ~heights.ignored, assessment.covariances
    horizontal = any_in_row(estimated[:, :UP])
    ellipses = Ellipses.of(np.where(horizontal[:, None, None], covariance[:, :UP, :UP], np.nan))
    sigma = np.where(estimated, np.sqrt(np.maximum(np.einsum("nii->ni", covariance), 0)), np.nan)
    measured = solution.iterations > 0
    third = np.where(
        (survey.observed | survey.stations.held)[:, UP], frame.coordinates[:, UP], np.nan
    )
    third = np.where(heights.assumed, np.nan, third)
    if not measured:
        third = np.where(np.isnan(heights.given), np.nan, third)
    ellipsoidal = np.where(heights.ellipsoidal_known, third, np.nan)
    shift = _shift(loaded, solution)
    ecef = np.full_like(shift, np.nan)
    if survey.system.ellipsoid is not None:
        ecef = survey.system.ellipsoid.to_geocentric(
            placed.geodetic[:, 0], placed.geodetic[:, 1], ellipsoidal
        )
    figures = {
        **dict(zip(("north", "east"), placed.grid.T, strict=True)),
        "height": np.where(heights.sea_level_known, third - heights.geoid, np.nan),
        **dict(zip(("latitude", "longitude"), np.degrees(placed.geodetic).T, strict=True)),
        "ellipsoidal_height": ellipsoidal,
        **dict(zip(("ecef_x", "ecef_y", "ecef_z"), ecef.T, strict=True)),
        **dict(zip(("d_north", "d_east", "d_height"), shift.T, strict=True)),
        **dict(zip(("sigma_north", "sigma_east", "sigma_height"), sigma.T, strict=True)),
        "covariance_north_east": np.where(
            all_in_row(estimated[:, :UP]), covariance[:, 0, 1], np.nan
        ),
        "semi_major": ellipses.semi_major,
        "semi_minor": ellipses.semi_minor,
        "azimuth": np.degrees(survey.system.axes.azimuth(ellipses.azimuth)) % 180,
        "true_azimuth": _true_azimuth(ellipses.azimuth, placed.true_axes),
        "cep": ellipses.cep,
        "r95": ellipses.radius(0.95),
    }
    used = np.flatnonzero(any_in_row(survey.observed))
    copy_result(
        "result_station",
        result_id,
        ordinal=integers(used),
        station=names.at(used),
        role=Words(_ROLES).at(_roles(solution, heights.ignored)[used]),
        geom=Shapes(placed.on_map[used]),
        **{name: floats(values[used]) for name, values in figures.items()},
    )
    return ellipses


def _store_observations(
    result_id: int,
    loaded: Loaded,
    solution: Solution,
    assessment: Assessment,
    names: Words,
    placed: _Placed,
) -> None:
    seen, checks, system = (
        solution.survey.observations,
        assessment.reliability,
        solution.survey.system,
    )
    angular: Bools = seen.are(*ANGULAR)[seen.row_owner]
    as_read = seen.value.copy()
    turned = np.flatnonzero(loaded.labels.face == 2)
    as_read[np.isin(solution.kept, turned) & seen.are(Kind.DIRECTION)] += np.pi
    as_read[seen.are(*ANGULAR)] /= np.pi / 180
    along_axes = seen.are(Kind.NORTH, Kind.EAST)
    as_read[along_axes] = system.to_stored(as_read[along_axes])
    small_unit = np.where(angular, ARCSECOND, 1.0)
    # The view adjusted_observation reads the figures by their place in this list.
    figures = [
        seen.by_row(as_read),
        solution.residuals / small_unit,
        seen.by_row(seen.sigma) / small_unit,
        checks.sigma_residual / small_unit,
        checks.redundancy,
        checks.normalised,
        checks.mde / small_unit,
        checks.external,
    ]
    lines, relative = assessment.lines, assessment.relative
    start, end, backsight = seen.stations.T
    ellipse = np.full((4, len(seen)), np.nan)
    ellipse[:3, lines] = (
        relative.semi_major,
        relative.semi_minor,
        np.degrees(system.axes.azimuth(relative.azimuth)) % 180,
    )
    ellipse[3, lines] = _true_azimuth(relative.azimuth, placed.true_axes[start[lines]])
    copy_result(
        "result_observation",
        result_id,
        observation_id=bigints(seen.ids, seen.ids >= 0),
        ordinal=integers(np.arange(len(seen))),
        kind=Words(_KINDS).at(seen.kind),
        from_station=names.at(start),
        to_station=names.at(end),
        backsight=names.at(backsight),
        semi_major=floats(ellipse[0]),
        semi_minor=floats(ellipse[1]),
        azimuth=floats(ellipse[2]),
        true_azimuth=floats(ellipse[3]),
        vector_test=floats(checks.vector_test),
        figures=FloatArrays(np.column_stack(figures), seen.first_rows, seen.sizes),
        geom=Shapes(paths(placed.on_map, seen.stations[:, :2])),
    )


def _store_parameters(
    result_id: int, loaded: Loaded, solution: Solution, assessment: Assessment, names: Words
) -> None:
    unknowns, state = solution.unknowns, solution.state
    sets, shared = len(unknowns.set_nodes), len(unknowns.parameters)
    directions = np.flatnonzero(unknowns.observation_set >= 0)
    set_names = np.full(sets + shared, None)
    set_names[unknowns.observation_set[directions]] = loaded.labels.direction_set[
        solution.kept[directions]
    ]
    unit = np.array([ARCSECOND if PARAMETERS[p].is_angle else 1e-6 for p in unknowns.parameters])
    value = np.concatenate([np.degrees(state.orientations) % 360, state.parameters / unit])
    sigma = [assessment.orientation_sigmas / ARCSECOND, assessment.parameter_sigmas / unit]
    copy_result(
        "result_parameter",
        result_id,
        parameter=texts(["orientation"] * sets + list(unknowns.parameters)),
        station=names.at(np.concatenate([unknowns.set_stations, np.full(shared, -1)])),
        direction_set=texts(set_names.tolist()),
        value=floats(value if solution.iterations else value * np.nan),
        sigma=floats(np.concatenate(sigma)),
    )


def _store_omissions(result_id: int, inputs: Inputs, solution: Solution, names: Words) -> None:
    loaded, given = inputs.loaded, inputs.loaded.survey
    explained = np.zeros(len(given.stations), bool)
    stations: dict[Message, np.ndarray] = {}
    for finding in solution.omitted:
        stations[finding.reason] = np.union1d(stations.get(finding.reason, []), finding.stations)
        explained[finding.stations] = True
    idle = ~any_in_row(solution.survey.observed) & ~explained
    stations[Message("reason.not_observed")] = np.flatnonzero(idle)
    stations[Message("reason.weighted_not_reached")] = np.flatnonzero(loaded.unreached & ~idle)
    dropped = np.unique(np.delete(given.observations.ids, solution.kept))
    observations = {**loaded.unused, Message("reason.reaches_undetermined"): dropped[dropped >= 0]}
    store_omissions(result_id, names, stations, observations)
    store_passed_over(result_id, inputs.passed_over)
