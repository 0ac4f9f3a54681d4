"""Rounds final values as the cadastral decree does: half to even, in decimal."""

import numpy as np

from trigpoint.arrays import Floats

NOISE = 1e-6
"""Metres. Rounding error must not fail a point that is exactly on its limit."""


def half_even(values: Floats, decimals: int) -> Floats:
    """The same arithmetic as SQL's `trigpoint.round_half_even`.

    A double holds 2.675 as 2.67499..., so each value first becomes a whole number of steps that are
    five decimals finer. A half is then exact.
    """
    return np.asarray(np.rint(np.rint(values * 10.0 ** (decimals + 5)) / 1e5) / 10.0**decimals)
