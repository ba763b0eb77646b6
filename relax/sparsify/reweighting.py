"""Better weights on a fixed support."""

from contextlib import suppress

import numpy as np
from scipy import optimize, sparse, special

from relax.core.arrays import Array, Floats
from relax.sparsify.spectrum import Pencil
from relax.sparsify.support import Places
from relax.sparsify.task import Task, Trial, View

# How sharply each stage's objective picks out the ends, and its share of the evaluations.
_SHORT = ((15, 0.4), (60, 0.6))
_LONG = ((15, 0.15), (40, 0.2), (100, 0.3), (250, 0.35))
_REACH = 25.0
_BALANCING_ROUNDS = 8


def optimise(task: Task[Pencil], weights: Floats, evaluations: int) -> Trial:
    """L-BFGS on the logarithms of the weights, against a smoothed logarithm of the ratio."""
    support, start = np.flatnonzero(weights), weights
    best, spent, allowed = Trial(weights, *task.view.ends(weights)), 0, 0.0

    def objective(moves: Floats, power: float) -> tuple[float, Floats]:
        nonlocal best, spent
        if spent >= allowed or task.left() <= 0:
            raise StopIteration
        moved = start.copy()
        moved[support] *= np.exp(moves.clip(-_REACH, _REACH))
        spectrum, spent = task.view.spectrum(moved), spent + 1
        best = min(best, Trial(moved, *spectrum.ends), key=lambda trial: trial.ratio)
        task.report(str(best))
        values = np.maximum(spectrum.values, 1e-14 * spectrum.values.max())
        logs = power * np.log(values)
        width = (special.logsumexp(logs) + special.logsumexp(-logs)) / power
        slopes = (special.softmax(logs) - special.softmax(-logs)) / values
        return len(support) * width, len(support) * (spectrum.scores(slopes) * moved)[support]

    for sharpness, share in _SHORT if evaluations < 40 else _LONG:
        if not 1 + 1e-12 < best.ratio < np.inf:
            break
        start, allowed = best.weights, allowed + share * evaluations
        power, settings = sharpness / np.log(best.ratio), {"ftol": 0, "gtol": 0}
        with suppress(StopIteration):
            moves = np.zeros(len(support))
            optimize.minimize(objective, moves, (power,), "L-BFGS-B", jac=True, options=settings)
    return best


def balance(view: View, places: Places, chosen: Array, chances: Floats) -> Trial:
    """Scale the terms that were left to chance until degrees and scalars match the original's."""
    # Terms of like chances may have been chosen more or less often than those say.
    strata = -np.frexp(chances)[1] + 1
    surplus = (np.bincount(strata, chosen & (chances > 0)) + 2) / (np.bincount(strata, chances) + 2)
    weights = chosen / np.maximum(chances * surplus[strata], 1e-300)
    parts = sparse.hstack([places.matrix, view.total.scalars.T], format="csr")
    wanted, support = np.maximum(parts.sum(axis=0), 1e-300), np.flatnonzero(weights)
    parts = parts[support] @ sparse.diags_array(1 / wanted)
    touched = sparse.csr_array((np.ones(parts.nnz), parts.indices, parts.indptr), parts.shape)
    freedom = (1 - chances[support]) ** 0.5 / np.maximum(touched.sum(axis=1), 1)
    for _ in range(_BALANCING_ROUNDS):
        excess = np.log((weights[support] @ parts).clip(0.1, 10))
        weights[support] *= np.exp(-freedom * (touched @ excess))
    return Trial(weights, *view.ends(weights))
