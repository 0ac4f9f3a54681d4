"""Sets the threads of the solver, and of the linear algebra libraries under it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from trigpoint import parallel


@cache
def _libraries() -> list[Any]:
    # The search takes milliseconds. Importing this package has loaded every BLAS that it uses.
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def threads(count: int = 1) -> Iterator[None]:
    """Let the solver use `count` threads, and restore the earlier limits afterwards."""
    if count < 1:
        raise ValueError(f"the number of threads must be at least 1, not {count}")
    with parallel.allowing(count), blas_threads(count):
        yield


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Give one call of SciPy's BLAS `count` threads.

    NumPy's wheel has a BLAS of its own. That one gets a single thread, because the idle threads
    of one library spin on the cores that the other needs.
    """
    earlier = [(library, library.get_num_threads()) for library in _libraries()]
    try:
        for library, _ in earlier:
            private_to_numpy = Path(library.filepath).parent.name == "numpy.libs"
            library.set_num_threads(1 if private_to_numpy else count)
        yield
    finally:
        for library, limit in earlier:
            library.set_num_threads(limit)
