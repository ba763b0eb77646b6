"""Sampling by leverage with replacement: section 3 of the paper, after Ahlswede and Winter."""

from typing import Any

import numpy as np

from relax.core.arrays import Array
from relax.sparsify.spectrum import Pencil
from relax.sparsify.task import Task, Trial

_MOST_DRAWS = 1e15


def sampling(task: Task[Any]) -> Trial | None:
    """Draw until `keep` terms have come up, or until the measured ratio is met."""
    view = task.view
    odds = view.leverages / view.leverages.sum()

    def weighed(counts: Array) -> Trial:
        weights = counts / np.maximum(counts.sum() * odds, 1e-300)
        return Trial(weights, *view.ends(weights))

    counts = np.zeros(len(odds), np.int64)
    growth = 0.05 if isinstance(view, Pencil) else 0.25
    while (room := task.keep - np.count_nonzero(counts)) and counts.sum() < _MOST_DRAWS:
        if task.left() <= 0:
            return None
        if task.is_by_size:
            # As many draws as should bring half of the missing terms, unless they bring too many.
            draws = min(room / 2 / max(odds[counts == 0].sum(), 1e-300), _MOST_DRAWS)
            more = counts + task.random.multinomial(max(1, int(draws)), odds)
            counts = more if np.count_nonzero(more) <= task.keep else counts
            continue
        counts += task.random.multinomial(int(growth * counts.sum()) + 1, odds)
        if counts.sum() >= view.rank or isinstance(view, Pencil):
            task.report(str(trial := weighed(counts)))
            if trial.ratio <= task.ratio:
                return trial
    return weighed(counts) if task.is_by_size else None
