"""Installs or upgrades both layers: the extension with its Python code, and the register."""

from collections.abc import Callable
from pathlib import Path

import psycopg
import sqlalchemy

from trigpoint.client import integrity
from trigpoint.client.install import extension, locks, register, server, trust
from trigpoint.errors import quoted


def install(
    url: str, pyext_root: Path | None = None, tell: Callable[[str], None] = lambda _: None
) -> None:
    """Bring the database at `url` to this release, in one transaction. Safe to repeat.

    `tell` is given warnings, and news of a long wait.
    """
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(url, client_encoding="utf8"),
        poolclass=sqlalchemy.NullPool,
        isolation_level="READ COMMITTED",
    )
    try:
        with engine.begin() as transaction:
            connection = transaction.connection.driver_connection
            assert isinstance(connection, psycopg.Connection)
            connection.execute(
                f"SELECT pg_catalog.pg_advisory_xact_lock({locks.INSTALL_LOCK}::int8)"
            )
            server.prepare(connection)
            register.refuse_newer_format(connection)
            extension.provide_files(connection, pyext_root)
            locks.lock_register(connection, tell)
            silenced = integrity.silenced_tables(connection)
            extension.install(connection)
            register.install(transaction, connection)
            if silenced:
                connection.execute("SELECT trigpoint.mark_stale(network) FROM trigpoint.network")
                tell(
                    f"Warning: triggers were off on {quoted(silenced)}, so edits may have gone "
                    "unseen. They are on again, and every result is marked stale."
                )
            for doubt in trust.surroundings(connection):
                tell(f"Warning: {doubt.message}.\nHint: {doubt.hint}")
    except sqlalchemy.exc.DBAPIError as error:
        raise error.orig or error from None
