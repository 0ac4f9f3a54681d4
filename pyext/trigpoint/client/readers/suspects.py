"""Finds the faults that real registers hold: numbers that are valid, but not the station's."""

import json
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from trigpoint.arrays import Bools, Complexes, Floats
from trigpoint.client.readers import records as r
from trigpoint.client.readers.problems import Problem, Problems, shown
from trigpoint.client.readers.records import Records
from trigpoint.client.readers.settings import KnownSystem, Systems
from trigpoint.errors import quoted
from trigpoint.geodesy.ellipsoid import BESSEL
from trigpoint.geodesy.projection import TransverseMercator

OLD_LONGITUDE = 10.405 / 3600
"""Degrees by which old Korean longitudes fall short of those of Korean 1985."""
DEGREE = 111_200.0
"""Metres in a degree of latitude, near enough for telling places apart."""
SAME_PLACE = 50.0
"""Metres. Above the error of a datum shift, and well under the 255 m of `OLD_LONGITUDE`."""

ANOTHER_MARK = 1000.0
"""Metres beyond which two positions of one name are taken for two marks."""

HIGHEST = 12e3

_OVERRIDE = "If the coordinates are right as they stand, add --accept-suspect."
_SWAPPED = "north and east seem to be swapped"
_OTHER_DATUM = "north seems to have the false northing of the other datum"


