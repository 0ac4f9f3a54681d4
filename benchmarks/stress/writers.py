"""Clients that commit their edits whatever happens to their connections."""

import random
import time
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field

import psycopg
from psycopg import errors

from benchmarks.harness import wait_until
from benchmarks.stress.edits import STATEMENTS, Edit

LEVELS = ("read committed", "repeatable read", "serializable")
ENCODINGS = ("UTF8", "UHC", "EUC_KR", "WIN1252")
LEDGER = "CREATE TABLE ledger (serial integer PRIMARY KEY, kind text, number bigint)"
"""`kind` is NULL for an edit that changed no row."""
_PASSING = (errors.SerializationFailure, errors.DeadlockDetected)
_REFUSALS = (errors.ForeignKeyViolation, errors.UntranslatableCharacter)
"""PostgreSQL sends the second for the first if the client's encoding lacks the station's name."""


@dataclass
class Writer:
    url: str
    number: int
    edits: list[Edit]
    deadline: float
    allowed: int = 0
    done: int = 0
    ended: bool = False
    errors: Counter[str] = field(default_factory=Counter)
    """By SQLSTATE."""

    def run(self) -> None:
        """Repeat an edit until it is committed or refused. The ledger keeps it from doubling."""
        draw = random.Random(self.number)
        try:
            while self._has_work():
                with suppress(psycopg.OperationalError), self._connect() as connection:
                    while self._has_work():
                        wait_until(lambda: self.done < self.allowed, self.deadline)
                        self.done += self._attempt(connection, self.edits[self.done], draw)
                time.sleep(0.1)
        finally:
            self.ended = True

    def _has_work(self) -> bool:
        return self.done < len(self.edits) and time.monotonic() < self.deadline

    def _connect(self) -> psycopg.Connection:
        level = LEVELS[self.number % len(LEVELS)].replace(" ", r"\ ")
        return psycopg.connect(
            self.url,
            client_encoding=ENCODINGS[self.number % len(ENCODINGS)],
            options=f"-c default_transaction_isolation={level} "
            f"-c extra_float_digits={1 - self.number}",
        )

    def _attempt(self, connection: psycopg.Connection, edit: Edit, draw: random.Random) -> bool:
        enter = "INSERT INTO ledger VALUES (%(serial)s) ON CONFLICT DO NOTHING"
        note = "UPDATE ledger SET kind = %(kind)s, number = %(number)s WHERE serial = %(serial)s"
        given = asdict(edit)
        try:
            if connection.execute(enter, given).rowcount:
                time.sleep(draw.expovariate(20))  # The snapshot grows old.
                if connection.execute(STATEMENTS[edit.kind].encode(), given).rowcount:
                    connection.execute(note, given)
            time.sleep(draw.expovariate(20))  # Commits come out of order.
            connection.commit()
        except (*_PASSING, *_REFUSALS) as error:
            connection.rollback()
            self.errors[str(error.sqlstate)] += 1
            # Only a spur can be missing, or still be observed.
            if isinstance(error, _REFUSALS) and "spur" not in edit.kind:
                raise
            return isinstance(error, _REFUSALS)
        return True
