"""The state-independent bound: the least weighted sum of variances, over all states."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from relax.certify.ball import Ball
from relax.certify.boxes import MAX_FREE
from relax.certify.definite import BallChecker
from relax.certify.landscape import MAX_PAIRED, Landscape, is_frame, symmetric_basis
from relax.certify.operators import enclosures, is_definite, real_state, variances
from relax.certify.uncertainty_certificate import claimed_value
from relax.core.arrays import Array, Floats
from relax.core.budget import Budget
from relax.core.exact import UNIT_ROUNDOFF
from relax.core.observables import Observables
from relax.core.options import Options
from relax.relaxations.uncertainty.covering import Covering
from relax.relaxations.uncertainty.descent import Descent
from relax.relaxations.uncertainty.finding import Finding, Tolerance
from relax.relaxations.uncertainty.symmetry import Symmetry, find_symmetry

_SOLVE_SHARE = 0.9
_DEPENDENT = 1e-9
_ROUNDING = 1e-12


def least_variance(
    observables: Observables, weights: Floats, options: Options, budget: Budget
) -> Finding:
    with budget.stage("solve"):
        search = _Search(observables, weights, options, budget)
        search.run()
    with budget.stage("certify"):
        value, state = _attained(observables, search.enclosures, weights, search.descent.state)
    is_optimal = search.tolerance.is_met(search.bound, value)
    stop = "converged" if is_optimal else search.finding.stop
    return replace(search.finding, state=state, value=value, is_optimal=is_optimal, stop=stop)


class _Search:
    """`finding` has the best bound so far, and `descent` the best state."""

    def __init__(
        self, observables: Observables, weights: Floats, options: Options, budget: Budget
    ) -> None:
        self._weights, self._budget, self._random = weights, budget, options.stream(0)
        self._left = partial(budget.left, _SOLVE_SHARE)
        self._checker = BallChecker(budget, options.stream(1))
        self._can_pair = observables.is_complex and observables.dimension <= MAX_PAIRED
        self.enclosures, matrices = enclosures(observables), observables.matrices
        self._centre = np.trace(matrices, axis1=1, axis2=2).real / observables.dimension
        centred = matrices - self._centre[:, None, None] * np.eye(observables.dimension)
        self._frame = _frame(centred, weights)
        self.descent = Descent(np.tensordot(self._frame, centred, 1), self._left)
        self.tolerance = Tolerance(options.tol, self.descent.unit)
        self.finding = Finding(bound=0.0, stop="stalled", method="descent; no variance is negative")

    @property
    def bound(self) -> float:
        return self.finding.bound or 0.0

    @property
    def _is_open(self) -> bool:
        return not self.tolerance.is_met(self.bound, self.descent.value) and self._left() > 0

    def run(self) -> None:
        descent, count = self.descent, len(self._frame)
        descent.explore(self._random, 1)
        if self._is_open and count > 1:
            symmetry = find_symmetry(descent.operators, self._random, self._left)
            if count - len(symmetry.turns) > 2:  # A search with few coordinates does this itself.
                starts = int(np.clip(0.03 / descent.seconds_a_point, 2, 5 * count))
                descent.explore(self._random, starts)
            if self._can_pair and count - len(symmetry.turns) > 2 and self._is_open:
                self._pair()
            if self._is_open:
                self._cover(symmetry)
            if self._is_open and symmetry.error > _ROUNDING:
                self._cover(Symmetry(np.eye(count), []))
        if self._left() <= 0:
            self.finding = replace(self.finding, stop=self._budget.reason)

    def _landscape(self, axes: Floats) -> tuple[Landscape, dict[str, Floats]] | None:
        frame = (1 - 100 * len(self._weights) ** 2 * UNIT_ROUNDOFF) * axes @ self._frame
        if not is_frame(frame, self._weights, self._checker):
            return None
        proof = {"frame": frame, "centre": self._centre}
        return Landscape(self.enclosures, frame, self._centre, self._checker), proof

    def _cover(self, symmetry: Symmetry) -> None:
        turns, best = symmetry.turns, self.descent
        if len(self._frame) - len(turns) > MAX_FREE:
            self.finding = replace(self.finding, stop="iteration_limit")
            return
        if not (framed := self._landscape(symmetry.axes)):
            return
        descent = Descent(np.tensordot(symmetry.axes, best.operators, 1), self._left)
        descent.state, descent.value = best.state, best.value
        cover = Covering(descent, framed[0], turns, self.tolerance, self._budget, self._left).run()
        best.state, best.value = descent.state, descent.value
        self.finding = replace(self.finding, stop=cover.stop)
        if cover.bound > self.bound:
            method = f"branch and bound, {cover.boxes:,} boxes"
            method += f", {len(turns)} of {len(self._frame)} means fixed by symmetry" * bool(turns)
            proof = {**framed[1], "cover": cover.proof}
            self.finding = replace(self.finding, bound=cover.bound, proof=proof, method=method)

    def _pair(self) -> None:
        """The bound from two copies of the state, which is exact for the generators of a group."""
        if not (framed := self._landscape(np.eye(len(self._frame)))):
            return
        landscape, proof = framed
        lengths = np.tile(np.sqrt((symmetric_basis(self.descent.size) ** 2).sum(axis=1)), 2)
        matrix = landscape.paired(0.0).middle / np.outer(lengths, lengths)
        least = float(linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0])
        margin = self.tolerance.tol * least / 100 + 1e-14 * self.descent.unit
        while 2 * margin < least and self._left() > 0:
            if is_definite(landscape.paired(least - margin), self._checker):
                bound, method = least - 2 * margin, "two copies of the state"
                self.finding = replace(self.finding, bound=bound, proof=proof, method=method)
                return
            margin *= 8


def _frame(centred: Array, weights: Floats) -> Floats:
    """Diag(√w), less any combination of the observables that is a multiple of the identity."""
    used = np.flatnonzero(weights)
    frame = np.diag(np.sqrt(weights))[used]
    flat = np.tensordot(frame, centred, 1).reshape(len(used), -1).view(float)
    _, sizes, axes = np.linalg.svd(np.linalg.qr(flat.T, mode="r"))
    rank = max(1, int(np.count_nonzero(sizes > _DEPENDENT * sizes[0])))
    return frame if rank == len(used) else axes[:rank] @ frame


def _attained(
    observables: Observables, operators: list[Ball], weights: Floats, state: Array
) -> tuple[float, Array]:
    """The state with its phase fixed, and its value. Rounding it may give an exact eigenvector."""
    ratios = state / state[np.argmax(np.abs(state) > 0.999 * np.abs(state).max())]
    candidates = [one / np.linalg.norm(one) + 0.0 for one in (ratios.round(10), ratios)]
    values = [
        claimed_value(variances(operators, weights, real_state(one, observables)))
        for one in candidates
    ]
    return min(values), candidates[int(np.argmin(values))]
