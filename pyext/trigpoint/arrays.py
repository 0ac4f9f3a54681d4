"""Names for the array types that every layer passes around."""

from collections.abc import Iterable
from functools import reduce
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Array = TypeVar("Array", bound=np.ndarray)

NO_INDICES: Ints = np.empty(0, np.intp)


def any_in_row(flags: Bools) -> Bools:
    """`flags.any(axis=1)`, which NumPy does ten times more slowly when rows are short."""
    return reduce(np.logical_or, flags.T, np.zeros(len(flags), bool))


def all_in_row(flags: Bools) -> Bools:
    return reduce(np.logical_and, flags.T, np.ones(len(flags), bool))


def distinct(parts: Iterable[Ints]) -> Ints:
    """The numbers in any of some arrays, in ascending order."""
    return np.unique(np.concatenate([NO_INDICES, *(part.ravel() for part in parts)]))


def spans(starts: Ints, ends: Ints) -> Ints:
    """The numbers of some ranges, one after another."""
    counts = ends - starts
    return np.repeat(ends - np.cumsum(counts), counts) + np.arange(counts.sum())


def with_room(values: Array, spare: int) -> Array:
    """A copy that ends in `spare` more rows of zeros."""
    return cast(Array, np.concatenate([values, np.zeros((spare, *values.shape[1:]), values.dtype)]))
