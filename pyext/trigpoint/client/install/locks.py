"""Takes the whole register for an upgrade, without ever being part of a deadlock for long."""

import time
from collections.abc import Callable

import psycopg
from psycopg import errors

INSTALL_LOCK = 0x7472_6967
"""An advisory lock. No job starts while it is held."""

_LONGEST_PAUSE = 2.0
# In the order in which statements meet them: views, the register's tables, internal ones, results.
_RELATIONS = """
    SELECT string_agg(oid::regclass::text, ', ' ORDER BY
        relkind <> 'v', relname ~ '^result', relname ~ '^_', oid)
    FROM pg_class WHERE relnamespace = 'trigpoint'::regnamespace AND relkind IN ('r', 'v')"""
_HOLDERS = """
    SELECT string_agg(DISTINCT pid::text, ', ') FROM pg_locks JOIN pg_class c ON c.oid = relation
    WHERE relnamespace = 'trigpoint'::regnamespace AND granted AND pid <> pg_backend_pid()
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""


def lock_register(connection: psycopg.Connection, tell: Callable[[str], None]) -> None:
    """Lock every relation, or none and try again, until the session's lock_timeout if it has one.

    An attempt ends before anyone who waits for it would look for a deadlock, so it is never they
    who fail.
    """
    ((relations,),) = connection.execute(_RELATIONS)
    settings: dict[str, int] = dict(
        connection.execute(
            "SELECT name, setting::integer FROM pg_settings WHERE name ~ '_timeout$'"
        ).fetchall()
    )
    start, pause, told = time.monotonic(), 0.05, False
    while relations:
        try:
            _attempt(connection, relations, settings)
            return
        except (errors.QueryCanceled, errors.DeadlockDetected, errors.LockNotAvailable) as error:
            waited = time.monotonic() - start
            if 0 < settings["lock_timeout"] < 1000 * waited:
                raise errors.LockNotAvailable(
                    "the register is in use; nothing was changed"
                ) from error
        ((holders,),) = connection.execute(_HOLDERS)
        if holders and waited > _LONGEST_PAUSE and not told:
            tell(f"Waiting for the transactions of server process {holders} to end.")
            told = True
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _attempt(connection: psycopg.Connection, relations: str, settings: dict[str, int]) -> None:
    patience = min(max(settings["deadlock_timeout"] // 2, 20), 2000)
    limit = (
        "SELECT set_config('statement_timeout', %s, true), set_config('deadlock_timeout', %s, true)"
    )
    with connection.transaction():
        # The deadlock check is also what makes autovacuum give way.
        connection.execute(limit, [str(patience), str(patience // 10)])
        connection.execute(f"LOCK {relations}".encode())
        connection.execute(
            limit, [str(settings[name]) for name in ("statement_timeout", "deadlock_timeout")]
        )
