"""Decides whether Diag(z) + W is positive semidefinite. It may decline; it does not guess."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from relax.certify import krylov
from relax.certify.cholesky import Factorisation
from relax.certify.plan import Plan, plan_factorisation
from relax.core.arrays import Floats
from relax.core.budget import Budget
from relax.core.errors import TooLargeError
from relax.core.memory import memory_limit
from relax.core.result import Guarantee

FAILURE_PROBABILITY = 1e-9
MAX_FLOPS = 4e11
MAX_FILL = 1e8
_BYTES_AN_ENTRY = 16
_FLOPS_A_SECOND, _ROWS_A_SECOND = 5e10, 5e5
_THREADS_PAY = 3e10  # On a busy machine BLAS threads cost about a second in waiting.


@dataclass(frozen=True)
class Evidence:
    """How sure a claim is."""

    guarantee: Guarantee = "proved"
    failure_probability: float = 0.0


class PsdChecker:
    """Checks diagonals z against one symmetric CSR matrix W that has no diagonal entries.

    It factors where that is affordable in the time `left`, and else runs a randomised test whose
    chances of error, over all calls, add up to at most a `share` of FAILURE_PROBABILITY. With
    `prove` it always factors, and raises TooLargeError if memory does not allow that.
    """

    def __init__(
        self,
        matrix: Any,
        random: np.random.Generator,
        budget: Budget,
        left: Callable[[], float] = lambda: math.inf,
        *,
        prove: bool = False,
        share: float = 1.0,
    ) -> None:
        self._matrix, self._random, self._budget, self._left = matrix, random, budget, left
        self._prove = prove
        self._risk_left = share * FAILURE_PROBABILITY
        self._factorisation: Factorisation | None = None

    @cached_property
    def _plan(self) -> Plan | None:
        fits = memory_limit() / _BYTES_AN_ENTRY
        max_fill = fits if self._prove else min(fits, MAX_FILL)
        allowed = self._budget.clock + self._left() * (1 if self._prove else 0.3)

        def left() -> float:
            return min(self._left(), allowed - self._budget.clock)

        plan = self._budget.watch(lambda h: plan_factorisation(self._matrix, max_fill, h), left)
        if self._prove and plan is None and left() > 0:
            raise TooLargeError(
                f"a proof needs a factor of over {fits:.1e} entries, and the limit here is "
                f"{memory_limit() / 1e9:,.1f} GB of memory; without --prove the bound is "
                f"probabilistic, and fails with probability {FAILURE_PROBABILITY:g} at most"
            )
        return plan if plan and (self._prove or plan.flops <= MAX_FLOPS) else None

    def check(self, diagonal: Floats) -> Evidence | None:
        """Evidence that Diag(`diagonal`) + W is positive semidefinite, or None."""
        entries = _unit_diagonal_entries(self._matrix, diagonal)
        if entries is None or self._left() <= 0:
            return None
        plan = self._plan
        if plan and (self._prove or 2 * _seconds(plan) < self._left()):
            factorisation = self._factorisation or Factorisation(self._matrix, plan)
            self._factorisation = factorisation
            with self._budget.threaded_blas(pays=plan.flops > _THREADS_PAY):
                proved = self._budget.watch(lambda h: factorisation.proves(entries, h), self._left)
            return Evidence() if proved else None
        if self._prove:
            return None
        self._risk_left /= 2
        scaled = sparse.csr_array(
            (entries, self._matrix.indices, self._matrix.indptr), self._matrix.shape
        )
        norm = _absolute_norm(scaled, np.sqrt(diagonal))
        passed = krylov.passes(
            scaled, norm, self._risk_left, self._random, self._budget, self._left
        )
        return Evidence("probabilistic", FAILURE_PROBABILITY) if passed else None


def _seconds(plan: Plan) -> float:
    return plan.flops / _FLOPS_A_SECOND + len(plan.order) / _ROWS_A_SECOND


def _unit_diagonal_entries(matrix: Any, diagonal: Floats) -> Floats | None:
    """w_ij / sqrt(z_i z_j), or None if the matrix is plainly not positive definite."""
    if not diagonal.dtype == matrix.dtype == np.float64:
        raise TypeError("the error model is for doubles")
    if diagonal.shape != matrix.shape[:1] or not (np.isfinite(diagonal) & (diagonal > 0)).all():
        return None
    # Significands and exponents are kept apart, so that only the final result can underflow.
    roots, root_exponents = np.frexp(np.sqrt(diagonal))
    entries, exponents = np.frexp(matrix.data)
    lengths = np.diff(matrix.indptr)
    entries /= np.repeat(roots, lengths) * roots[matrix.indices]
    exponents -= np.repeat(root_exponents, lengths) + root_exponents[matrix.indices]
    with np.errstate(over="ignore", under="ignore"):
        scaled: Floats = np.ldexp(entries, exponents, out=entries)
    return scaled if (np.abs(scaled) <= 1).all() else None


def _absolute_norm(matrix: Any, positive: Floats) -> float:
    """A bound on the norm of I + |A| by Schur's test, with ones or `positive` as the vector."""
    absolute = abs(matrix)
    positive = np.maximum(positive / positive.max(), 1e-100)
    ratios = [(absolute @ x / x).max() for x in (np.ones_like(positive), positive)]
    return 1.01 * (1 + float(min(ratios)))
