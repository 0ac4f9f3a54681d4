"""Finds or checks the order of a traverse's stations, and the lines of a network."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csgraph

from trigpoint.adjustment.starting.graph import pair_keys
from trigpoint.adjustment.survey import LENGTHS, UP, Kind, Survey
from trigpoint.arrays import Bools, Ints
from trigpoint.errors import InvalidInputError, MissingDataError, TooLargeError, quoted
from trigpoint.messages import Message, listed

MOST_LINES, MOST_POINTS = 1000, 8000
"""Of a network, and of one of its lines."""

_NAME_IT = "Name its stations in order: route => ARRAY['A', '1', '2', 'B']."


@dataclass(frozen=True)
class Route:
    stations: Ints
    """The first is also the last if the traverse is closed."""
    backsight: int | None = None
    closing_sight: int | None = None
    """Where these are not named, the observations choose them."""

    @property
    def closed(self) -> bool:
        return bool(self.stations[0] == self.stations[-1])


def fixed_stations(survey: Survey) -> Bools:
    return np.asarray(survey.stations.held[:, :UP].all(axis=1))


def _measured_lines(survey: Survey) -> Ints:
    return survey.observations.stations[survey.observations.are(*LENGTHS, Kind.PLUMB), :2]


def named_route(survey: Survey, stations: Ints) -> Route:
    """A first or last line is a sight, not a leg, if it has no length or joins fixed stations."""
    names, count, fixed = survey.stations.names, len(survey.stations), fixed_stations(survey)
    ends = np.array([stations[:2], stations[-2:]])
    measured = np.isin(pair_keys(ends, count), pair_keys(_measured_lines(survey), count))
    placed = np.isfinite(survey.stations.given[ends[[0, 1], [1, 0]], :UP]).all(axis=1)
    before, after = ((~measured & placed) | fixed[ends].all(axis=1)).tolist()
    route = Route(
        stations[before : len(stations) - after],
        int(stations[0]) if before else None,
        int(stations[-1]) if after else None,
    )
    if len(route.stations) < 3 + route.closed:
        raise InvalidInputError(
            "the route is too short",
            hint="A connecting traverse has at least two measured legs, and a closed one three.",
        )
    visited, visits = np.unique(route.stations[route.closed :], return_counts=True)
    if np.any(visits > 1):
        raise InvalidInputError(
            f"the route passes {quoted(names[visited[visits > 1]])} more than once",
            hint="Only its first station may come again, as its last. Compute each loop apart.",
        )
    return route


def only_route(survey: Survey) -> Route:
    """The one chain of measured lines from a fixed station to a fixed station."""
    names, count, fixed = survey.stations.names, len(survey.stations), fixed_stations(survey)
    measured = _measured_lines(survey)
    lines = np.unique(np.sort(measured[~fixed[measured].all(axis=1)], axis=1), axis=0)
    if not fixed[lines].any():
        raise MissingDataError(
            "no measured distance leads from a fixed station to a new one",
            hint=f"Mark the traverse's known stations as fixed. Or: {_NAME_IT}",
        )
    side_shot = (np.bincount(lines.ravel(), minlength=count) == 1) & ~fixed
    lines = lines[~side_shot[lines].any(axis=1)]
    degree = np.bincount(lines.ravel(), minlength=count)
    ends = np.flatnonzero(fixed & (degree > 0))
    if np.any(degree > 2) or len(ends) > 2 or degree[ends].sum() > 2:
        where = names[degree > 2] if np.any(degree > 2) else names[ends]
        raise InvalidInputError(
            "the network holds more than one traverse",
            detail=f"Routes meet or end at {quoted(where)}.",
            hint=f"Choose one. {_NAME_IT} Lines that meet at junctions are computed together by "
            "trigpoint.traverse_network.",
        )
    if degree[ends].sum() < 2 or np.any((degree == 1) & ~fixed):
        loose = (degree == 1) & ~fixed
        raise MissingDataError(
            "the traverse does not end on a fixed station",
            detail=f"It stops at or after {quoted(names[loose if loose.any() else side_shot])}.",
            hint="Add the missing distance, or mark the last station as fixed.",
        )
    links = coo_array((np.ones(len(lines)), tuple(lines.T)), (count, count)).tocsr()
    order = csgraph.depth_first_order(links, ends[0], directed=False, return_predecessors=False)
    if len(order) < np.count_nonzero(degree):
        apart = np.setdiff1d(np.flatnonzero(degree), order)
        raise InvalidInputError(
            "the network holds more than one traverse",
            detail=f"Another passes {quoted(names[apart])}.",
            hint=f"Choose one. {_NAME_IT}",
        )
    stations = np.append(order, ends[:1] if len(ends) == 1 else ends[:0]).astype(np.intp)
    # It runs the way that most of its distances were measured.
    keys, steps = measured @ [count, 1], np.column_stack([stations[:-1], stations[1:]])
    along, against = (np.isin(steps @ way, keys).sum() for way in ([count, 1], [1, count]))
    return Route(stations[::-1] if against > along else stations)


def known_stations(survey: Survey, route: Route) -> tuple[Bools, list[Message]]:
    """The fixed stations off the route, and the stations that the route names as known."""
    names, fixed, ends = survey.stations.names, fixed_stations(survey), route.stations[[0, -1]]
    placed = np.isfinite(survey.stations.given[:, :UP].sum(axis=1))
    if not placed[ends].all():
        raise MissingDataError(
            f"station {quoted(np.unique(names[ends[~placed[ends]]]))} has no coordinates in system "
            f'"{survey.system.name}"',
            hint="A traverse begins and ends on known stations. To close it, name the first again.",
        )
    known, inner = fixed.copy(), route.stations[1:-1]
    sights = [sight for sight in (route.backsight, route.closing_sight) if sight is not None]
    known[[*ends, *sights]], known[inner] = True, False
    known &= placed
    warnings = []
    if np.any(known & ~fixed):
        warnings.append(
            Message("warning.held_though_not_fixed", stations=listed(names[known & ~fixed]))
        )
    if fixed[inner].any():
        warnings.append(
            Message("warning.fixed_within_route", stations=listed(names[inner[fixed[inner]]]))
        )
    return known, warnings


def junction_routes(survey: Survey) -> list[Route]:
    """The chains of measured lines that end at a junction, from a fixed station if they can."""
    names, fixed = survey.stations.names, fixed_stations(survey)
    measured = _measured_lines(survey)
    links: dict[int, set[int]] = {}
    for a, b in measured[~fixed[measured].all(axis=1)].tolist():
        links.setdefault(a, set()).add(b)
        links.setdefault(b, set()).add(a)
    # Side shots and spurs close on nothing.
    tips = list(links)
    while tips:
        if not fixed[tip := tips.pop()] and len(links[tip]) == 1:
            tips.append(stem := links[tip].pop())
            links[stem].remove(tip)
    junctions = {k for k, others in links.items() if len(others) > 2 and not fixed[k]}
    routes = []
    for start in sorted(junctions):
        for second in sorted(links[start]):
            chain = [start, second]
            while not (fixed[chain[-1]] or chain[-1] in junctions):
                chain += links[chain[-1]] - {chain[-2]}
            if chain[-1] == start:
                raise InvalidInputError(
                    f'a line leaves junction "{names[start]}" by "{names[second]}" and returns',
                    hint="Leave its stations out, and compute it afterwards as a closed traverse.",
                )
            if fixed[chain[-1]] or chain[-1] < start:
                routes.append(Route(np.array(chain[::-1], np.intp)))
    if not any(fixed[route.stations[0]] for route in routes):
        raise MissingDataError(
            "no junction joins lines from fixed stations",
            detail="A junction is a new station at which three or more measured lines meet.",
            hint="Mark the known stations as fixed. Compute a single line with trigpoint.traverse.",
        )
    if len(routes) > MOST_LINES or max(len(route.stations) for route in routes) > MOST_POINTS:
        raise TooLargeError(
            f"the network has over {MOST_LINES} lines, or a line over {MOST_POINTS} points",
            hint="Name the stations of a part of it, or use trigpoint.adjust.",
        )
    return sorted(routes, key=lambda route: (not fixed[route.stations[0]], route.stations[0]))
