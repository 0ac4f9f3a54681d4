"""Refuses work that would pass the memory limit. An out-of-memory kill restarts the cluster."""

import os
from contextlib import suppress
from pathlib import Path

import plpy

from trigpoint.errors import TooLargeError

_MIB = 2**20
_DEFAULT_SHARE = 0.6


class MemoryGate:
    """Adds what a call asks for to what it already holds, and compares that with the limit."""

    def __init__(self) -> None:
        self._held_before = _private_bytes()

    def __call__(self, needed: int) -> None:
        total = needed + max(_private_bytes() - self._held_before, 0)
        if total > (limit := memory_limit()):
            raise TooLargeError(
                f"this computation needs at least {-(-total // _MIB):,} MiB of memory, "
                f"and the limit is {limit // _MIB:,} MiB",
                hint="Compute a smaller area, or have an administrator raise memory_limit_mb in "
                "trigpoint.setting.",
            )


def memory_limit() -> int:
    """In bytes. It is kept in a table, since any role could change a setting with SET."""
    rows = plpy.execute("SELECT memory_limit_mb FROM trigpoint.setting")
    chosen: int | None = rows[0]["memory_limit_mb"] if rows else None
    return chosen * _MIB if chosen else int(_DEFAULT_SHARE * _server_memory())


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
