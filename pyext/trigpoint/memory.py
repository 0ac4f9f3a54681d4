"""Lets a computation ask before it takes much memory, without knowing who sets the limit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Gate = Callable[[int], None]

_gate: Gate | None = None


@contextmanager
def guarded(gate: Gate) -> Iterator[None]:
    """Pass each request to `gate(bytes)`, which refuses it by raising."""
    global _gate
    outer, _gate = _gate, gate
    try:
        yield
    finally:
        _gate = outer


def admit(needed: int) -> None:
    """Call before taking `needed` bytes more. The `memory` benchmark checks the estimates."""
    if _gate is not None:
        _gate(needed)
