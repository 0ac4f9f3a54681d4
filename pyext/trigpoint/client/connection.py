"""Finds the database that a command is meant for, and connects to it."""

import os

import click
import psycopg

from trigpoint.client.bundle import PINNED, installed_release, postgis_schema
from trigpoint.client.cluster import Cluster, default_home
from trigpoint.client.hints import for_the_shell
from trigpoint.errors import TrigpointError

# Commands read and write alike, whatever the role, the database or PGOPTIONS has set.
_SESSION = {
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
    "array_nulls": "on",
    "bytea_output": "hex",
    "default_transaction_isolation": "read committed",
}


def _remember(context: click.Context, _: click.Parameter, url: str | None) -> None:
    if url:
        context.meta["trigpoint.db"] = url


remember_url = click.option(
    "--db",
    metavar="URL",
    expose_value=False,
    callback=_remember,
    help="An existing server's database. Default: $TRIGPOINT_DB, or else the local cluster.",
)
"""Gives a command the --db option, which `database_url` and `connect` then obey."""


def named_url() -> str | None:
    """The URL that --db or TRIGPOINT_DB gives, if any."""
    context = click.get_current_context(silent=True)
    given: str | None = context.meta.get("trigpoint.db") if context else None
    return given or os.environ.get("TRIGPOINT_DB") or None


def database_url() -> str:
    return named_url() or Cluster(default_home()).ensure()


def connect(url: str | None = None) -> psycopg.Connection:
    """An autocommit connection to a database that has Trigpoint. Warnings go to standard error."""
    connection = psycopg.connect(url or database_url(), autocommit=True, client_encoding="utf8")
    if installed_release(connection) is None:
        name = connection.info.dbname
        connection.close()
        raise TrigpointError(
            f'Trigpoint is not installed in database "{name}"',
            hint='Run "trigpoint init" on it as a superuser.',
        )
    settings = PINNED | _SESSION | {"search_path": postgis_schema(connection)}
    connection.execute(
        "SELECT set_config(name, value, false) FROM unnest(%s::text[], %s::text[]) s (name, value)",
        [list(settings), list(settings.values())],
    )
    connection.add_notice_handler(_show_warning)
    return connection


def _show_warning(notice: psycopg.errors.Diagnostic) -> None:
    if notice.severity_nonlocalized == "WARNING":
        click.echo(f"Warning: {for_the_shell(notice.message_primary or '')}", err=True)
