"""Makes a batch of a sheet."""

import re
from itertools import combinations_with_replacement

import numpy as np

from trigpoint.client.readers import records as r
from trigpoint.client.readers.cells import read_angles
from trigpoint.client.readers.korean import datums_in
from trigpoint.client.readers.problems import UnreadableError, counted, shown
from trigpoint.client.readers.records import AXES, Batch, Records, texts
from trigpoint.client.readers.settings import FindSystem
from trigpoint.client.readers.sheet import Sheet
from trigpoint.client.readers.source import Source
from trigpoint.client.readers.tables import vocabulary as v
from trigpoint.client.readers.tables.exports import result_set
from trigpoint.client.readers.tables.headers import Header
from trigpoint.client.readers.tables.headings import PART, Heading
from trigpoint.client.readers.tables.measurements import melt, unturn_faces
from trigpoint.client.readers.tables.table import Table
from trigpoint.errors import quoted


def read_sheet(sheet: Sheet, header: Header, source: Source) -> Batch:
    table = Table(sheet, header, source)
    header = table.header
    batch = Batch(sheet.file, attribute_columns=[h.text for h in table.attributes if h.text])
    shared = table.read([h for h in header.headings if h.system is None])
    if (attributes := table.read_attributes()) is not None:
        shared.columns["attributes"] = attributes
    _join_origin(shared, source.systems.find)
    if "number" in shared.columns:
        shared.put("station", ~shared.given("station"), shared.columns.pop("number"))
    if header.holds == "coordinates":
        batch.coordinates = _split_by_system(table, shared)
    batch.left_over = [h.text or f"column {h.index + 1}" for h in table.left_over()]
    batch.read_as = [
        (h.text, _meaning(h, table)) for h in header.headings if h.field not in (v.ATTRIBUTE, PART)
    ]
    table.warn_of_packed_angles()
    table.units.warn_of_mixture()
    results = result_set(h.text for h in header.headings)
    if header.holds == "correlations":
        batch.links = shared
    elif header.holds == "instruments":
        batch.instruments = shared
    elif header.holds == "coordinates":
        _finish_coordinates(batch, table, results, source)
    elif results:
        hint = "Export the register's own: --table observation."
        raise UnreadableError("this is a table of results, not of observations", hint)
    else:
        batch.observations = _observations(shared, batch, table)
    if header.line is None and source.settings.layout and header.first_row:
        above = [row for row in sheet.rows[: header.first_row] if any(row)]
        if above:
            batch.notes.append(f"{counted(len(above), 'row')} above the numbers passed over.")
    return batch


def _meaning(heading: Heading, table: Table) -> str:
    name = f"{heading.system}:{heading.field}" if heading.system else heading.field
    if heading.parts:
        return f"{name} (with its {'minutes and seconds' if heading.parts[1:] else 'minutes'})"
    used = [*filter(None, table.units.used.get(heading.index, ())), *heading.units]
    if any(re.fullmatch(r"\s*-?\d+[.,]\d+\s*", c) for c in table.bare_angles.get(heading.text, ())):
        used = [*(unit for unit in used if unit != "degree"), "decimal degrees"]
    used += table.units.borrowed.get(heading.index, [])
    name = name.removesuffix(" word")
    return f"{name} (in {', '.join(dict.fromkeys(used))})" if used else name


def _finish_coordinates(batch: Batch, table: Table, results: str | None, source: Source) -> None:
    if results:
        batch.set_name = results
        for rows in batch.coordinates:
            methods = [h for h in table.attributes if h.text == "method" and results == "traverse"]
            if methods and "set_name" not in rows.columns and len(rows) == len(table.lines):
                rows.columns["set_name"] = texts(table.cells[methods[0].index])
        if source.settings.set_name is None:
            batch.notes.append("These are results, so they stay out of the registered set.")
    above = zip(table.sheet.rows[: table.header.first_row], table.sheet.lines, strict=False)
    named = datums_in(" ".join(" ".join(row) for row, n in above if n < (table.header.line or 0)))
    batch.title_datum = named[0] if len(named) == 1 else None
    placed = table.header.fields() & {*r.PLANE, *r.GEOGRAPHIC, *r.GEOCENTRIC, "x", "y"}
    unread = [h for h in table.left_over() if "." in "".join(table.cells[h.index][:200])]
    if {v.LESSER_OBSERVATIONS.get(v.key(h.text)) for h in unread} >= {*v.STAFF[:2]}:
        message = "this is a level's book, and its readings are only kept as attributes"
        hint = "To adjust them, give each set-up a row: from, to, BS, FS and distance."
        table.warn(unread[0], message, hint)
    elif not placed and len(unread) > 1:
        first, second = (shown(h.text) for h in unread[:2])
        table.warn(
            unread[0],
            f"no position is read, and {quoted(h.text for h in unread)} are only attributes",
            f"If they are coordinates, say which is which: --map {first}=COLUMN --map "
            f"{second}=COLUMN, with north and east, or latitude and longitude.",
        )


