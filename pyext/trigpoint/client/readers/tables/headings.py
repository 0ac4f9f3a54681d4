"""What each heading of a row means, and what their table holds."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

from trigpoint.client.readers import records as r
from trigpoint.client.readers.settings import FindSystem
from trigpoint.client.readers.tables import vocabulary as v
from trigpoint.client.readers.tables.angle_parts import split_angles
from trigpoint.client.readers.tables.vocabulary import ATTRIBUTE, LETTERS, key
from trigpoint.client.readers.units import split_heading

Holds = Literal["coordinates", "observations", "correlations", "instruments"]

PART = "part"
"""The field of a column that is read with another."""
OVER = " / "

_PER_SYSTEM = (*r.POSITION, *r.SIGMAS, *r.COORDINATE_FLAGS, *r.AXES, *LETTERS)
_NO_SYSTEM = ("좌표", "성과", "평면좌표", "평면직각좌표", "경위도", "경위도좌표", "coordinates")
_MAY_BE_ANGLES = (*r.GEOGRAPHIC, "value", *v.ANGLE_MEASURES)
_SAME = {"north": ("x", "n"), "east": ("y", "e"), "height": ("z", "h"), "x": ("north",)}
_SAME |= {"y": ("east",), "z": ("height",)}


@dataclass(frozen=True)
class Heading:
    """`system` is set where each system has columns of its own."""

    index: int
    text: str
    field: str = ATTRIBUTE
    system: str | None = None
    lesser: bool = False
    """Whether it is known by a word that could mean something else."""
    parts: tuple[int, ...] = ()
    """The columns of an angle's minutes and seconds."""

    @property
    def units(self) -> tuple[str, ...]:
        return () if self.parts else split_heading(self.text)[1]


class Namer:
    def __init__(self, by_hand: Mapping[str, str], find_system: FindSystem):
        self.find_system = find_system
        self.by_hand = {_exact(text): v.target(target) for text, target in by_hand.items()}
        self.unused = {_exact(text): text for text in by_hand}

    def mapped(self, text: str) -> tuple[str, str | None] | None:
        return self.by_hand.get(self._entry(text))

    def note_used(self, texts: Sequence[str]) -> None:
        stems = [name for _, names, _ in split_angles(texts) for name in names]
        for text in (*texts, *stems):
            self.unused.pop(self._entry(text), None)

    def _entry(self, text: str) -> tuple[str, ...]:
        """--map may leave out a heading's unit."""
        word = key(text)
        tried = (_exact(text), (word,), *([(word, "m")] if _exact(text) == (word,) else []))
        return next((each for each in tried if each in self.by_hand), ())

    def name(self, texts: Sequence[str]) -> tuple[list[Heading], Holds]:
        keys = set(map(key, texts))
        if {v.CORRELATIONS.get(word) for word in keys} >= {"first_id", "second_id", "coefficient"}:
            return _plainly(texts, v.CORRELATIONS), "correlations"
        headings = self._read(texts, observations=True)
        if _are_observations(headings):
            return _settle_measures(headings), "observations"
        if "instrument" in keys and keys & {key(name) for name in r.INSTRUMENT_NUMBERS[:5]}:
            return _plainly(texts, v.INSTRUMENTS), "instruments"
        return _settle_rivals(self._read(texts, observations=False)), "coordinates"

    def _read(self, texts: Sequence[str], observations: bool) -> list[Heading]:
        headings = [self._meaning(Heading(i, text), observations) for i, text in enumerate(texts)]
        spelt = [h.field if h.field in ("minutes", "seconds") else h.text for h in headings]
        for lead, names, parts in split_angles(spelt):
            meanings = [self._meaning(Heading(lead, name), observations) for name in names]
            meanings += [Heading(lead, "", "any_angle")] * (observations and "" in names)
            if found := next((h for h in meanings if h.field in _MAY_BE_ANGLES), None):
                headings[lead] = replace(found, text=texts[lead], parts=parts)
                for index in parts:
                    headings[index] = Heading(index, texts[index], PART)
        if observations and any(h.field in v.ANGLE_MEASURES for h in headings):
            headings = self._beside_angles(headings)
        taken = {(h.field, h.system) for h in headings if self.mapped(h.text)}
        firm = {(h.field, h.system) for h in headings if not h.lesser}
        return [
            Heading(h.index, h.text)
            if (h.field != PART and (h.field, h.system) in taken and not self.mapped(h.text))
            or (h.lesser and firm & {(f, h.system) for f in (h.field, *_SAME.get(h.field, ()))})
            else h
            for h in headings
        ]

    def _beside_angles(self, headings: list[Heading]) -> list[Heading]:
        """`at, from, to` is an angle's way of saying station, backsight and target."""
        fields, keys = {h.field for h in headings}, {key(h.text) for h in headings}
        words = {word: name for word, name in v.BESIDE_ANGLES.items() if name not in fields}
        if keys >= {"at", "from"} and not fields & {"backsight", "value"}:
            words["from"] = "backsight"
        return [
            replace(h, field=words[key(h.text)], lesser=True)
            if key(h.text) in words and not self.mapped(h.text)
            else h
            for h in headings
        ]

    def _meaning(self, heading: Heading, observations: bool) -> Heading:
        if mapped := self.mapped(heading.text):
            return replace(heading, field=mapped[0], system=mapped[1])
        if found := _look_up(heading, heading.text, observations):
            return found
        upper, _, lower = split_heading(heading.text)[0].rpartition(OVER)
        found = _look_up(heading, lower, observations) if upper else None
        if found and (observations or found.field not in _PER_SYSTEM or key(upper) in _NO_SYSTEM):
            return found
        return heading if observations else self._of_one_system(heading)

    def _of_one_system(self, heading: Heading) -> Heading:
        """Read `gari_north`, `가리 X`, `X(가리)`, or `X` under `가리`."""
        text = unicodedata.normalize("NFKC", split_heading(heading.text)[0]).strip()
        cuts = range(1, len(text)) if len(text) < 80 else range(0)
        for system, word in chain.from_iterable(
            ((text[:cut], text[cut:]), (text[cut:], text[:cut])) for cut in cuts
        ):
            word = word.strip(":/ ")
            found = _look_up(heading, word, False) or _look_up(heading, word.strip("()[]"), False)
            system = system.strip("()[]_-:/. ")
            if found and found.field in _PER_SYSTEM and system[1:] and self.find_system(system):
                return replace(found, system=system)
        return heading


