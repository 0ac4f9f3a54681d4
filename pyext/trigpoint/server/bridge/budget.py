"""Keeps all running computations within one limit: an out-of-memory kill restarts the cluster.

A computation announces what it needs as an advisory lock, which every backend sees at once and
which ends with its owner. It never waits for memory while it holds some: it gives up all that it
has, waits, and begins again.

What a connection keeps between calls is announced in the same way, and is given up to a computation
that could not run beside it.
"""

import ctypes
import gc
import os
import random
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import plpy

from trigpoint import memory
from trigpoint.errors import BusyError, TooLargeError

Value = TypeVar("Value")

_MIB = 2**20
_DEFAULT_SHARE = 0.6
_DEFAULT_THREADS = 4
_HEADROOM = 1.1
"""Lets a computation grow a little without announcing it again."""
_WORTH_RETURNING = 16
"""MiB."""
_AMOUNT, _RUNNING = 1953655144, 1953655145
"""First keys of advisory locks. The second key is the MiB announced, or the owner's pid."""
_KEPT, _KEPT_FOR, _WANTED = 1953655146, 1953655147, 1953655148
"""Likewise. The second key is the MiB kept, a watch's id, or zero."""
_PATIENCE_WITH_KEEPERS = 10
"""Seconds. A worker looks once a second, but an idle connection never does."""
_LOCKS = "FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2 AND granted"

kept: dict[int, Any] = {}
"""What this connection keeps between calls, by watch. Any of it may be dropped at any time."""
_running = False
_kept_bytes = 0
_kept_for: set[int] = set()
"""As announced."""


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
            kept.clear()
            share.release()
    finally:
        _running = False
        share.release()


def is_wanted() -> bool:
    """Whether a computation is waiting for memory that is kept."""
    return bool(plpy.execute(f"SELECT 1 {_LOCKS} AND classid = {_WANTED}"))


class _Share:
    """What one call holds of the limit, in MiB. That includes what the connection keeps."""

    def __init__(self) -> None:
        self._held_before = _private_bytes() - _kept_bytes
        self._announced, self._most = 0, 0

    def admit(self, more: int) -> None:
        needed = self._needed(more)
        if kept and needed > self._announced and needed > _limit() // _MIB:
            kept.clear()
            return_to_system()
            needed = self._needed(more)
        self._most = max(self._most, needed)
        if needed > max(self._announced, 1) and not self._announce(needed):
            raise _CrowdedError(needed)

    def _needed(self, more: int) -> int:
        return -(-(more + _private_bytes() - self._held_before) // _MIB)

    def wait_for(self, needed: int) -> None:
        start = unheeded_since = time.monotonic()
        while needed and not self._announce(needed):
            self.release()
            if not _wait_for_keepers(needed, time.monotonic() - unheeded_since):
                unheeded_since = time.monotonic()
            _wait_for_another(time.monotonic() - start)

    def release(self) -> None:
        global _kept_bytes, _kept_for
        if not (self._announced or kept or _kept_for):
            return
        grown = self._most - _kept_bytes // _MIB
        if grown > _WORTH_RETURNING + _kept_bytes // _MIB // 20 or _kept_for - kept.keys():
            return_to_system()
        _kept_bytes = max(_private_bytes() - self._held_before, 1) if kept else 0
        _kept_for = set(kept)
        try:
            _unlock()
        except plpy.SPIError:
            # A cancel may strike just here, and the locks would outlive the transaction.
            _unlock()
            raise
        self._announced = self._most = 0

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
        first, self._announced = not self._announced, amount
        plpy.execute(
            f"""SELECT pg_advisory_lock_shared({_AMOUNT}, {amount}),
                    CASE WHEN {first} THEN pg_advisory_lock({_RUNNING}, pg_backend_pid()) END"""
        )
        # Another may have looked at the same moment.
        return amount + _held_by_others() <= limit


def _held_by_others() -> int:
    """In every database of the cluster, since they share the machine."""
    rows = plpy.execute(
        f"""SELECT max(objid::bigint) AS amount {_LOCKS} AND classid IN ({_AMOUNT}, {_KEPT})
                AND pid <> pg_backend_pid() GROUP BY pid"""
    )
    return sum(row["amount"] for row in rows)


def _unlock() -> None:
    """Leave only the locks that say what is kept."""
    wanted = {(_KEPT_FOR, watch % 2**31) for watch in _kept_for}
    wanted |= {(_KEPT, -(-_kept_bytes // _MIB))} if wanted else set()
    rows = plpy.execute(
        f"""SELECT classid::integer, objid::integer {_LOCKS} AND pid = pg_backend_pid()
                AND classid IN ({_AMOUNT}, {_RUNNING}, {_KEPT}, {_KEPT_FOR})"""
    )
    held = {(row["classid"], row["objid"]) for row in rows}
    calls = [f"pg_advisory_lock_shared{keys}" for keys in wanted - held]
    calls += [
        f"pg_advisory_unlock{'' if keys[0] == _RUNNING else '_shared'}{keys}"
        for keys in held - wanted
    ]
    plpy.execute(f"SELECT {', '.join(calls)}")


def _wait_for_keepers(needed: int, waited: float) -> bool:
    """Ask for what others keep, if that alone is in the way. True while they are all idle."""
    (row,) = plpy.execute(
        f"""SELECT sum(objid::bigint) FILTER (WHERE classid = {_KEPT}) AS amount,
                string_agg(pid::text, ', ') FILTER (WHERE classid = {_KEPT}) AS pids,
                bool_or(classid = {_RUNNING}) AS running {_LOCKS}"""
    )
    if needed + (row["amount"] or 0) <= _limit() // _MIB or not row["pids"]:
        return False
    if waited > _PATIENCE_WITH_KEEPERS:
        raise BusyError(
            f"process {row['pids']} keeps an incremental watch's solution in the memory that "
            "this computation needs",
            hint="Close that connection, or have an administrator raise memory_limit_mb in "
            'trigpoint.setting. "trigpoint worker" gives such memory up by itself.',
        )
    with suppress(_CrowdedError), plpy.subtransaction():
        plpy.execute(f"SELECT pg_advisory_xact_lock_shared({_WANTED}, 0), pg_sleep(0.5)")
        raise _CrowdedError(0)
    return not row["running"]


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


def return_to_system() -> None:
    """The allocator would keep what was freed, where the limit does not count it."""
    gc.collect()
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def threads_allowed(asked: int | None = None) -> int:
    """The administrator's number is also the most that a call may ask for."""
    rows = plpy.execute("SELECT threads FROM trigpoint.setting")
    if most := rows[0]["threads"] if rows else None:
        return int(min(asked or most, most))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return asked or min(cores or 1, _DEFAULT_THREADS)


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
