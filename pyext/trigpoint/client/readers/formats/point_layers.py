"""GeoPackages and Shapefiles: their points, and their tables of observations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from trigpoint.client.readers import records as r
from trigpoint.client.readers import units
from trigpoint.client.readers.layers import (
    GEOPACKAGE,
    SHAPEFILE,
    Layer,
    read_geopackage,
    read_shapefile,
)
from trigpoint.client.readers.problems import Problem, UnreadableError, shown
from trigpoint.client.readers.records import Batch
from trigpoint.client.readers.settings import KnownSystem
from trigpoint.client.readers.sheet import Sheet
from trigpoint.client.readers.source import Source
from trigpoint.client.readers.tables import parts
from trigpoint.client.readers.tables.exports import are_register, result_set
from trigpoint.client.readers.tables.headings import Heading
from trigpoint.client.readers.tables.tabular import read_sheet
from trigpoint.client.readers.tables.vocabulary import ATTRIBUTE

NAME = "layer"

_AXES = {"geographic": ("longitude", "latitude", "ellipsoidal_height"), "geocentric": r.GEOCENTRIC}


def recognises(source: Source) -> bool:
    return source.data.startswith((GEOPACKAGE, SHAPEFILE))


def read(source: Source) -> Iterator[Batch]:
    def is_table(fields: list[str]) -> bool:
        header = source.finder.header(fields, 1, None)
        own = are_register(fields) or header.holds != "coordinates"
        return header.is_complete and (own or bool(header.fields() & {*r.POSITION, *r.AXES}))

    if source.data.startswith(SHAPEFILE):
        layers = {"": read_shapefile(source.path, source.settings.encoding)}
    else:
        found = read_geopackage(source.path, is_table)
        layers = dict(parts.chosen_parts(source, found, lambda layer: layer.fields))
    if not any(layer.has_points or layer.rows for layer in layers.values()):
        raise UnreadableError("it has no layer of points")
    for name, layer in layers.items():
        label = f"{source.file} [{name}]" if len(layers) > 1 else source.file
        if layer.has_points or layer.rows:
            yield from parts.each_part(source, label, partial(_read_layer, source, label, layer))
        else:
            parts.pass_over(source, label, "the layer does not hold points")


def _read_layer(source: Source, file: str, layer: Layer) -> Batch:
    """The geometry gives the position, unless columns give both a position and its system."""
    header = source.finder.header(layer.fields, 1, None)
    source.finder.note_used(layer.fields)
    fields, lines = header.fields(), range(len(layer.rows) + 1)
    if header.holds == "coordinates" and "station" not in fields:
        message = f"none of the columns names the station: {', '.join(map(shown, layer.fields))}"
        raise UnreadableError(message, "Say which does: --map HEADING=station.")
    # The geometry of an export serves display alone.
    plain = not layer.has_points or header.holds != "coordinates"
    plain |= are_register(layer.fields) or bool(result_set(layer.fields))
    placed = "system" in fields and bool(fields & {"north", "latitude", "ecef_x"})
    if plain or placed or any(heading.system for heading in header.headings):
        if not plain:
            _warn(
                source,
                file,
                "the columns give coordinates and their system, so the geometry is not read",
            )
        sheet = Sheet(file, [layer.fields, *(row[:-3] for row in layer.rows)], lines, True)
        return read_sheet(sheet, header, source)

    system, definition = _system(source, file, layer)
    axes = _AXES.get(system.kind, ("east", "north", "height"))
    rivals = {"system", "x", "y", *r.PLANE, *r.GEOCENTRIC, *axes[:2]}
    headings = [Heading(h.index, h.text) if h.field in rivals else h for h in header.headings]
    headings = [replace(h, field=ATTRIBUTE) if h.field == "unit" else h for h in headings]
    # Programs write a Z of zero for a point that has no height.
    flat = not any(row[-1] not in ("", "0") for row in layer.rows if row)
    width = 2 if system.kind != "geocentric" and (flat or fields & {axes[2], "z"}) else 3
    scale = units.vertical_unit(definition) if width == 3 else None
    names = [axes[0], axes[1], "height" if scale else axes[2]][:width]
    headings += [Heading(len(headings) + i, "geometry", name) for i, name in enumerate(names)]
    sheet = Sheet(file, [layer.fields, *(row[: len(headings)] for row in layer.rows)], lines, True)
    batch = read_sheet(sheet, replace(header, headings=headings), source)
    batch.system = system.system
    for rows in batch.coordinates:
        for name in r.PLANE:
            rows.columns.pop(r.unit_of(name), None)
        if scale not in (None, 1) and source.settings.unit is None:
            rows.columns["height"] = rows["height"] * scale
            batch.notes.append(f"Z counts in {scale:.7g} m, as its system says, and is converted.")
    if width == 3 and scale is None and system.kind == "geographic":
        _warn(source, file, "the geometry's Z is read as ellipsoidal height")
    if abs(system.unit_metres - 0.3048) < 1e-3 and source.settings.unit is None:
        unstated = [h for h in headings if h.field in (*r.HEIGHTS, "z") and not h.units]
        if unstated and scale is None:
            message = (
                "the layer counts in feet, but its heights name no unit, and are read in metres"
            )
            _warn(source, file, message, "If they are in feet, add --unit ft or --unit us-ft.")
    return batch


def _system(source: Source, file: str, layer: Layer) -> tuple[KnownSystem, str]:
    """Also the well-known text that says most about the layer's heights."""
    systems, named = source.systems, source.settings.system
    own = systems.identify(layer.reference) if layer.reference else None
    declared = systems.find(named) if named else None
    if own and declared and own != declared:
        _warn(
            source,
            file,
            f"the layer says {own.system}, but is read as {declared.system}, by --system",
        )
    if (system := declared or own) is None:
        hint = "Name it with --system NAME."
        raise UnreadableError("the layer's coordinate system is missing or not recognised", hint)
    texts = (layer.reference or "", own.definition if own else "", system.definition)
    return system, next((text for text in texts if units.vertical_unit(text)), "")


def _warn(source: Source, file: str, message: str, hint: str | None = None) -> None:
    source.problems.warn(Problem(file, None, None, message, hint))