def _exact(text: str) -> tuple[str, ...]:
    return key(text), *split_heading(text)[1]


def _plainly(texts: Sequence[str], words: Mapping[str, str]) -> list[Heading]:
    return [Heading(i, text, words.get(key(text), PART)) for i, text in enumerate(texts)]


def _look_up(heading: Heading, text: str, observations: bool) -> Heading | None:
    firm, lesser = (
        (v.OBSERVATIONS, v.LESSER_OBSERVATIONS)
        if observations
        else (v.COORDINATES, v.LESSER_COORDINATES)
    )
    word = key(text)
    if word in firm:
        return replace(heading, field=firm[word])
    plain = v.without_symbol(word)
    name = lesser.get(word) or firm.get(plain) or lesser.get(plain)
    return replace(heading, field=name, lesser=True) if name else None


def _are_observations(headings: list[Heading]) -> bool:
    fields, firm = {h.field for h in headings}, {h.field for h in headings if not h.lesser}
    if "from_station" in firm and firm & {"kind", "to_station"}:
        # 측점 and 종류 head a register of marks too.
        return bool(fields & {"to_station", "value"}) or all(
            key(h.text) != "측점" for h in headings
        )
    return fields >= {"from_station", "to_station"} and bool(
        fields & {"kind", "value", "dx", *v.MEASURES, *v.STAFF}
    )


def _settle_measures(headings: list[Heading]) -> list[Heading]:
    """Beside a value or a vector, the columns of a field book only describe it."""
    fields = {heading.field for heading in headings}
    # ΔX and ΔY alone are a traverse sheet's latitudes and departures.
    valued = fields >= {"dx", "dz"} or fields >= {"value", "kind"}
    paired = [name for pair in (v.STAFF[:2], v.STAFF[2:]) if fields >= {*pair} for name in pair]
    staff = [] if valued or fields & {*v.ANGLE_MEASURES, "height_difference"} else paired[:2]
    settled: list[Heading] = []
    for heading in headings:
        name, before = heading.field, settled[-1].field if settled else ""
        if name == "unit" and before == "sigma" and any(h.field == "unit" for h in settled):
            name = "sigma_unit"
        elif valued and key(heading.text) == "sd" and "sigma" not in fields and "dx" not in fields:
            name = "sigma"
        elif heading.lesser and (
            (name in v.MEASURES and valued)
            or (name in v.STAFF and name not in staff)
            or (name in r.VECTOR and "dz" not in fields)
            or (name in v.MEASURE_SIGMAS and (valued or not fields & {*v.MEASURES}))
            or (name in v.VECTOR_SIGMAS and ("dx" not in fields or "cxx" in fields))
        ):
            name = ATTRIBUTE
        settled.append(replace(heading, field=name))
    return settled


def _settle_rivals(headings: list[Heading]) -> list[Heading]:
    """Let weaker headings stand in only for a column that nothing else names."""
    fields = {heading.field for heading in headings}
    stand_in = next((name for name in ("station", "name", "number") if name in fields), None)
    tags = [] if stand_in else [h for h in headings if h.field == "tag"]
    # A Korean register may give the datum in one column and the origin in another.
    systems = [h for h in headings if h.field == "system" and not h.text.isascii()]
    settled = []
    for heading in headings:
        name = heading.field
        beside = {other.field for other in headings if other.system == heading.system}
        if name == stand_in or tags == [heading]:
            name = "station"
        elif name in ("name", "tag"):
            name = ATTRIBUTE
        elif name in (*r.AXES, *LETTERS):
            name = _letter(name, beside)
        elif len(systems) == 2 and heading is systems[1]:
            name = "origin"
        settled.append(replace(heading, field=name))
    return settled


def _letter(name: str, beside: set[str]) -> str:
    """N alone can be the geoid height, and H beside a latitude either kind of height."""
    lettered = beside >= {"n", "e"} and not beside & {"north", "east"}
    named = lettered or bool(beside & {"north", "ecef_x"})
    if name in ("n", "e"):
        return {"n": "north", "e": "east"}[name] if lettered else ATTRIBUTE
    if name == "h":
        plane = lettered or bool(beside & {"north", "x"})
        return "height" if plane and not beside & {"height", "z"} else ATTRIBUTE
    if name == "z":
        return ATTRIBUTE if beside & {"height", "ecef_z"} else name
    return ATTRIBUTE if named else name
