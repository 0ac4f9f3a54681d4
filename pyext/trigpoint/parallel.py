"""Runs independent pieces of array work on the threads that a computation may use."""

import contextvars
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from trigpoint import progress

Item = TypeVar("Item")
Value = TypeVar("Value")

BATCH = 8192
"""Rows: few enough that their arrays stay in the processor's cache."""
_FEW_BATCHES = 8

_allowed = 1


@contextmanager
def allowing(count: int) -> Iterator[None]:
    global _allowed
    outer, _allowed = _allowed, count
    try:
        yield
    finally:
        _allowed = outer


def allowed() -> int:
    return _allowed


def each(work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """`work` of every item, in order. It must touch neither the database nor what others write.

    The caller's thread takes its share, and alone hears of progress. An error or a cancel stops
    the others at their next tick, and none outlives the call.
    """
    if min(_allowed, len(items)) < 2:
        return [_ticking(work, item) for item in items]
    waiting, done = iter(range(len(items))), dict[int, Value]()
    errors: list[BaseException] = []

    def take_share(heard: bool) -> None:
        with progress.sharing(lambda: bool(errors), heard):
            for index in waiting:
                done[index] = _ticking(work, items[index])

    def assist() -> None:
        try:
            take_share(heard=False)
        except BaseException as error:
            errors.append(error)

    helpers = [
        threading.Thread(target=contextvars.copy_context().run, args=[assist])
        for _ in range(min(_allowed, len(items)) - 1)
    ]
    with allowing(1):
        try:
            _start(helpers)
            take_share(heard=True)
            for helper in helpers:
                while helper.is_alive():
                    helper.join(0.02)
                    progress.tick()
        except BaseException as error:
            errors.append(error)
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()
    if errors:
        del errors[1:]
        raise errors.pop()
    return [done[index] for index in range(len(items))]


def _ticking(work: Callable[[Item], Value], item: Item) -> Value:
    progress.tick()
    return work(item)


def in_batches(work: Callable[[Item], Value], batches: Sequence[Item]) -> list[Value]:
    """`each`, for batches of up to BATCH rows. A few are done before a new thread pays its way."""
    with allowing(_allowed if len(batches) > _FEW_BATCHES else 1):
        return each(work, batches)


def in_slices(work: Callable[[slice], object], count: int) -> None:
    in_batches(work, [slice(start, start + BATCH) for start in range(0, count, BATCH)])


def _start(helpers: list[threading.Thread]) -> None:
    """With every signal blocked, since PostgreSQL's handlers must run on its own thread."""
    mask = getattr(signal, "pthread_sigmask", lambda *_: ())
    before = mask(getattr(signal, "SIG_BLOCK", 0), signal.valid_signals())
    try:
        for helper in helpers:
            helper.start()
    finally:
        mask(getattr(signal, "SIG_SETMASK", 0), before)
