"""Keeps all running computations within one limit: an out-of-memory kill restarts the cluster.

A computation announces what it needs as an advisory lock, which every backend sees at once and
which ends with its owner. It never waits for memory while it holds some: it gives up all that it
has, waits, and begins again.
"""

import ctypes
import gc
import os
import random
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import plpy

from trigpoint import memory
from trigpoint.errors import BusyError, TooLargeError

Value = TypeVar("Value")

_MIB = 2**20
_DEFAULT_SHARE = 0.6
_HEADROOM = 1.1
"""Lets a computation grow a little without announcing it again."""
_WORTH_RETURNING = 16
"""MiB."""
_AMOUNT, _RUNNING = 1953655144, 1953655145
"""First keys of advisory locks. The second key is the MiB announced, or the owner's pid."""
_LOCKS = "FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2 AND granted"

_running = False


class _CrowdedError(Exception):
    """The limit would admit `needed` MiB, but others hold too much of it."""

    def __init__(self, needed: int):
        self.needed = needed


def within_budget(work: Callable[[], Value]) -> Value:
    global _running
    if _running:  # a user's trigger, inside a computation
        return work()
    share, needed = _Share(), 0
    try:
        _running = True
        while True:
            try:
                share.wait_for(needed)
                with plpy.subtransaction(), memory.guarded(share.admit):
                    return work()
            except _CrowdedError as crowded:
                needed = crowded.needed
            share.release()
    finally:
        _running = False
        share.release()


class _Share:
    """What one call holds of the limit, in MiB."""

    def __init__(self) -> None:
        self._held_before = _private_bytes()
        self._announced = 0
        self._has_locks = False

    def admit(self, more: int) -> None:
        needed = -(-(more + _private_bytes() - self._held_before) // _MIB)
        if needed > max(self._announced, 1) and not self._announce(needed):
            raise _CrowdedError(needed)

    def wait_for(self, needed: int) -> None:
        start = time.monotonic()
        while needed and not self._announce(needed):
            self.release()
            _wait_for_another(time.monotonic() - start)

    def release(self) -> None:
        if not self._has_locks:
            return
        if self._announced > _WORTH_RETURNING:
            _return_to_system()
        try:
            _unlock()
        except plpy.SPIError:
            # A cancel may strike just here, and the locks would outlive the transaction.
            _unlock()
            raise
        self._announced, self._has_locks = 0, False

    def _announce(self, needed: int) -> bool:
        limit = _limit() // _MIB
        if needed > limit:
            raise TooLargeError(
                f"this computation needs at least {needed:,} MiB of memory, "
                f"and the limit is {limit:,} MiB",
                hint="Compute a smaller area, or have an administrator raise memory_limit_mb in "
                "trigpoint.setting.",
            )
        amount = min(int(needed * _HEADROOM), limit - _held_by_others())
        if amount < needed:
            return False
        self._has_locks = True
        plpy.execute(
            f"""SELECT pg_advisory_lock_shared({_AMOUNT}, {amount}),
                    CASE WHEN {self._announced} = 0
                    THEN pg_advisory_lock({_RUNNING}, pg_backend_pid()) END"""
        )
        self._announced = amount
        # Another may have looked at the same moment.
        return amount + _held_by_others() <= limit


def _held_by_others() -> int:
    """In every database of the cluster, since they share the machine."""
    rows = plpy.execute(
        f"""SELECT max(objid::bigint) AS amount {_LOCKS} AND classid = {_AMOUNT}
                AND pid <> pg_backend_pid() GROUP BY pid"""
    )
    return sum(row["amount"] for row in rows)


def _unlock() -> None:
    plpy.execute(
        f"""SELECT CASE classid WHEN {_AMOUNT}
                THEN pg_advisory_unlock_shared({_AMOUNT}, objid::integer)
                ELSE pg_advisory_unlock({_RUNNING}, objid::integer) END
            {_LOCKS} AND classid IN ({_AMOUNT}, {_RUNNING}) AND pid = pg_backend_pid()"""
    )


def _wait_for_another(waited: float) -> None:
    """On a lock where there is one, so that PostgreSQL can see a deadlock and apply its timeout."""
    (row,) = plpy.execute(
        f"""SELECT setting::integer AS patience, (
                SELECT min(pid) {_LOCKS} AND classid = {_RUNNING} AND mode = 'ExclusiveLock'
                AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
            ) AS pid FROM pg_settings WHERE name = 'lock_timeout' """
    )
    if 0 < row["patience"] < 1000 * waited:
        raise BusyError(
            "other computations held the memory that this one needs for longer than lock_timeout",
            hint="Try again, or have an administrator raise memory_limit_mb in trigpoint.setting.",
        )
    if row["pid"] is not None:
        # Rolling back lets go of the lock again, whatever happens.
        with suppress(_CrowdedError), plpy.subtransaction():
            plpy.execute(f"SELECT pg_advisory_xact_lock_shared({_RUNNING}, {row['pid']})")
            raise _CrowdedError(0)
    plpy.execute(f"SELECT pg_sleep({random.SystemRandom().uniform(0.01, 0.1)})")


def _return_to_system() -> None:
    """The allocator would keep what was freed, where the limit does not count it."""
    gc.collect()
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def _limit() -> int:
    """In bytes. It is kept in a table, since any role could change a setting with SET."""
    rows = plpy.execute("SELECT memory_limit_mb FROM trigpoint.setting")
    chosen: int | None = rows[0]["memory_limit_mb"] if rows else None
    return (
        min(chosen * _MIB, _server_memory()) if chosen else int(_DEFAULT_SHARE * _server_memory())
    )


def _server_memory() -> int:
    """The machine's memory, or less where a container or a service limits it."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    groups = [Path()]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            own = Path(line.split(":", 2)[2].lstrip("/"))
            groups += [own, *own.parents]
    for group in set(groups):
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                sizes.append(int(("/sys/fs/cgroup" / file).read_text()))
    return min(sizes)


def _private_bytes() -> int:
    """What this process holds, without shared buffers. Zero where the system does not say."""
    try:
        _, resident, shared, *_ = Path("/proc/self/statm").read_text().split()
    except OSError:
        return 0
    return (int(resident) - int(shared)) * os.sysconf("SC_PAGE_SIZE")
