"""Solves the relaxation of a CutForm as X = VVᵀ, and proposes duals for `relax.certify`.

With D the weighted degrees and λ the multipliers of V, the dual z = D(λ + s) is feasible once the
shift s reaches the *deficit*, -λmin(Λ + D^(-1/2) W D^(-1/2)). It is worse than V by s·tr(D)/4.
So the tolerance allows some shift, and the solver works until the deficit is well below that.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from relax.core.arrays import Array, Floats
from relax.core.budget import Budget
from relax.core.cutform import CutForm
from relax.core.lanes import LANES
from relax.core.memory import memory_limit
from relax.core.result import Stop
from relax.sdp.mixing import Mixing
from relax.sdp.spectrum import lanczos, least_ritz_pair

FIRST_RANK = 2 * LANES
_MAX_SWEEPS = 50_000
_LEAST_SINGLE_SHIFT = 3e-6
_LEAST_SHIFT = 1e-12
_LANCZOS_STRIDE = 10
_TOO_LARGE_TO_FINISH = 1_000_000


class LowRankSolver:
    """Chooses its own rank, precision and over-relaxation."""

    def __init__(
        self, form: CutForm, random: np.random.Generator, budget: Budget, left: Callable[[], float]
    ) -> None:
        self._random, self._budget, self._left = random, budget, left
        # Some optimum has a rank under sqrt(2n), and one more column leaves no false optima.
        enough = min(math.sqrt(2 * form.size) + 1, memory_limit() / (40 * form.size))
        self._max_rank = LANES * math.ceil(enough / LANES)
        self._mixing = Mixing(form, min(FIRST_RANK, self._max_rank), random, budget)
        self._shares = self._mixing.degrees / self._mixing.degrees.sum()
        self._balance = float(2 * form.total / (4 * form.positive_total - 2 * form.total))
        self._age = 0
        self.sweeps = 0
        self.stop: Stop = "converged"

    @property
    def vectors(self) -> Array:
        return self._mixing.restore(self._mixing.vectors)

    @property
    def rank(self) -> int:
        return self._mixing.rank

    def duals(self, tol: float) -> Iterator[Floats]:
        """Duals that are likely feasible. Asking for the next says that the last was not.

        They are within `tol` of `vectors` while `stop` is "converged". After that they only grow.
        """
        caution = 1.0
        history: list[tuple[int, float]] = []
        while True:
            self._advance()
            if self._budget.interrupted and self._mixing.matrix.nnz > _TOO_LARGE_TO_FINISH:
                self.stop = "interrupted"
                return
            multipliers, gram, projected = self._mixing.stationarity()
            # 4 / tr(D) times the objective.
            objective = self._balance + float(self._shares @ multipliers)
            allowed = max(0.97 * tol * objective, _LEAST_SHIFT)
            wanted = 0.6 * allowed / caution
            ritz, coefficients, fullness = least_ritz_pair(gram, projected)
            deficit = -ritz
            self._budget.report(
                f"solve: sweep {self.sweeps}, rank {self.rank}, "
                f"gap about {deficit / max(objective, _LEAST_SHIFT):.1e}"
            )
            if deficit <= wanted:
                steps = min(caution / math.sqrt(allowed), 10 * self.sweeps)
                deficit = self._deficit(multipliers, coefficients, steps, wanted)
            if deficit <= wanted and self._left() > 0:
                yield self._dual(multipliers, min(allowed, 4 * caution * deficit + allowed / 8))
                caution *= 2
                deficit = max(deficit, allowed / 2)
            history.append((self.sweeps, deficit))
            stop = self._adapt(history, wanted, cramped=fullness > 0.02 and deficit > -3 * ritz)
            if stop:
                break
        self.stop = stop
        deficit = self._deficit(multipliers, coefficients, 100, math.inf)
        shift = max(1.5 * deficit, _LEAST_SHIFT)
        while shift < 2:
            yield self._dual(multipliers, shift)
            shift *= 4

    def _advance(self) -> None:
        """Sweep until the next check. Checks cost several sweeps, so they thin out."""
        for _ in range(max(10, self._age // 6)):
            # Like Nesterov's momentum, this grows without needing to know the conditioning.
            self._mixing.sweep(2 / (1 + 3 / (self._age + 6)))
            self._age += 1
            self.sweeps += 1
            if self._left() <= 0:
                break

    def _adapt(self, history: list[tuple[int, float]], wanted: float, cramped: bool) -> Stop | None:
        """Raise the rank or the precision if that would help. Returns why to stop, if so."""
        if self._left() <= 0:
            return self._budget.reason
        if self.sweeps >= _MAX_SWEEPS:
            return "iteration_limit"
        earlier = [deficit for sweeps, deficit in history if 3 * sweeps <= self.sweeps]
        recent = min(deficit for sweeps, deficit in history if 1.5 * sweeps > self.sweeps)
        stuck = self._age > 200 and bool(earlier) and recent > 0.7 * earlier[-1]
        rank, single = self.rank, self._mixing.vectors.dtype == np.float32
        if cramped and rank < self._max_rank:
            rank = min(self._max_rank, LANES * math.ceil(1.4 * rank / LANES))
        elif single and (stuck or (wanted < _LEAST_SINGLE_SHIFT and self._age >= 40)):
            single = False
        elif wanted < _LEAST_SHIFT / 100 or (stuck and self._age > 3000):
            return "stalled"
        else:
            return None
        self._mixing.reshape(rank, np.float32 if single else np.float64)
        self._age //= 2
        history.clear()
        return None

    def _deficit(
        self, multipliers: Floats, coefficients: Floats, steps: float, enough: float
    ) -> float:
        """Estimate the deficit from below, and stop at `enough`. Starts from a Ritz vector."""
        mixing = self._mixing
        roots = np.sqrt(self._shares).clip(1e-150)
        start = roots * (mixing.vectors @ coefficients.astype(mixing.vectors.dtype))
        noise = self._random.standard_normal(len(start))
        start += 0.1 * noise * np.linalg.norm(start) / np.linalg.norm(noise)

        def multiply(vector: Floats) -> Floats:
            product: Floats = roots * (mixing.matrix @ (vector / roots))
            product += multipliers * vector
            return product

        strides = math.ceil(min(steps, 2 * len(start)) / _LANCZOS_STRIDE)
        began, deficit = self._budget.clock, 0.0
        for least in islice(lanczos(multiply, start, _LANCZOS_STRIDE), strides):
            deficit = max(-least, 0.0)
            late = self._left() <= 0 and self._budget.clock - began > 0.02
            if deficit > enough or late:
                break
        return deficit

    def _dual(self, multipliers: Floats, shift: float) -> Floats:
        return self._mixing.restore(self._mixing.degrees * (multipliers.clip(0) + shift))
