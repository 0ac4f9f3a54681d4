"""Sets of directions: where one ends, what it is called, and how well its readings agree."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from trigpoint.client.readers.problems import shown
from trigpoint.client.readers.records import SetCheck

_SHIFT = 0.05
"""Degrees by which a target's reading must change for the circle to have been turned."""
_LOOK_AHEAD, _MOST_NAMED = 100, 5
_GROSS_ANGLE, _GROSS_LENGTH = 60 / 3600, 0.02


@dataclass(slots=True)
class Sight:
    """One pointing as it was read, in degrees and metres. `face` is 0 where it is not known."""

    line: int
    target: str
    direction: float = math.nan
    zenith: float = math.nan
    slope: float = math.nan
    horizontal: float = math.nan
    instrument_height: float = math.nan
    target_height: float = math.nan
    face: int = 0
    enabled: bool = True
    notes: dict[str, object] = field(default_factory=dict)

    @property
    def reading(self) -> float:
        """The direction, as on the first face."""
        return self.direction - 180 * (self.face == 2)

    def turn_from(self, other: "Sight") -> float:
        period = 360 if self.face and other.face else 180
        return math.remainder(self.reading - other.reading, period)


def settle_faces(sights: Sequence[Sight]) -> None:
    """The zenith angle shows the face, unless the directions were turned before they were kept."""
    firsts: dict[tuple[str, int], Sight] = {}
    for sight in sights:
        if not sight.face and not math.isnan(sight.zenith):
            sight.face = 1 + (sight.zenith > 180)
        firsts.setdefault((sight.target, sight.face), sight)
    turns = [
        abs(second.turn_from(firsts[target, 1]))
        for (target, face), second in firsts.items()
        if face == 2 and (target, 1) in firsts
    ]
    if sum(turn > 179 for turn in turns) > sum(turn < 1 for turn in turns):
        for sight in sights:
            sight.face = min(sight.face, 1)


def split_at_shifts(sights: Sequence[Sight]) -> list[list[Sight]]:
    """A new set begins where the circle was turned, which moves the reading of every target."""
    sets: list[list[Sight]] = [[]]
    seen: dict[str, Sight] = {}
    for index, sight in enumerate(sights):
        if not math.isnan(sight.direction):
            shift = sight.turn_from(seen.get(sight.target, sight))
            if abs(shift) > _SHIFT:
                later = (
                    other.turn_from(seen[other.target])
                    for other in sights[index + 1 : index + _LOOK_AHEAD]
                    if other.target != sight.target and other.target in seen
                )
                # With no second target to bear it out, only the backsight is believed.
                witness = next(later, shift if sight.target == next(iter(seen)) else 0)
                if abs(math.remainder(witness - shift, 180)) < _SHIFT and abs(witness) > _SHIFT:
                    sets.append([])
                    seen = {}
            seen.setdefault(sight.target, sight)
        sets[-1].append(sight)
    return sets


class Labels:
    """Names a set by how it begins, so that a file that has grown gives the same names."""

    def __init__(self) -> None:
        self.used = Counter[str]()

    def of(self, station: str, sights: Sequence[Sight]) -> str:
        start = [
            f"{s.target} {s.direction:.7f} {s.zenith:.7f} {s.slope:.6f} {s.horizontal:.6f}"
            for s in sights[:2]
        ]
        return self.named("\n".join([station, *start]))

    def named(self, content: str) -> str:
        digest = hashlib.sha256(content.encode(errors="replace")).hexdigest()[:8]
        self.used[digest] += 1
        return digest if self.used[digest] == 1 else f"{digest}-{self.used[digest]}"


