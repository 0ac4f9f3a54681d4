"""The shape that every task has."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from trigpoint import parallel, solver
from trigpoint.progress import phase
from trigpoint.server.bridge.budget import threads_allowed
from trigpoint.server.bridge.database import in_one_snapshot
from trigpoint.server.register import sources

Inputs = TypeVar("Inputs")
Outcome = TypeVar("Outcome")
Answer = TypeVar("Answer")


def perform(
    read: Callable[[], Inputs],
    compute: Callable[[Inputs], Outcome],
    store: Callable[[Inputs, Outcome], Answer],
    threads: int | None = None,
) -> Answer:
    """Read one snapshot, compute, and store. A task that stores nothing makes its rows instead."""
    with sources.recording(), _small_pages():
        phase("reading")
        inputs = in_one_snapshot(read)
        with solver.threads(1), parallel.allowing(threads_allowed(threads)):
            outcome = compute(inputs)
            phase("storing")
            return store(inputs, outcome)


@contextmanager
def _small_pages() -> Iterator[None]:
    """NumPy asks for huge pages, which a virtual machine that hands free memory back to its host
    takes many times longer to supply than small ones. Elsewhere they gain only a little."""
    advise = getattr(np._core.multiarray, "_set_madvise_hugepage", bool)  # type: ignore[attr-defined]
    before = advise(False)
    try:
        yield
    finally:
        advise(before)
