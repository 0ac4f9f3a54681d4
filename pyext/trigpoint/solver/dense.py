"""The dense work on one front, by SciPy's BLAS and LAPACK.

SciPy's Python wrappers hold the interpreter's lock, so that threads would take turns. The same
routines are therefore called through the pointers that it exports for compiled code.

Arrays are row-major and BLAS is column-major, so BLAS sees transposes: its upper triangle is our
lower one, and every product is written back to front.
"""

import ctypes
import sys
from types import SimpleNamespace

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from trigpoint.arrays import Floats

# Below this many multiplications, handing over the lock costs more than another thread gains.
_WORTH_UNLOCKING = 150_000
_ARGUMENT_COUNTS = {
    cython_blas: {"dgemm": 13, "dsymm": 12, "dsyrk": 10, "dtrmm": 11, "dtrsm": 11},
    cython_lapack: {"dlauum": 5, "dpotrf": 5, "dtrtri": 6},
}
# With the low bytes first, a wide integer serves a library of either width.
_Integer = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int
_ZERO, _ONE, _MINUS_ONE = (ctypes.byref(ctypes.c_double(value)) for value in (0, 1, -1))


class NotPositiveDefiniteError(Exception):
    """The matrix has no Cholesky factor, or holds a value that is not finite."""


def _routines(unlocking: bool) -> SimpleNamespace:
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    prototype, found = ctypes.CFUNCTYPE if unlocking else ctypes.PYFUNCTYPE, SimpleNamespace()
    for module, counts in _ARGUMENT_COUNTS.items():
        for name, count in counts.items():
            capsule = vars(module)["__pyx_capi__"][name]
            signature = prototype(None, *[ctypes.c_void_p] * count)
            setattr(found, name, signature(address_of(capsule, name_of(capsule))))
    return found


_ROUTINES = _routines(False), _routines(True)


def _prepare(panel: Floats) -> tuple[SimpleNamespace, object, object]:
    """The routines that suit its size, and its width and its border's as BLAS takes them."""
    height, width = panel.shape
    routines = _ROUTINES[height * height * width > _WORTH_UNLOCKING]
    return routines, ctypes.byref(_Integer(width)), ctypes.byref(_Integer(height - width))


def _parts(panel: Floats) -> tuple[int, int]:
    """The addresses of its square top, and of the rows below that."""
    top = panel.ctypes.data
    return top, top + 8 * panel.shape[1] ** 2


def eliminate(panel: Floats, border: Floats) -> None:
    """Turn an assembled panel into W and Y, and the border into its Schur complement."""
    (blas, n, m), (top, below), width = _prepare(panel), _parts(panel), panel.shape[1]
    failed = _Integer(0)
    blas.dpotrf(b"U", n, top, n, ctypes.byref(failed))
    # OpenBLAS lets through a NaN that overflow has made. It spreads to the last pivot.
    if failed.value or not panel[width - 1, -1] > 0:
        raise NotPositiveDefiniteError("the matrix is not positive definite")
    if len(border):
        blas.dtrsm(b"L", b"U", b"T", b"N", n, m, _ONE, top, n, below, n)
        blas.dsyrk(b"U", b"T", m, n, _MINUS_ONE, below, n, _ONE, border.ctypes.data, m)
    blas.dtrtri(b"U", b"N", n, top, n, ctypes.byref(failed))
    np.copyto(panel[:width], 0.0, where=_above_diagonal(width))
    if len(border):
        blas.dtrmm(b"L", b"U", b"N", b"N", n, m, _MINUS_ONE, top, n, below, n)


_SMALL_TRIANGLE = ~np.tri(256, dtype=bool)


def _above_diagonal(width: int) -> np.ndarray:
    if width <= len(_SMALL_TRIANGLE):
        return _SMALL_TRIANGLE[:width, :width]
    return ~np.tri(width, dtype=bool)


def invert(panel: Floats, border: Floats) -> Floats:
    """The inverse Z on a front's panel, from Z on its `border` (Takahashi, Fagan and Chin 1973).

    Z21 = Z22 Y, and Z11 = W'W + Y'Z21.
    """
    (blas, n, m), width = _prepare(panel), panel.shape[1]
    inverse = np.empty_like(panel)
    inverse[:width] = panel[:width]
    (top, below), (_, y) = _parts(inverse), _parts(panel)
    blas.dlauum(b"U", n, top, n, ctypes.byref(_Integer(0)))
    if len(border):
        blas.dsymm(b"R", b"U", n, m, _ONE, border.ctypes.data, m, y, n, _ZERO, below, n)
        blas.dgemm(b"N", b"T", n, n, m, _ONE, below, n, y, n, _ONE, top, n)
    return inverse
