"""Theta of one component. A solver's answer is repaired in closed form, so both ends are proved."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from relax.certify import stability
from relax.certify.definite import BallChecker
from relax.certify.dual import DualBound
from relax.certify.psd import Evidence
from relax.core.arrays import Array, Floats
from relax.core.matrices import entries
from relax.core.problem import Problem, at_least, at_most, equal
from relax.sdp.ledger import Ledger
from relax.sdp.proposal import Proposal
from relax.sdp.stacks import least_eigenvalue, symmetrised, times


class Theta(Ledger):
    """Maximise ⟨ssᵀ, X⟩ with tr X = 1, where s² are the weights in units of the largest."""

    def __init__(
        self, table: Array, weights: Floats, variant: str, tol: float, checker: BallChecker
    ) -> None:
        self._table, self._weights, self._variant = table, weights, variant
        self.unit = Fraction(weights.max())
        self._roots = np.sqrt(weights / weights.max())
        size, pairs = len(table), [np.nonzero(np.triu(table))]
        stated = [equal(np.ones(size), 1)]
        stated.append((at_most if variant == "szegedy" else equal)(entries(size, *pairs[0]), 0))
        if variant == "schrijver":
            pairs.append(np.nonzero(np.triu(~table, 1)))
            stated.append(at_least(entries(size, *pairs[1]), 0))
        self._pairs = tuple(map(np.concatenate, zip(*pairs, strict=True)))
        self.problem = Problem(maximize=np.outer(self._roots, self._roots), subject_to=stated)
        super().__init__(self.problem.program, tol, checker)
        self.colouring: Floats | None = None
        self.gram: Floats | None = None

    def consider_dual(self, proposal: Proposal) -> None:
        slack = np.zeros(self._table.shape)
        slack[self._pairs] = proposal.dual[1:]
        matrix = (slack + slack.T) / np.outer(self._roots, self._roots) - 1
        matrix = stability.conform_colouring(self._table, self._variant, matrix)
        found = self._raised(matrix, self._roots, stability.theta_ceiling)
        if found and (self.upper is None or found[0] < self.upper.value):
            self.upper, self.colouring = DualBound(found[0], proposal.dual, 0, Evidence()), found[1]

    def consider_primal(self, proposal: Proposal) -> None:
        if not (points := proposal.primal()):
            return
        factor = points[0].unfolded().factor * self._roots[:, None]
        matrix = stability.conform_gram(
            self._table, self._variant, symmetrised(times(factor, factor.T))
        )
        found = self._raised(matrix, 1 / self._roots, stability.theta_floor)
        if found and (self.lower is None or found[0] > self.lower[0]):
            self.lower, self.gram = (found[0], points), found[1]

    def _raised(
        self, matrix: Floats, scales: Floats, bound: Callable[..., Fraction | None]
    ) -> tuple[Fraction, Floats] | None:
        """The `bound` of `matrix`, once its diagonal is just high enough for that to be proved."""
        scaled = matrix * np.outer(scales, scales)
        shift = -least_eigenvalue(scaled[None])
        least = 4e-16 * (len(matrix) + 8) ** 2 * (scaled.diagonal().max() + shift + 1 / len(matrix))
        for margin in (least, 30 * least, 1e4 * least):
            raised = matrix + np.diag((shift + margin) / scales**2)
            if found := bound(self._table, self._weights, self._variant, raised, self._checker):
                return found / self.unit, raised
        return None
