"""The loop that the deterministic methods share: add the terms that a rule likes best.

One spectrum serves several steps, with terms that hardly share vertices. They stand only if the
rule's invariant holds afterwards, so the paper's bound on the number of steps holds too.
"""

import math

import numpy as np

from relax.sparsify.potentials import Rule
from relax.sparsify.spectrum import Pencil
from relax.sparsify.support import Places
from relax.sparsify.task import Task, Trial

_RANK_A_TERM = 24
_STEPS_A_TERM = 4


def greedy(kind: type[Rule], task: Task[Pencil]) -> Trial | None:
    pencil, places = task.view, Places(task.view.total)
    live, weights = np.flatnonzero(pencil.leverages), np.zeros(pencil.total.count)
    if pencil.rank == 1:  # The rules need two dimensions, and here any one term is exact.
        weights[pencil.leverages.argmax()] = 1
        return Trial(weights, *pencil.ends(weights))
    # By size, a rule aims at the ratio that the barrier method guarantees there.
    spread = min(math.sqrt(pencil.rank / task.keep), 0.9)
    rule = kind(pencil.rank, ((1 + spread) / (1 - spread)) ** 2 if task.is_by_size else task.ratio)
    last = _STEPS_A_TERM * task.keep if task.is_by_size else rule.steps

    spectrum, steps, stride = pencil.spectrum(weights), 0, 1
    best = Trial(weights, 0, 1)
    while steps < last and (room := task.keep - int(np.count_nonzero(weights))) and task.left() > 0:
        with np.errstate(all="ignore"):  # Terms that are zero have no merit.
            merits, multipliers = rule.offers(spectrum, pencil.leverages, steps)
        usable = live[np.isfinite(multipliers[live]) & (multipliers[live] > 0)]
        order = usable[np.argsort(-merits[usable])]
        batch = places.spread(order, np.full(places.size, 0.25), min(stride, room, last - steps))
        while True:
            added = weights.copy()
            added[batch] += multipliers[batch]
            spectrum = pencil.spectrum(added)
            if len(batch) <= 1 or rule.holds(spectrum.values, steps + len(batch)):
                break
            batch = batch[: len(batch) // 2]
        weights, steps = added, steps + max(len(batch), 1)
        stride = min(len(batch) + 1, 1 + pencil.rank // _RANK_A_TERM)
        best = min(Trial(weights, *spectrum.ends), best, key=lambda trial: trial.ratio)
        task.report(str(best))
        if best.ratio <= task.ratio:
            return best
    return best if task.is_by_size else None