class Suspicions:
    """Places are complex: north + i east, or latitude + i longitude."""

    def __init__(self, systems: Systems, problems: Problems, accept: bool):
        self.systems, self.problems, self.accept = systems, problems, accept

    def split_positions(self, rows: Records) -> Records | None:
        """Check rows that give plane and geographic coordinates, and leave them the plane ones.

        Latitudes and longitudes on Korea 2000 with an ellipsoidal height, beside coordinates on
        Bessel, come from GNSS: they are returned as rows of their own. Others become attributes.
        """
        both = rows.given("north") & rows.given("east") & rows.given("latitude")
        both &= rows.given("longitude") & (abs(rows["latitude"]) <= 90)
        if not both.any():
            return None
        measured = np.zeros(len(rows), bool)
        for system, chosen in self._by_system(rows, both):
            if system.kind == "projected":
                on_korea2000 = self._check_own_position(rows, chosen, system)
                measured[chosen] = on_korea2000 & system.is_old_korean
            elif system.kind == "geographic":
                both &= ~chosen
        measured &= rows.given("ellipsoidal_height")
        gnss = rows.take(measured)
        kept = ("station", "set_name", *r.GEOGRAPHIC, "ellipsoidal_height")
        gnss.columns = {name: gnss[name] for name in kept}
        gnss.fill("system", "korea2000")

        attributes = rows["attributes"].copy()
        for row in np.flatnonzero(both & ~measured).tolist():
            own = {rows.headings.get(name, name): rows[name][row] for name in r.GEOGRAPHIC}
            attributes[row] = json.dumps(json.loads(attributes[row] or "{}") | own)
        rows.columns["attributes"] = attributes
        for name, moved in (("latitude", both), ("longitude", both), (kept[-1], measured)):
            rows.columns[name] = np.where(moved, np.nan, rows[name])
        return gnss if len(gnss) else None

    def check(self, parts: list[Records], stored: Records) -> None:
        """Compare each row with its station in other systems, then with the other stations."""
        for rows in parts:
            for name in (name for name in r.HEIGHTS if name in rows.columns):
                high = (abs(rows[name]) > HIGHEST) & (rows["system"] != "local")
                self._report(rows, high, name, lambda _: "no mark lies so far from sea level")
        self._check_across_systems(parts, stored)
        every = [*parts, stored]
        for name in {name for rows in parts for name in set(rows["system"].tolist()) if name}:
            system = self.systems.find(name)
            if system is None or system.kind not in ("projected", "geographic"):
                continue
            chosen = [(rows["system"] == name) & ~np.isnan(_places(rows, system)) for rows in every]
            crowd = np.concatenate(
                [_places(x, system)[c] for x, c in zip(every, chosen, strict=True)]
            )
            for rows, own in zip(parts, chosen, strict=False):
                if (own & ~rows.confirmed).any():
                    self._check_among(rows, own, system, crowd)

    def refuse_unmappable(self, rows: Records) -> None:
        """Name the rows that lie outside what their system can project."""
        for system, chosen in self._by_system(rows, rows.given("north", "latitude", "ecef_x")):
            if system.kind != "local":
                outside = chosen.copy()
                outside[chosen] = np.isinf(self._locate(rows.take(chosen), system))
                message = f"the coordinates lie outside system {shown(system.system)}"
                rows.refuse(self.problems, outside, None, message, "Check the system and the unit.")

    def _by_system(self, rows: Records, chosen: Bools) -> list[tuple[KnownSystem, Bools]]:
        sound = chosen & ~rows.faulty
        names = dict.fromkeys(filter(None, rows["system"][sound].tolist()))
        found = filter(None, map(self.systems.find, names))
        return [(system, sound & (rows["system"] == system.system)) for system in found]

    def _report(
        self, rows: Records, wrong: Bools, column: str | None, describe: Callable[[int], str]
    ) -> None:
        def message(row: int) -> str:
            return f"station {shown(rows['station'][row])}: {describe(row)}"

        wrong = wrong & ~rows.suspect
        if self.accept:
            for row in np.flatnonzero(wrong & ~rows.faulty)[:1001].tolist():
                self.problems.warn(rows.problem(row, column, message(row)))
        else:
            rows.refuse(self.problems, wrong, column, message, _OVERRIDE)
        rows.suspect |= wrong

    def _report_file(self, rows: Records, chosen: Bools, message: str, remedy: str) -> None:
        rows.suspect |= chosen
        if self.accept:
            self.problems.warn(Problem(rows.file, None, None, message))
        else:
            self.problems.error(Problem(rows.file, None, None, message, f"{remedy} {_OVERRIDE}"))

    def _check_own_position(self, rows: Records, chosen: Bools, system: KnownSystem) -> Bools:
        """Which of the chosen rows have their latitude and longitude on Korea 2000."""
        plane = _places(rows, system)[chosen]
        given = (rows["latitude"] + 1j * rows["longitude"])[chosen]
        offsets = _metres(given - self._readings(plane, system), given)
        near = abs(offsets) < _tolerance(plane, system)
        wrong: Bools = np.logical_not(near.any(axis=0))
        gap = OLD_LONGITUDE * DEGREE * np.cos(np.radians(given.real))
        shifted = np.hypot(offsets.real, abs(offsets.imag) - gap) < SAME_PLACE / 2
        if system.is_old_korean and np.mean(wrong & shifted.any(axis=0)) > 0.5:
            west = np.median(offsets.imag[shifted & wrong]) < 0
            message = (
                f"in {system.system} the stations lie {np.median(gap):.0f} m "
                f"{'east' if west else 'west'} of their own latitudes and longitudes: "
                "that is the 10.405″ between EPSG:2097 and EPSG:5174"
            )
            right, sign = ("EPSG:2097", "without") if west else ("EPSG:5174", "with")
            remedy = f"Name the system {sign} that correction, as {right} is for the central belt."
            self._report_file(rows, chosen, message, remedy)
        elif wrong.any():
            fitting = wrong.mean() > 0.5 and self.systems.fitting(plane[wrong], given[wrong])
            own = "its own latitude and longitude" + (
                f" (it would fit in {fitting})" if fitting else ""
            )
            self._report_far(rows, chosen, wrong, system, given, lambda _: own)
        rows.confirmed[chosen] = ~wrong
        on_korea2000: Bools = near[0]
        return on_korea2000

    def _readings(self, plane: Complexes, system: KnownSystem) -> Complexes:
        """Where plane coordinates lie in each sort of latitude and longitude that files hold."""
        readings = [self.systems.locate(system, plane.imag, plane.real)]
        if system.is_old_korean:
            own = _unproject(plane, system)
            readings += [own, own + 1j * OLD_LONGITUDE] if system.old_longitudes else [own]
        return np.array(readings)

    def _report_far(
        self,
        rows: Records,
        chosen: Bools,
        wrong: Bools,
        system: KnownSystem,
        wanted: Complexes,
        source: Callable[[int], str],
        certain: float = 0.0,
    ) -> None:
        """Report the rows that a usual slip explains, or that are over `certain` metres out.

        `wrong` and `wanted` run over the chosen rows.
        """
        index = np.flatnonzero(chosen)[wrong]
        place, wanted = _places(rows, system)[index], wanted[wrong]

        def distance(tried: Complexes) -> Floats:
            offsets = _metres(self._readings(tried, system) - wanted, wanted)
            apart: Floats = np.abs(offsets).min(axis=0)
            return apart

        causes = np.full(len(index), "", object)
        causes[place.real == place.imag] = "; east equals north"
        apart = distance(place)
        for cause, mended in _mendings(place, system):
            # The datums themselves differ by some 300 m.
            reach = 600 if cause == _OTHER_DATUM else _tolerance(mended, system)
            # Near the line where north equals east, a swap moves a station too little to tell.
            causes[(distance(mended) < reach) & (apart > reach)] = f"; {cause}"
        found = {
            row: f"it lies {_length(metres)} from {source(row)}{cause}"
            for row, metres, cause in zip(index.tolist(), apart, causes, strict=True)
            if cause or metres > certain
        }
        self._report(rows, np.isin(np.arange(len(rows)), list(found)), None, found.__getitem__)

    def _check_across_systems(self, parts: list[Records], stored: Records) -> None:
        groups = [
            (rows, system, chosen)
            for rows in (stored, *parts)
            for system, chosen in self._by_system(rows, rows.given("north", "latitude", "ecef_x"))
            if system.kind != "local"
        ]
        if len({system.system for _, system, _ in groups}) < 2:
            return
        # The surest position of a station is the one that the others are held against.
        groups.sort(key=lambda g: (g[1].kind == "projected", g[1].false_north == 0))
        first: dict[str, tuple[int, int]] = {}
        for number, (rows, system, chosen) in enumerate(groups):
            index = np.flatnonzero(chosen).tolist()
            names = rows["station"][chosen].tolist()
            earlier: dict[int, dict[int, int]] = {}
            for row, name in zip(index, names, strict=True):
                group, other = first.setdefault(name, (number, row))
                if groups[group][1] != system:
                    earlier.setdefault(group, {})[row] = other
            for group, pairs in earlier.items():
                others, other_system, _ = groups[group]
                if rows is not stored:
                    self._compare(rows, system, others, other_system, pairs)
                elif others is not stored:
                    self._compare(
                        others, other_system, rows, system, {v: k for k, v in pairs.items()}
                    )

    def _compare(
        self,
        rows: Records,
        system: KnownSystem,
        others: Records,
        other_system: KnownSystem,
        pairs: Mapping[int, int],
    ) -> None:
        own = np.array(sorted(pairs))
        theirs = np.array([pairs[row] for row in own.tolist()])
        here, there = (
            self._locate(rows.take(own), system),
            self._locate(others.take(theirs), other_system),
        )
        limit = 2 * np.maximum(
            _tolerance(_places(rows, system)[own], system),
            _tolerance(_places(others, other_system)[theirs], other_system),
        )
        apart = abs(_metres(here - there, there))
        wrong, chosen = apart > limit, np.isin(np.arange(len(rows)), own)
        rows.confirmed[own[apart <= limit]] = True
        others.confirmed[theirs[apart <= limit]] = True
        wrong &= ~others.suspect[theirs]
        if not wrong.any():
            return
        source = partial(_source, others, other_system, pairs)
        # When most stations disagree, it is the systems that differ, which a transformation may
        # be meant to find. A lesser blunder is for an adjustment to measure.
        certain = np.inf if wrong.mean() > 0.5 and len(own) > 2 else ANOTHER_MARK
        if system.kind == "projected":
            self._report_far(rows, chosen, wrong, system, there, source, certain)
        else:
            far = dict(zip(own[wrong].tolist(), apart[wrong], strict=True))
            marked = np.isin(np.arange(len(rows)), own[wrong & (apart > certain)])
            self._report(
                rows, marked, None, lambda row: f"it lies {_length(far[row])} from {source(row)}"
            )
        if (left := wrong & ~rows.suspect[own]).any():
            message = (
                f"{system.system} and {other_system.system} put "
                f"{quoted(rows['station'][own[left]], 5)} "
                f"at places about {_length(np.median(apart[left]))} apart"
            )
            hint = "Check that both systems are right."
            for mine, index, named, elsewhere in (
                (rows, own, system, there),
                (others, theirs, other_system, here),
            ):
                plane = _places(mine, named)[index[left]]
                if named.kind == "projected" and (
                    fits := self.systems.fitting(plane, elsewhere[left])
                ):
                    hint = f"Those given in {named.system} would fit in {fits}."
                    break
            self.problems.warn(Problem(rows.file, None, None, message, hint))

    def _locate(self, rows: Records, system: KnownSystem) -> Complexes:
        if system.kind == "geocentric":
            return self.systems.locate(system, *(rows[name] for name in r.GEOCENTRIC))
        place = _places(rows, system)
        return self.systems.locate(system, place.imag, place.real)

    def _check_among(
        self, rows: Records, own: Bools, system: KnownSystem, crowd: Complexes
    ) -> None:
        place, own = _places(rows, system), own & ~rows.confirmed
        if system.kind == "projected" and system.false_east and system.origin_longitude is not None:
            east_fits, north_fits = (
                np.mean(abs(axis[own] - system.false_east) * system.unit_metres < system.reach)
                for axis in (place.imag, place.real)
            )
            if east_fits < 0.05 and north_fits > 0.95 and not rows.suspect[own].any():
                message = f"the eastings lie outside {system.system}, where the northings would fit"
                remedy = "Name the columns with --map, or bare X and Y with --axes."
                self._report_file(rows, own, f"{message}: {_SWAPPED}", remedy)

        unit = DEGREE if system.kind == "geographic" else system.unit_metres
        centre = complex(np.median(crowd.real), np.median(crowd.imag))
        spread = float(np.median(abs(crowd - centre))) * unit
        away: Floats = np.hypot((place - centre).real, (place - centre).imag) * unit
        far = own & (away > 3 * spread) & (away > (1e3 if len(crowd) >= 5 else 40e3))
        column = "east" if system.kind == "projected" else "longitude"
        # A round pair such as (1000, 1000) is often meant. Equal centimetres hardly ever are.
        equal = own & (place.real == place.imag) & (place.real != 0)
        self._report(
            rows, equal & (far | (place.real % 0.5 != 0)), column, lambda _: "east equals north"
        )
        for cause, mended in _mendings(place, system):
            after = abs(mended - centre) * unit
            fits = far & (after < away / 2) & (after < np.maximum(3.5 * spread, away / 10))
            self._report(rows, fits, None, partial(_far_from_others, away, cause))
        self._warn_of_outsiders(rows, own & ~rows.suspect, system)

    def _warn_of_outsiders(self, rows: Records, own: Bools, system: KnownSystem) -> None:
        """A belt's coordinates under an old origin's name, or the reverse, end up here."""
        if system.kind == "projected" and system.origin_longitude is not None:
            across = abs(rows["east"] - (system.false_east or 0)) * system.unit_metres
            outside = np.flatnonzero(own & (across > system.reach))
            if len(outside):
                message = (
                    f"stations over {_length(system.reach)} from the meridian of {system.system}: "
                    f"{quoted(rows['station'][outside], 5)}"
                )
                self.problems.warn(rows.problem(outside[0], None, message, "Is the system right?"))
        if system.is_old_korean and system.is_korean_zone and system.false_north == 500e3:
            place = _unproject(_places(rows, system), system)
            # A line that stays north of South Korea, from the western islands to the east coast.
            border = np.interp(place.imag, [126.7, 127.1, 128.0, 128.3], [38.1, 38.4, 38.4, 38.7])
            if np.sum(own & (place.real > border)) > own.sum() / 2:
                message = f"in {system.system}, on Bessel, the stations lie north of South Korea"
                hint = (
                    "On 세계측지계 the same numbers lie 100 km further south. Is the datum right?"
                )
                self.problems.warn(Problem(rows.file, None, None, message, hint))