def _observations(rows: Records, batch: Batch, table: Table) -> Records:
    fields = table.header.fields()
    batch.has_weights = bool(fields & {*r.WEIGHTS, *v.VECTOR_SIGMAS})
    _refuse_plane_increments(rows, table)
    if fields & {*v.MEASURES, *v.STAFF}:
        weighed = "sigma" in fields and len(fields & {*v.MEASURES} - {"length"}) < 2
        batch.has_weights = weighed or "instrument" in fields
        rows = melt(rows, batch, table.problems)
    elif "kind" not in fields:
        if not fields >= set(r.VECTOR):
            raise UnreadableError(
                'the observations have no column "kind", and none that names a measurement',
                "Add one that holds distance, direction, angle, height_difference and so on. Or "
                "say what a column holds, as in --map HEADING=slope_distance.",
                table.header.line,
            )
        rows.fill("kind", "baseline")
    if rows.given(*v.VECTOR_SIGMAS).any():
        _make_covariances(rows)
    unturn_faces(rows)
    planned = ~rows.given("value", "dx") & ~rows.faulty
    if len(rows) and planned.all() and not fields & {"value", "dx"} and table.left_over():
        unread = table.left_over()
        table.warn(
            unread[0],
            "no column gives a value, so every row is planned",
            f"If {quoted(h.text for h in unread)} holds the measurements, add --map HEADING=value.",
        )
    return rows


def _make_covariances(rows: Records) -> None:
    sigmas = {a: rows.columns.pop(f"sigma_{a}", np.full(len(rows), np.nan)) for a in AXES}
    for first, second in combinations_with_replacement(AXES, 2):
        correlation = np.nan_to_num(rows.columns.pop(f"corr_{first}{second}", first == second))
        rows.columns[f"c{first}{second}"] = sigmas[first] * abs(sigmas[second]) * correlation


def _refuse_plane_increments(rows: Records, table: Table) -> None:
    """ΔX and ΔY that point along the row's own azimuth are north and east, not geocentric."""
    named = [h for h in table.header.headings if h.field in r.VECTOR and h.lesser]
    for heading in table.attributes if len(named) == 3 else ():
        if v.LESSER_OBSERVATIONS.get(v.key(heading.text)) in ("grid_azimuth", "geodetic_azimuth"):
            azimuths = read_angles(table.cells[heading.index], "degree", lambda *_: None)
            turns = np.degrees(np.arctan2(rows["dy"], rows["dx"])) - azimuths
            if np.mean(abs((turns + 180) % 360 - 180) < 0.7) > 0.5:
                flags = " ".join(f"--map {shown(h.text)}=attribute" for h in named)
                message = "ΔX and ΔY follow from the azimuths, so they are not a GNSS baseline"
                raise UnreadableError(message, f"To read the measurements instead, add {flags}.")


def _join_origin(rows: Records, find_system: FindSystem) -> None:
    if "origin" in rows.columns:
        pairs = list(zip(rows["system"].tolist(), rows.columns.pop("origin").tolist(), strict=True))
        words = {
            (a, b): a if a and b and find_system(a) == find_system(b) else f"{a} {b}".strip()
            for a, b in set(pairs)
        }
        rows.columns["system"] = texts(list(map(words.__getitem__, pairs)))


def _split_by_system(table: Table, shared: Records) -> list[Records]:
    """One set of rows for each system that has columns of its own, and one for the rest."""
    headings = table.header.headings
    systems = dict.fromkeys(h.system for h in headings if h.system)
    if not systems:
        return [shared]
    located = shared.given(*r.PLANE, *r.GEOGRAPHIC, *r.GEOCENTRIC, "x", "y")
    own = {"system", *r.PLANE, *r.GEOGRAPHIC, *r.GEOCENTRIC, "ellipsoidal_height", "x", "y"}
    own |= set(map(r.unit_of, own))
    parts, covered = [], np.zeros(len(shared), bool)
    for system in systems:
        rows = table.read([h for h in headings if h.system == system])
        present = rows.given(*r.POSITION, *AXES) | (rows.faulty & ~shared.faulty)
        inherited = {name: column for name, column in shared.columns.items() if name not in own}
        if "latitude" in rows.columns and not located.any():
            inherited["ellipsoidal_height"] = shared["ellipsoidal_height"]
        rows.columns = inherited | rows.columns
        rows.headings = shared.headings | rows.headings
        rows.fill("system", system)
        parts.append(rows.take(present))
        covered |= present
    rest = shared.take(located | ~covered)
    if not located.any() and "system" not in shared.columns:
        rest.fill("system", next(iter(systems)))
    if table.settings.system is None and shared.columns.keys() >= {
        "latitude",
        "ellipsoidal_height",
    }:
        # These come from GNSS, and each is checked against its row's plane coordinates.
        rest.fill("system", None if rest.given("north", "x").any() else "korea2000")
    return [*parts, rest]