def check_sets(station: str, sets: Sequence[Sequence[Sight]]) -> Iterator[SetCheck]:
    """Of the sets of one set-up that repeat a target. Rounds are compared across all of them."""
    grouped = [_by_target(sights) for sights in sets]
    reference = Counter(target for targets in grouped for target in targets).most_common(1)
    reduced, zeniths, lengths = (defaultdict[object, list[float]](list) for _ in range(3))
    for targets in grouped:
        zero = _rounds(targets.get(reference[0][0], [])) if reference else []
        for target, sights in targets.items():
            rounds = _rounds(sights)
            for index, pair in enumerate(rounds):
                if zero and target != reference[0][0]:
                    start = zero[index if len(zero) == len(rounds) else 0]
                    reduced[target].append(_mean_reading(pair) - _mean_reading(start))
                upright = fmean(180 - abs(180 - sight.zenith) for sight in pair)
                zeniths[_line_of(pair[0])].append(upright)
            for sight in sights:
                lengths[_line_of(sight)].append(_length(sight))
    for whole, targets in zip(sets, grouped, strict=True):
        rounds_of = [_rounds(own) for own in targets.values()]
        pairs = [pair for rounds in rounds_of for pair in rounds if len(pair) == 2]
        lines = {_line_of(sight) for sight in whole}
        figures = (
            _largest(b.turn_from(a) * 3600 for a, b in pairs),
            _largest((a.zenith + b.zenith - 360) * 3600 for a, b in pairs if _alike(a, b)),
            _largest(_spread(reduced[target], 360) * 3600 for target in targets),
            _largest(_spread(zeniths[line]) * 3600 for line in lines),
            _largest(_spread(lengths[line]) for line in lines),
        )
        if any(figure is not None for figure in figures):
            most = max(map(len, rounds_of))
            yield SetCheck(station, whole[0].line, len(targets), most, *figures)


def disagreements(station: str, sights: Sequence[Sight]) -> Iterator[tuple[int, str, str]]:
    """The line, message and hint of a warning for each target whose pointings differ grossly."""
    found = []
    for first, *others in _by_target(sights).values():
        unlike = ((sight, _difference(first, sight)) for sight in others)
        found += [(first, sight, how) for sight, how in unlike if how][:1]
    more = f". So do those to {len(found) - 1} more targets" if len(found) > _MOST_NAMED else ""
    for first, sight, how in found[: 1 if more else None]:
        yield (
            sight.line,
            f"the sight from {shown(station)} to {shown(sight.target)} differs by {how} from that "
            f"on line {first.line}{more}",
            "Both are stored. It may be a blunder, or two points under one name.",
        )


def _difference(first: Sight, sight: Sight) -> str | None:
    turn, stretch = abs(sight.turn_from(first)), abs(_length(sight) - _length(first))
    tilt = abs(abs(180 - sight.zenith) - abs(180 - first.zenith))
    least = max(_GROSS_ANGLE, math.degrees(_GROSS_LENGTH / max(_length(first), 0.1)))
    if turn > least:
        return f"{_angle(turn)} in direction"
    if _alike(first, sight) and tilt > least:
        return f"{_angle(tilt)} in zenith angle"
    return (
        f"{stretch:.3f} m in distance" if _alike(first, sight) and stretch > _GROSS_LENGTH else None
    )


def _angle(degrees: float) -> str:
    return f"{degrees * 3600:.0f}″" if degrees < 0.2 else f"{degrees:.2f}°"


def _by_target(sights: Sequence[Sight]) -> dict[str, list[Sight]]:
    targets = defaultdict[str, list[Sight]](list)
    for sight in sights:
        if sight.enabled:
            targets[sight.target].append(sight)
    return targets


def _rounds(sights: Sequence[Sight]) -> list[tuple[Sight, ...]]:
    """Pairs of faces, or single pointings where a target was read on one face."""
    first, second = ([s for s in sights if (s.face == 2) == side] for side in (False, True))
    return list(zip(first, second, strict=False)) or [(sight,) for sight in sights]


def _mean_reading(pair: Sequence[Sight]) -> float:
    return pair[0].reading + fmean(sight.turn_from(pair[0]) for sight in pair)


def _line_of(sight: Sight) -> str:
    return f"{sight.target} {sight.instrument_height} {sight.target_height}"


def _alike(first: Sight, second: Sight) -> bool:
    return _line_of(first) == _line_of(second)


def _length(sight: Sight) -> float:
    return sight.horizontal if math.isnan(sight.slope) else sight.slope


def _spread(values: Sequence[float], period: float = math.inf) -> float:
    known = [value for value in values if not math.isnan(value)]
    offsets = [math.remainder(value - known[0], period) for value in known]
    return max(offsets) - min(offsets) if len(known) > 1 else math.nan


def _largest(values: Iterable[float]) -> float | None:
    return max((round(abs(value), 6) for value in values if not math.isnan(value)), default=None)