def _far_from_others(away: Floats, cause: str, row: int) -> str:
    return f"it lies {_length(away[row])} from the other stations; {cause}"


def _source(others: Records, system: KnownSystem, pairs: Mapping[int, int], row: int) -> str:
    where = f"{others.file}, line {others.lines[pairs[row]]}" if others.file else "stored"
    return f"the station of that name in {system.system} ({where})"


def _places(rows: Records, system: KnownSystem) -> Complexes:
    north, east = r.GEOGRAPHIC if system.kind == "geographic" else r.PLANE
    place: Complexes = rows[north] + 1j * rows[east]
    return place


def _mendings(place: Complexes, system: KnownSystem) -> list[tuple[str, Complexes]]:
    """What the coordinates would be if each usual slip were undone."""
    mended = [(_SWAPPED, place.imag + 1j * place.real)]
    if system.is_korean_zone:
        step = 50e3 if system.false_north == 550e3 else 100e3
        mended += [(_OTHER_DATUM, place + step), (_OTHER_DATUM, place - step)]
    return mended


def _tolerance(place: Complexes, system: KnownSystem) -> Floats:
    """Metres by which a station's place on the map is in doubt."""
    if system.kind == "projected" and system.is_old_korean and not system.is_korean_zone:
        # The old origins are turned against true north by some minutes of arc.
        origin = complex(system.false_north or 0, system.false_east or 0)
        return np.asarray(SAME_PLACE + 0.002 * system.unit_metres * abs(place - origin), float)
    return np.full(len(place), SAME_PLACE if system.ellipsoid else 1000.0)


def _unproject(plane: Complexes, system: KnownSystem) -> Complexes:
    """On Bessel. Transverse Mercator stands in for the double projection, within a metre."""
    origin = np.radians([system.origin_latitude or 0, system.origin_longitude or 0])
    metres = (plane - complex(system.false_north or 0, system.false_east or 0)) * system.unit_metres
    projection = TransverseMercator(BESSEL, origin[0], origin[1], scale=system.scale_factor or 1.0)
    with np.errstate(all="ignore"):
        latitude, longitude = projection.inverse(metres.real, metres.imag)
    return np.degrees(latitude) + 1j * np.degrees(longitude)


def _metres(difference: Complexes, at: Complexes) -> Complexes:
    east = ((difference.imag + 180) % 360 - 180) * np.cos(np.radians(at.real))
    return np.asarray(DEGREE * (difference.real + 1j * east), complex)


def _length(metres: float) -> str:
    if not np.isfinite(metres):
        return "far"
    return f"{metres:.0f} m" if metres < 2000 else f"{metres / 1000:,.0f} km"
