"""The lines that a design may choose from: neighbours, and the rows of `design_candidate`."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trigpoint.adjustment.frame import CurvedFrame, Frame
from trigpoint.adjustment.survey import Kind, Observations, Table
from trigpoint.adjustment.weights import ErrorModel
from trigpoint.arrays import Bools, Floats, Ints
from trigpoint.errors import (
    InvalidInputError,
    MissingDataError,
    TooLargeError,
    UndeterminedError,
    quoted,
)
from trigpoint.geodesy.system import System
from trigpoint.messages import Message, listed
from trigpoint.quality.design.problem import MOST_CANDIDATES, MOST_STATIONS, neighbour_lines
from trigpoint.server.assembly.request import AdjustOptions
from trigpoint.server.bridge.arguments import require
from trigpoint.server.bridge.database import read_columns
from trigpoint.server.register.coordinates import CoordinateRows
from trigpoint.server.register.observations import Labels, ObservationRows
from trigpoint.server.register.stations import StationRows

LineKind = Literal["baseline", "distance", "slope_distance", "ellipsoid_distance", "grid_distance"]
_KINDS = (
    Kind.BASELINE,
    Kind.DISTANCE,
    Kind.SLOPE_DISTANCE,
    Kind.ELLIPSOID_DISTANCE,
    Kind.GRID_DISTANCE,
)


@dataclass(frozen=True)
class CandidateOptions(AdjustOptions):
    kind: LineKind | None = None
    sigma: float | None = None
    ppm: float | None = None
    candidates: Literal["neighbours", "listed"] = "neighbours"
    cost_per_line: float = 1.0
    cost_per_km: float = 0.0
    remeasure: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require("sigma", self.sigma is None or self.sigma > 0, "positive")
        require("ppm", (self.ppm or 0) >= 0, "zero or more")
        require("cost_per_line", self.cost_per_line >= 0, "zero or more")
        require("cost_per_km", self.cost_per_km >= 0, "zero or more")
        require("omit_undetermined", not self.omit_undetermined, "false in a design")


@dataclass(frozen=True)
class Lines(Table):
    """The existing observations of the designed kind, then the candidates."""

    index: Ints
    """In the loaded survey."""
    length: Floats
    cost: Floats
    mandatory: Bools
    blocked: Bools


class Candidates:
    """Adds the candidate lines to a survey as it is loaded, and remembers their terms."""

    kind: Kind
    lines: Lines

    def __init__(self, network: str, options: CandidateOptions, max_length: float | None):
        self._network, self._options, self._max_length = network, options, max_length
        self.warnings: list[Message] = []

    def __call__(
        self, rows: ObservationRows, stations: StationRows, given: CoordinateRows, system: System
    ) -> ObservationRows:
        options, seen, count = self._options, rows.observations, len(stations)
        frame, placed = self._frame(stations, given, system)
        self.kind = Kind[options.kind.upper()] if options.kind else _commonest_kind(seen)
        old = np.flatnonzero(seen.are(self.kind))
        listed = self._read_listed(stations)
        terms = {int(key): k for k, key in enumerate(listed["key"])}

        wanted = listed["key"][listed["blocked"] == 0].astype(np.intp)
        if options.candidates == "neighbours":
            near = placed[neighbour_lines(frame.plan[placed], self._max_length)]
            length = frame.surface_line(near).length.value
            near = near[(length > 0) & (length <= (self._max_length or np.inf))]
            wanted = np.union1d(wanted, np.setdiff1d(near @ [count, 1], listed["key"]))
        old_keys = np.sort(seen.stations[old, :2]) @ [count, 1]
        new_keys = np.setdiff1d(wanted, old_keys).astype(np.intp)
        if len(new_keys) > MOST_CANDIDATES:
            raise TooLargeError(
                f"{len(new_keys)} candidate lines are over the limit of {MOST_CANDIDATES}",
                hint="List fewer, or design one area at a time.",
            )
        keys = np.concatenate([old_keys, new_keys])
        ends = np.column_stack(np.divmod(keys, count))
        at = np.array([terms.get(key, -1) for key in keys.tolist()], np.intp)
        own = {name: np.append(values, np.nan)[at] for name, values in listed.items()}

        length = frame.surface_line(ends).length.value
        cost = options.cost_per_line + options.cost_per_km * np.nan_to_num(length) / 1000
        done = np.zeros(len(keys), bool)
        done[: len(old)] = np.isfinite(seen.value[old, 0]) & (not options.remeasure)
        self.lines = Lines(
            index=np.concatenate([old, len(seen) + np.arange(len(new_keys))]),
            length=length,
            cost=np.where(done, 0, np.where(np.isnan(own["cost"]), cost, own["cost"])),
            mandatory=done | (own["mandatory"] == 1),
            blocked=~done & (own["blocked"] == 1),
        )
        new = slice(len(old), None)
        added = self._planned(
            rows.take(seen.are(self.kind)), ends[new], own["sigma"][new], own["ppm"][new]
        )
        pool = rows.followed_by(added)
        _require_reached(pool.observations, stations, given, placed)
        return pool

    def _frame(
        self, stations: StationRows, given: CoordinateRows, system: System
    ) -> tuple[Frame, Ints]:
        if len(stations) > MOST_STATIONS:
            raise TooLargeError(
                f"{len(stations)} stations are over the limit of {MOST_STATIONS} for one design",
                hint="Design one area at a time, with the stations of finished areas fixed.",
            )
        placed = np.isfinite(given.position[:, 0])
        if placed.sum() < 2:
            raise MissingDataError(
                f'a design needs the positions of at least two stations in system "{system.name}"',
                hint="Import approximate coordinates for them.",
            )
        if not placed.all():
            self.warnings.append(
                Message(
                    "warning.no_line_proposed",
                    stations=listed(stations.names[~placed]),
                    system=system.name,
                )
            )
        points = np.column_stack([given.position, np.zeros(len(placed))])
        if system.kind == "local":
            return Frame(points), np.flatnonzero(placed)
        return CurvedFrame(points, system, "geographic", np.zeros_like(placed)), np.flatnonzero(
            placed
        )

    def _read_listed(self, stations: StationRows) -> dict[str, Floats]:
        numbers = {name: name for name in ("cost", "sigma", "ppm")}
        numbers |= {rule: f"(rule = '{rule}')::integer" for rule in ("mandatory", "blocked")}
        row = read_columns(
            "trigpoint.design_candidate WHERE network = $network",
            numbers,
            {name: name for name in ("from_station", "to_station")},
            network=self._network,
        )
        ends = np.column_stack([stations.index(row[k]) for k in ("from_station", "to_station")])
        row["key"], inside = np.sort(ends) @ [len(stations), 1], (ends >= 0).all(axis=1)
        return {name: row[name][inside] for name in (*numbers, "key")}

    def _planned(
        self, old: ObservationRows, ends: Ints, sigma: Floats, ppm: Floats
    ) -> ObservationRows:
        """New lines weigh as their row says, or the options, or else most existing lines do."""
        options, seen, errors = self._options, old.observations, old.errors
        usual_sigma, usual_ppm, centring = options.sigma or np.nan, options.ppm or 0.0, [0.0, 0.0]
        plain = (seen.sigma == seen.sigma[:, :1]).all(axis=1) & ~seen.correlation.any(axis=1)
        if options.sigma is None and plain.any():
            figures = np.column_stack(
                [
                    seen.sigma[:, 0],
                    errors.proportional * 1e6,
                    errors.centring,
                    errors.target_centring,
                ]
            )
            tally = Counter(map(tuple, figures[plain].round(12).tolist()))
            usual_sigma, usual_ppm, *centring = tally.most_common(1)[0][0]
            usual_ppm = usual_ppm if options.ppm is None else options.ppm
        stated = np.isfinite(sigma)
        if not stated.all() and np.isnan(usual_sigma):
            raise MissingDataError(
                f"nothing says how precise a new {self.kind.label} will be",
                hint='Give the options "sigma", in metres, and "ppm".',
            )
        proportional = np.where(np.isnan(ppm), np.where(stated, 0, usual_ppm), ppm) * 1e-6
        none = np.zeros(len(ends))
        return ObservationRows(
            Observations.of(self.kind, ends, np.nan, np.where(stated, sigma, usual_sigma)),
            ErrorModel(
                proportional, ~stated * centring[0], ~stated * centring[1], none, none, none + 1
            ),
            Labels(
                np.full(len(ends), None),
                np.full(len(ends), None),
                none * np.nan,
                np.full(len(ends), None),
            ),
        )


def _commonest_kind(seen: Observations) -> Kind:
    return max(_KINDS, key=lambda kind: int(seen.are(kind).sum()))


def _require_reached(
    pool: Observations, stations: StationRows, given: CoordinateRows, placed: Ints
) -> None:
    lonely = np.setdiff1d(placed[~given.fixed[placed, :2].all(axis=1)], pool.stations)
    if len(lonely):
        raise UndeterminedError(
            f"no candidate line reaches station {quoted(stations.names[lonely])}",
            hint='Lengthen "max_length", list a line in trigpoint.design_candidate, or leave the '
            "station out of the subset.",
        )
    if not len(pool):
        raise InvalidInputError("there is no line to choose", hint='Lengthen "max_length".')
