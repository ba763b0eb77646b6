"""The default method: choose a support of some size, optimise its weights, and search for the size.

The support is a sample by leverage, drawn in rounds so that each vertex gets its share. Where the
spectrum is affordable, each round also leans towards the terms that pull its ends together.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relax.core.arrays import Array, Floats
from relax.core.errors import InputError
from relax.sparsify import reweighting
from relax.sparsify.spectrum import Pencil
from relax.sparsify.support import Places, chances, spanning
from relax.sparsify.task import Task, Trial

_WORK_ALONE, _WORK_IN_SEARCH = 1.5e11, 1.2e10
"""The operations to spend on one size."""
_LEAST_SPECTRA, _MOST_SPECTRA = 16, 120
_BLIND_ROUNDS, _BLIND_SHARE = 12, 0.3
_POOL = 4
_ENOUGH_TRIALS, _MOST_TRIALS = 6, 12
_ZEAL = 12
"""How hard a round leans, in standard deviations, if it adds as many terms as the rank."""


def auto(task: Task[Any]) -> Trial | None:
    sizes = _Sizes(task)
    if not task.is_by_size:
        return _search(task, sizes)
    if task.keep < sizes.least:
        raise InputError(
            f"--keep {task.keep} is too few for any epsilon: the smallest set found that leaves "
            f"no direction out has {sizes.least:,} terms; keep at least that many"
        )
    return sizes.attempt(task.keep)


class _Sizes:
    """Sparsifiers of any size, from one order of the terms."""

    def __init__(self, task: Task[Any]) -> None:
        self._task, self._view, self._places = task, task.view, Places(task.view.total)
        leverages = task.view.leverages
        live = np.flatnonzero(leverages)
        self._draws = 1 - task.random.random(len(leverages))
        self._order = live[np.argsort(-leverages[live] / self._draws[live])]
        self._spanning = spanning(task.view, self._order, task.random)
        self.least, self.most = int(self._spanning.sum()), len(live)
        work = _WORK_ALONE if task.is_by_size else _WORK_IN_SEARCH
        affordable = work / task.view.flops if isinstance(task.view, Pencil) else 0
        self.is_cheap = affordable > _MOST_SPECTRA
        self._spectra = int(affordable and np.clip(affordable, _LEAST_SPECTRA, _MOST_SPECTRA))

    def attempt(self, size: int) -> Trial:
        odds = chances(self._view.leverages, size)
        chosen = self._spanning.copy()
        certain = self._order[((odds == 1) & ~chosen)[self._order]]
        chosen[certain[: size - self.least]] = True
        extend = self._extender(chosen, odds)
        # A longer pool would let terms in far more often than their odds, at their full weight.
        pool = self._order[: max(size, np.count_nonzero(self._draws <= _POOL * odds))]
        rounds = int(0.4 * self._spectra)
        blind = max(int(chosen.sum()), round(size * (_BLIND_SHARE if rounds else 1)))
        for count in np.linspace(chosen.sum(), blind, _BLIND_ROUNDS + 1)[1:]:
            extend(pool, round(count))
        for count in np.linspace(blind, size, rounds + 1)[1:]:
            if (more := round(count) - chosen.sum()) > 0:
                extend(self._guided(chosen, odds, _ZEAL * self._view.rank / more), round(count))
        if not rounds:
            return reweighting.balance(self._view, self._places, chosen, odds)
        weights = chosen / np.maximum(odds, 1e-300)
        return reweighting.optimise(self._task, weights, self._spectra - rounds)

    def _extender(self, chosen: Array, odds: Floats) -> Callable[[Array, int], None]:
        """What adds to `chosen` from the head of an order, the vertices most behind going first."""
        places, free = self._places, odds < 1
        chance = np.flatnonzero(free)
        expected = places.load(chance, odds[chance]) / max(odds[chance].sum(), 1e-300)

        def extend(order: Array, count: int) -> None:
            owed: Floats = (count - np.count_nonzero(chosen & ~free)) * expected
            owed -= places.load(np.flatnonzero(chosen & free))
            slack = -1.1
            while (wanted := count - int(np.count_nonzero(chosen))) > 0 and not chosen[order].all():
                order = order[~chosen[order]]
                taken = places.spread(order, owed + slack, wanted)
                chosen[taken] = True
                owed -= places.load(taken)
                slack = max(slack + 0.5, 2 * slack)

        return extend

    def _guided(self, chosen: Array, odds: Floats, zeal: float) -> Array:
        """A random order by leverage, tilted by the slope of a barrier at each end."""
        task, free = self._task, (odds > 0) & (odds < 1)
        if task.left() <= 0 or not (free & ~chosen).any():
            return self._order
        progress = max(chosen[free].sum(), 1) / odds[free].sum()
        spectrum = self._view.spectrum(chosen * np.where(free, 1 / odds.clip(1e-300), progress))
        (low, high), values = spectrum.ends, spectrum.values
        margin = 0.3 * (high - low) + 1e-9 * high
        slopes = spectrum.scores(1 / (values - low + margin) - 1 / (high + margin - values))
        rest = np.flatnonzero(~chosen & (odds > 0))
        gains = slopes[rest] / self._view.leverages[rest]
        tilt = zeal * gains / max(gains.std(), 1e-300)
        task.report(f"solve: {chosen.sum():,} terms chosen")
        return rest[np.argsort(-tilt - np.log(odds[rest]) - task.random.gumbel(size=len(rest)))]


def _search(task: Task[Any], sizes: _Sizes) -> Trial | None:
    """The smallest sparsifier found within the ratio.

    The next size comes from the model spread² = c (1/size - 1/terms), where c is interpolated
    between the last trial that met the ratio and the last that failed.
    """
    wanted, failed, best = _spread(task.ratio), sizes.least - 1, None
    constant = task.view.rank * (0.4 if isinstance(task.view, Pencil) else 0.6)
    closeness, fits = 0.02 if sizes.is_cheap else 0.07, {}
    for trials in range(_MOST_TRIALS):
        met = best.kept if best else sizes.most
        caution = 1 + closeness / 3 * (1 if best else 1 + trials**2)
        guess = 1 / (wanted**2 / (caution * constant) + 1 / sizes.most)
        gain = (met - max(guess, failed)) / min(met, 2 * (sizes.most - met) + 1)
        is_close = gain < closeness or trials >= _ENOUGH_TRIALS
        if (best and is_close) or met - failed < 2 or task.left() <= 0:
            break
        if trials and not failed < guess < met:
            guess = math.sqrt(max(failed, 1) * met)
        size = min(max(math.ceil(guess), failed + 1), met - 1)
        trial = sizes.attempt(size)
        task.report(str(trial))
        is_met = trial.ratio <= task.ratio
        best, failed = (trial, failed) if is_met else (best, size)
        spread = max(_spread(trial.ratio), 1e-6)
        fits[is_met] = spread, spread**2 / (1 / size - 1 / sizes.most)
        logs = np.log(sorted(fits.values()))
        constant = math.exp(np.interp(math.log(wanted), logs[:, 0], logs[:, 1]))
    return best


def _spread(ratio: float) -> float:
    """(√κ - 1)/(√κ + 1), which falls as the root of the size for Ramanujan graphs."""
    return math.tanh(math.log(ratio) / 4)
