"""Opens an input and an output by their names: a file by its extension, a table as pg:NAME."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

from trigpoint.client.conversion import Write, database_tables, dxf_reading, dxf_writing, gis_files
from trigpoint.client.conversion.carrying import Carrier
from trigpoint.client.conversion.parcels import Layer, Parcels
from trigpoint.client.readers.problems import UnreadableError
from trigpoint.client.stored import reference_of
from trigpoint.client.writers.files import replacing
from trigpoint.errors import InvalidInputError, quoted

_TABLE = database_tables.PREFIX


def format_of(place: str) -> str:
    if place.lower().startswith(_TABLE):
        if "=" in place or "://" in place:
            raise InvalidInputError(
                "a table is in Trigpoint's own database, and takes no connection string",
                hint="Write pg:SCHEMA.TABLE, and name the database with --db.",
            )
        return _TABLE
    if (suffix := Path(place).suffix.lower()) not in (*gis_files.DRIVERS, ".dxf"):
        raise InvalidInputError(
            f'the format of "{place}" is not known',
            hint="Name a .shp, .gpkg or .dxf file, or a table as pg:SCHEMA.TABLE.",
        )
    return suffix


def open_input(
    connection: psycopg.Connection,
    place: str,
    output: str,
    name: str | None,
    encoding: str | None,
    id_column: str | None,
) -> Layer:
    """`name` chooses a layer of a GeoPackage or a drawing, or a table's geometry column."""
    own, other = format_of(place), format_of(output)
    if own == _TABLE:
        table = database_tables.table_name(connection, place)
        return database_tables.open_layer(connection, table, name, other == _TABLE)
    Path(place).stat()
    if own == ".dxf":
        return dxf_reading.open_layer(Path(place), name, encoding, other)
    try:
        return gis_files.open_layer(Path(place), name, encoding, id_column, other)
    except UnreadableError as error:
        raise InvalidInputError(f'"{place}": {error.message}', hint=error.hint) from None


def require_free(connection: psycopg.Connection, source: str, place: str, overwrite: bool) -> None:
    if format_of(place) == _TABLE:
        name = database_tables.table_name(connection, place)
        taken = database_tables.exists(connection, name)
        same = (
            format_of(source) == _TABLE and database_tables.table_name(connection, source) == name
        )
    else:
        files = _files_of(place)
        taken, same = bool(files), any(a.samefile(b) for a in files for b in _files_of(source))
    if same:
        raise InvalidInputError(
            "the output would replace the input",
            hint="Give it another name, and keep the original.",
        )
    if taken and not overwrite:
        raise InvalidInputError(f'"{place}" exists', hint="Give another name, or --overwrite.")
    if taken and format_of(place) == ".gpkg" and len(names := gis_files.layers_of(Path(place))) > 1:
        raise InvalidInputError(
            f'replacing "{place}" would lose its layers {quoted(names)}', hint="Give another name."
        )


def _files_of(place: str) -> list[Path]:
    """Those that exist. A Shapefile is several, with extensions in either case."""
    kind, path = format_of(place), Path(place)
    suffixes = [".shp", *gis_files.BESIDE_SHAPEFILE] if kind == ".shp" else []
    paths = [path, *(path.with_suffix(case) for own in suffixes for case in (own, own.upper()))]
    return [] if kind == _TABLE else [each for each in paths if each.exists()]


@contextmanager
def open_output(connection: psycopg.Connection, place: str) -> Iterator[Write]:
    """A file appears when the block ends well, and a table when the transaction commits."""
    kind = format_of(place)
    if kind == _TABLE:
        name = database_tables.table_name(connection, place)
        yield lambda layer, batches, carrier: database_tables.write_layer(
            connection, name, layer, batches, carrier.target["srid"]
        )
        return
    with replacing(Path(place), gis_files.BESIDE_SHAPEFILE if kind == ".shp" else ()) as draft:

        def write(layer: Layer, batches: Iterator[Parcels], carrier: Carrier) -> None:
            for earlier in draft.parent.iterdir():
                earlier.unlink()
            if kind != ".dxf":
                own = draft.with_suffix(kind)  # GDAL writes extensions in lower case
                gis_files.write_layer(own, layer, batches, reference_of(connection, carrier.target))
                own.rename(draft)
            elif carrier.target["kind"] == "geographic":
                raise InvalidInputError(
                    "a drawing needs plane coordinates", hint="Write a GeoPackage."
                )
            else:
                dxf_writing.write_layer(draft, layer, batches, carrier.final, carrier.exact)

        yield write
