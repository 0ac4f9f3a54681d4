"""중부 names a belt on either datum, and the two lie 100 km apart."""

from collections.abc import Iterator

from trigpoint.client.readers import records as r
from trigpoint.client.readers.korean import split_datum, world_zone
from trigpoint.client.readers.problems import Problem, Problems, shown
from trigpoint.client.readers.records import Batch, Records
from trigpoint.client.readers.settings import FindSystem, KnownSystem, Settings

_NAMES = {"grs80": "GRS80 (세계측지계)", "bessel": "Bessel (지역측지계)"}


def apply_datums(rows: Records, find_system: FindSystem, problems: Problems) -> None:
    """The column "datum word" chooses between a belt's two systems, and must suit any other."""
    if "datum word" not in rows.columns:
        return
    datums = rows.columns.pop("datum word")
    for word, name in sorted(set(zip(datums.tolist(), rows["system"].tolist(), strict=True))):
        datum, system = split_datum(word)[0], find_system(name) if name else None
        chosen = (datums == word) & (rows["system"] == name) & rows.given("north", "x")
        if datum is None or system is None or system.ellipsoid in (datum, None):
            continue
        if datum == "grs80" and (zone := world_zone(name)):
            rows.put("system", chosen, zone)
        else:
            message = f"the row says {shown(word)}, but {system.system} is on the other datum"
            hint = "Name a system on that datum, or set the column aside: --map HEADING=attribute."
            rows.refuse_together(problems, chosen, "datum word", message, hint)


def say_datums(
    rows: Records, batch: Batch, settings: Settings, find_system: FindSystem, problems: Problems
) -> None:
    """A belt's bare name is Bessel's. Warn where the title or --system speaks of GRS80."""
    named = find_system(settings.system) if settings.system else None
    for word, system, zone in _bare_belts(rows, settings, find_system):
        message = f"{shown(word)} is read as {system.system}, on {_NAMES['bessel']}"
        hint = f"If it is on {_NAMES['grs80']}, add --system {shown(word)}={zone}."
        if named and named.system == zone:
            problems.warn(Problem(rows.file, None, None, f"{message}, whatever --system is", hint))
        elif batch.title_datum == "grs80":
            problems.warn(Problem(rows.file, None, None, f"{message}, despite the title", hint))
        else:
            batch.notes.append(f"{message}. {hint}")


def _bare_belts(
    rows: Records, settings: Settings, find_system: FindSystem
) -> Iterator[tuple[str, KnownSystem, str]]:
    for word in dict.fromkeys(rows["system word"][rows.given(*r.PLANE)].tolist()):
        zone, system = world_zone(word), find_system(word) if word else None
        if zone and system and system.is_old_korean and word not in settings.system_names:
            yield word, system, zone
