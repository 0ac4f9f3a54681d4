"""Finds what would let an ordinary role run code with a superuser's rights through Trigpoint."""

import psycopg
from psycopg import sql

from trigpoint.errors import TrigpointError, quoted

# A built-in role such as pg_database_owner counts through its members.
_ORDINARY = """WITH ordinary AS (SELECT oid, rolname FROM pg_roles WHERE NOT rolsuper),
    person AS (SELECT * FROM ordinary WHERE rolname !~ '^pg_'),
    place AS (SELECT * FROM pg_namespace WHERE nspname = %(schema)s)"""
_OWNERS = "SELECT rolname FROM person p, place WHERE pg_has_role(p.oid, nspowner, 'MEMBER')"
_CREATORS = """
    SELECT coalesce(rolname, 'PUBLIC') FROM place, aclexplode(nspacl) a
    LEFT JOIN ordinary o ON o.oid = grantee
    WHERE privilege_type = 'CREATE' AND grantee <> nspowner
        AND (grantee = 0 OR o.oid IS NOT NULL)"""
_OBJECTS = """
    SELECT pg_describe_object(catalogue, item, 0) FROM place, LATERAL (
        SELECT tableoid, oid, relowner, false FROM pg_class
        WHERE relnamespace = place.oid AND relkind NOT IN ('i', 'I', 'c')
        UNION ALL SELECT tableoid, oid, proowner, proname IN (
            SELECT proname FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace
                OR (pronamespace = place.oid AND proowner NOT IN (SELECT oid FROM ordinary)))
        FROM pg_proc WHERE pronamespace = place.oid
        UNION ALL SELECT tableoid, oid, oprowner, true FROM pg_operator
        WHERE oprnamespace = place.oid
        UNION ALL SELECT tableoid, oid, typowner, false FROM pg_type
        WHERE typnamespace = place.oid AND typcategory <> 'A' AND typrelid = 0
    ) o (catalogue, item, owner, overloads)
    WHERE owner IN (SELECT oid FROM ordinary)"""
# Trigpoint writes its internal tables, its results and its systems as a superuser.
_TRIGGERS = """
    SELECT format('%%s on %%s', tgname, relname) FROM place
    JOIN pg_class c ON relnamespace = place.oid AND relname ~ '^(_|result|system$)'
    JOIN pg_trigger ON tgrelid = c.oid JOIN pg_proc p ON p.oid = tgfoid
    WHERE proowner IN (SELECT oid FROM ordinary)"""


def own_schema(connection: psycopg.Connection) -> list[TrigpointError]:
    """What makes the schema `trigpoint` unfit to install in. Nothing if there is none yet."""
    return _open_to_others(connection, "trigpoint", "") + _report(
        _names(connection, "trigpoint", _OBJECTS),
        'schema "trigpoint" holds objects that no superuser owns: {}',
        "Check them. Then move them to another schema, drop them, or give them to a superuser.",
    )


def surroundings(connection: psycopg.Connection) -> list[TrigpointError]:
    """What else is unsafe, though Trigpoint can be installed beside it."""
    found = _report(
        _names(connection, "trigpoint", _TRIGGERS),
        "triggers that run as a superuser call functions that others can change: {}",
        "Give their functions to a superuser, or drop the triggers.",
    )
    for (schema,) in connection.execute(
        """SELECT nspname FROM pg_extension e JOIN pg_namespace n ON n.oid = extnamespace
           WHERE extname = 'postgis'"""
    ):
        found += _open_to_others(connection, schema, ", which holds PostGIS,")
        found += _report(
            _names(connection, schema, f"{_OBJECTS} AND overloads"),
            "beside PostGIS, other roles overload built-in names: {}",
            "Check them. Then move them to another schema, or give them to a superuser.",
        )
    return found


def _open_to_others(
    connection: psycopg.Connection, schema: str, aside: str
) -> list[TrigpointError]:
    name, subject = sql.Identifier(schema).as_string(), f'schema "{schema}"{aside}'
    creators = _names(connection, schema, _CREATORS)
    roles = ", ".join(r if r == "PUBLIC" else sql.Identifier(r).as_string() for r in creators)
    return _report(
        _names(connection, schema, _OWNERS),
        f"{subject} belongs to {{}}, who is no superuser and could replace what it holds",
        f"Check its contents, then as a superuser run: ALTER SCHEMA {name} OWNER TO CURRENT_USER",
    ) + _report(
        creators,
        f"{subject} lets {{}} create objects",
        f"Check its contents, then run: REVOKE CREATE ON SCHEMA {name} FROM {roles}",
    )


def _names(connection: psycopg.Connection, schema: str, query: str) -> list[str]:
    rows = connection.execute(f"{_ORDINARY} {query} ORDER BY 1".encode(), {"schema": schema})
    return [name for (name,) in rows]


def _report(names: list[str], message: str, hint: str) -> list[TrigpointError]:
    return [TrigpointError(message.replace("{}", quoted(names, 5)), hint=hint)] if names else []
