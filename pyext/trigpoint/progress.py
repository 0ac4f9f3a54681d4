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
_sharing: dict[int, tuple[Callable[[], bool], bool]] = {}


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
def sharing(abandoned: Callable[[], bool], heard: bool) -> Iterator[None]:
    """On this thread a tick ends the work once it is `abandoned`. Only one thread is `heard`."""
    _sharing[threading.get_ident()] = abandoned, heard
    try:
        yield
    finally:
        del _sharing[threading.get_ident()]


def phase(name: str) -> None:
    """Announce the start of a named part of the work."""
    global _phase
    _phase = name
    _notify(0.0)


def tick(fraction: float | None = None) -> None:
    """Give the listener a turn. Cheap enough for inner loops."""
    abandoned, heard = _sharing.get(threading.get_ident(), (bool, True))
    if abandoned():
        raise InterruptedError
    if heard and _listener is not None and time.monotonic() - _last_call > _INTERVAL:
        _notify(fraction)


def _notify(fraction: float | None) -> None:
    global _last_call
    _last_call = time.monotonic()
    if _listener is not None:
        _listener(_phase, fraction)
