"""The default method: choose a support of some size, optimise its weights, and search for the size.

The support is a sample by leverage, drawn in rounds so that each vertex gets its share. Where the
spectrum is affordable, each round also leans towards the terms that pull its ends together.
"""

import math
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
        self._order = live[np.argsort(-leverages[live] / task.random.exponential(size=len(live)))]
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
        rounds = int(0.4 * self._spectra)
        blind = max(int(chosen.sum()), round(size * (_BLIND_SHARE if rounds else 1)))
        for count in np.linspace(chosen.sum(), blind, _BLIND_ROUNDS + 1)[1:]:
            self._extend(chosen, self._order, odds, round(count))
        for count in np.linspace(blind, size, rounds + 1)[1:]:
            if (more := round(count) - chosen.sum()) > 0:
                order = self._guided(chosen, odds, _ZEAL * self._view.rank / more)
                self._extend(chosen, order, odds, round(count))
        weights = chosen / np.maximum(odds, 1e-300)
        if rounds:
            return reweighting.optimise(self._task, weights, self._spectra - rounds)
        return reweighting.balance(self._view, self._places, weights, odds)

    def _extend(self, chosen: Array, order: Array, odds: Floats, count: int) -> None:
        """Choose terms up to `count`, and give no vertex much more than its share of them."""
        free = odds < 1
        share = (count - chosen[~free].sum()) / max(odds[free].sum(), 1e-300)
        owed = self._places.load(free * (share * odds - chosen))
        order, slack = order[~chosen[order]], -1.1
        while (wanted := count - int(chosen.sum())) > 0 and len(order):
            taken = self._places.spread(order, owed + slack, wanted)
            chosen[taken] = True
            if len(taken) < wanted:
                owed = self._places.load(free * (share * odds - chosen))
                order, slack = order[~chosen[order]], max(slack + 0.5, 2 * slack)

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

    The next size comes from the model spread² = c (1/size - 1/terms), with c from earlier trials.
    """
    wanted, failed, best = _spread(task.ratio), sizes.least - 1, None
    constant, constants = task.view.rank * (0.4 if isinstance(task.view, Pencil) else 1), {}
    closeness = 0.02 if sizes.is_cheap else 0.07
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
        if trial.ratio <= task.ratio:
            best = trial
        else:
            failed = size
        spread = max(_spread(trial.ratio), 1e-6)
        constants[spread] = spread**2 / (1 / size - 1 / sizes.most)
        constant = float(
            np.interp(wanted, sorted(constants), [constants[at] for at in sorted(constants)])
        )
    return best


def _spread(ratio: float) -> float:
    """(√κ - 1)/(√κ + 1), which falls as the root of the size for Ramanujan graphs."""
    return math.tanh(math.log(ratio) / 4)
