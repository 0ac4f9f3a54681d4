"""Lets long computations be watched and cancelled without knowing who is listening."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, float | None], None]

_INTERVAL = 0.1
_listener: Listener | None = None
_phase = ""
_last_call = 0.0
_assistants: dict[int, Callable[[], bool]] = {}


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call `listener(phase, fraction)` as work goes on. It cancels the work by raising."""
    global _listener
    outer, _listener = _listener, listener
    try:
        yield
    finally:
        _listener = outer


@contextmanager
def assisting(abandoned: Callable[[], bool]) -> Iterator[None]:
    """On this thread, a tick calls no listener, and ends the work once it is `abandoned`."""
    _assistants[threading.get_ident()] = abandoned
    try:
        yield
    finally:
        del _assistants[threading.get_ident()]


def phase(name: str) -> None:
    """Announce the start of a named part of the work."""
    global _phase
    _phase = name
    _notify(0.0)


def tick(fraction: float | None = None) -> None:
    """Give the listener a turn. Cheap enough for inner loops."""
    if _assistants and (abandoned := _assistants.get(threading.get_ident())):
        if abandoned():
            raise InterruptedError
    elif _listener is not None and time.monotonic() - _last_call > _INTERVAL:
        _notify(fraction)


def _notify(fraction: float | None) -> None:
    global _last_call
    _last_call = time.monotonic()
    if _listener is not None:
        _listener(_phase, fraction)
