"""PostGIS tables. Attributes travel as text, so that a column of any type comes through."""

import re
from collections.abc import Iterator

import numpy as np
import psycopg
import pyarrow as pa
from psycopg import sql

from trigpoint.client.conversion.parcels import BATCH, Layer, Parcels, free_name, shapes_of
from trigpoint.client.output import Row, fetch
from trigpoint.errors import InvalidInputError, NotFoundError, quoted
from trigpoint.messages import listed

PREFIX = "pg:"

_COLUMNS = """
    SELECT attname, typname, format_type(atttypid, atttypmod) AS declared, attnotnull,
        attnum = ANY (SELECT unnest(conkey) FROM pg_constraint
                      WHERE conrelid = attrelid AND contype = 'p') AS is_key,
        CASE typname WHEN 'geometry' THEN postgis_typmod_type(atttypmod) END AS shape
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
    WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
_TYPES = {
    "boolean": pa.bool_(),
    "smallint": pa.int16(),
    "integer": pa.int32(),
    "bigint": pa.int64(),
    "real": pa.float32(),
    "double precision": pa.float64(),
    "date": pa.date32(),
    "bytea": pa.binary(),
    "timestamp without time zone": pa.timestamp("us"),
}
_SHORT_NUMERIC = re.compile(r"numeric\((\d|1[0-5]),\d+\)")
"""Those that a double holds exactly."""


def table_name(connection: psycopg.Connection, place: str) -> sql.Identifier:
    """Of `pg:[schema.]table`, written as in SQL. The schema is public unless it is named."""
    try:
        ((parts,),) = connection.execute("SELECT parse_ident(%s)", [place[len(PREFIX) :]])
    except psycopg.errors.InvalidParameterValue:
        hint = """Put a name with spaces or capitals in double quotes: 'pg:public."My parcels"'."""
        raise InvalidInputError(f'"{place}" does not name a table', hint=hint) from None
    if len(parts) > 2 or parts[:-1] == ["trigpoint"]:
        raise InvalidInputError(
            f'"{place}" is not a table for parcels',
            hint="Write pg:SCHEMA.TABLE, in a schema of your own.",
        )
    return sql.Identifier(*["public", *parts][-2:])


def exists(connection: psycopg.Connection, name: sql.Identifier) -> bool:
    return bool(fetch(connection, _COLUMNS, [name.as_string(connection)]))


def open_layer(
    connection: psycopg.Connection, name: sql.Identifier, column: str | None, as_text: bool
) -> Layer:
    """`as_text` leaves every attribute as PostgreSQL writes it, for another table."""
    shown = name.as_string(connection)
    columns = fetch(connection, _COLUMNS, [shown])
    if not columns:
        raise NotFoundError(f"there is no table {shown}", hint="Write pg:SCHEMA.TABLE.")
    shapes = [row for row in columns if row["shape"] and column in (None, row["attname"])]
    if len(shapes) != 1:
        raise InvalidInputError(
            f"table {shown} has the geometry columns {quoted(row['attname'] for row in shapes)}"
            if shapes
            else f"table {shown} has no such geometry column",
            hint="Name the parcels' column with --layer.",
        )
    others = [row for row in columns if row is not shapes[0]]
    schema = pa.schema([(row["attname"], pa.string() if as_text else _type(row)) for row in others])
    geometry = sql.Identifier(shapes[0]["attname"])
    selected = [sql.SQL("{}::text").format(sql.Identifier(each)) for each in schema.names]
    selected.append(sql.SQL("ST_AsBinary({})").format(geometry))
    keys = [sql.Identifier("t", row["attname"]) for row in columns if row["is_key"]]
    order = sql.SQL(" ORDER BY ") + sql.SQL(", ").join(keys) if keys else sql.SQL("")
    query = sql.SQL("SELECT {} FROM {} t{}").format(sql.SQL(", ").join(selected), name, order)
    ((total, references),) = connection.execute(
        sql.SQL(
            """SELECT sum(n)::bigint, array_agg(srtext) FILTER (WHERE srid <> 0)
               FROM (SELECT ST_SRID({}) AS srid, count(*) AS n FROM {} GROUP BY 1) s
               LEFT JOIN spatial_ref_sys USING (srid)"""
        ).format(geometry, name)
    )
    if len(references or []) > 1:
        raise InvalidInputError(
            f"the geometries of {shown} have different SRIDs",
            hint="Convert one system at a time, from a view.",
        )

    def read() -> Iterator[Parcels]:
        done = 0
        with connection.cursor("parcels", binary=True) as cursor:
            cursor.execute(query)
            while rows := cursor.fetchmany(BATCH):
                *texts, wkb = zip(*rows, strict=True)
                attributes = pa.table(list(map(_typed, texts, schema)), schema=schema)
                found, done = shapes_of(np.array(wkb, object), shown, done), done + len(rows)
                yield Parcels(attributes, found, done / (total or 1))

    kind = re.sub("Z?M$|Z$", lambda m: " Z" * ("Z" in m[0]), shapes[0]["shape"])
    kind = "Unknown" if kind.startswith("Geometry") else kind
    left = [row["attname"] for row in others if row["typname"] in ("geometry", "geography")]
    notes = {"geometries_left": {"names": listed(left)}} if left else {}
    reference = references and references[0]
    return Layer(shown, schema, kind, reference, read, others, shapes[0]["attname"], notes)


def _type(column: Row) -> pa.DataType:
    short = _SHORT_NUMERIC.fullmatch(column["declared"])
    return pa.float64() if short else _TYPES.get(column["declared"], pa.string())


def _typed(texts: tuple[str | None, ...], field: pa.Field) -> pa.Array:
    if field.type == pa.binary():
        return pa.array([text and bytes.fromhex(text[2:]) for text in texts], field.type)
    try:
        return pa.array(texts, pa.string()).cast(field.type)
    except pa.ArrowInvalid as error:
        raise InvalidInputError(
            f'a file cannot hold a value of column "{field.name}"',
            detail=str(error),
            hint="Write a table, or convert a view that casts the column to text.",
        ) from None


def _declared(field: pa.Field) -> str:
    if pa.types.is_timestamp(field.type):
        return "timestamptz" if field.type.tz else "timestamp"
    return next((name for name, kind in _TYPES.items() if kind == field.type), "text")


def write_layer(
    connection: psycopg.Connection,
    name: sql.Identifier,
    layer: Layer,
    batches: Iterator[Parcels],
    srid: int | None,
) -> None:
    """Makes the table anew, with a spatial index and any primary key."""
    own: list[Row] = layer.origin if isinstance(layer.origin, list) else []
    types = [row["declared"] + " NOT NULL" * row["attnotnull"] for row in own]
    types = types or list(map(_declared, layer.schema))
    if long := [each for each in layer.schema.names if len(each.encode()) > 63]:
        raise InvalidInputError(
            f"a table cannot have the column {quoted(long)}", hint="Shorten its name to 63 bytes."
        )
    geometry = sql.Identifier(free_name(layer.geometry_column, layer.schema.names))
    columns = [
        sql.SQL("{} {}").format(sql.Identifier(each), sql.SQL(kind))
        for each, kind in zip(layer.schema.names, types, strict=True)
    ]
    columns.append(sql.SQL("{} geometry").format(geometry))
    connection.execute(sql.SQL("DROP TABLE IF EXISTS {}").format(name))
    connection.execute(sql.SQL("CREATE TABLE {} ({})").format(name, sql.SQL(", ").join(columns)))
    if layer.kind != "Unknown":
        typed = sql.SQL("ALTER TABLE {} ALTER {} TYPE geometry({}, {})")
        connection.execute(typed.format(name, geometry, layer.kind.replace(" ", ""), srid or 0))
    for parcels in batches:
        shapes = [wkb and f"SRID={srid or 0};{wkb.hex()}" for wkb in parcels.wkb(layer.kind)]
        with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(name)) as copy:
            for row in zip(
                *(c.to_pylist() for c in parcels.attributes.columns), shapes, strict=True
            ):
                copy.write_row(row)
    if keys := [sql.Identifier(row["attname"]) for row in own if row["is_key"]]:
        key = sql.SQL("ALTER TABLE {} ADD PRIMARY KEY ({})")
        connection.execute(key.format(name, sql.SQL(", ").join(keys)))
    connection.execute(sql.SQL("CREATE INDEX ON {} USING gist ({})").format(name, geometry))
