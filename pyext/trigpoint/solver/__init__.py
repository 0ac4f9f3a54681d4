"""Sparse Cholesky factorisation and selected inverse of symmetric block matrices."""

from trigpoint.solver.blas_threads import threads
from trigpoint.solver.dense import NotPositiveDefiniteError
from trigpoint.solver.factor import Factor, factorise
from trigpoint.solver.plan import Plan, analyse

__all__ = ["Factor", "NotPositiveDefiniteError", "Plan", "analyse", "factorise", "threads"]
