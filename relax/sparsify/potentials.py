"""The paper's four deterministic methods, in its symbols. They differ only in their potentials.

A is the whitened sum so far, n the rank, and t the number of terms added. Each rule turns the ratio
that is wanted into the paper's own ε, here called e, and meets it within `steps`.
"""

import math
from typing import Protocol

import numpy as np
from scipy.special import logsumexp, softmax

from relax.core.arrays import Floats
from relax.sparsify.spectrum import Spectrum

_ROUNDING = 1e-9


class Rule(Protocol):
    steps: int

    def __init__(self, n: int, ratio: float) -> None: ...

    def offers(self, spectrum: Spectrum, traces: Floats, t: int) -> tuple[Floats, Floats]:
        """Each term's merit and its multiplier α. The term of most merit keeps `holds` true."""

    def holds(self, values: Floats, t: int) -> bool:
        """Whether A, with these eigenvalues, is as the method's proof needs it after t steps."""


class Barrier:
    """Section 4, after Batson, Spielman and Srivastava: 4n/e² steps."""

    def __init__(self, n: int, ratio: float) -> None:
        e = 2 * math.tanh(math.log(ratio) / 4)
        self._stride = (2 + e) / (2 - e)
        self._upper, self._lower = e / (2 * self._stride), e / 2
        self.steps = math.ceil(4 * n / e**2)

    def _distances(self, values: Floats, t: int) -> tuple[Floats, Floats]:
        n = len(values)
        return n / self._upper + t * self._stride - values, values + n / self._lower - t

    def offers(self, spectrum: Spectrum, traces: Floats, t: int) -> tuple[Floats, Floats]:
        above, below = self._distances(spectrum.values, t + 1)
        rise = (self._stride / (above * (above - self._stride))).sum()
        fall = (1 / (below * (below + 1))).sum()
        cost = spectrum.scores(above**-2 / rise + 1 / above)
        gain = spectrum.scores(below**-2 / fall - 1 / below)
        return gain / cost, 2 / (gain + cost)

    def holds(self, values: Floats, t: int) -> bool:
        sides = zip(self._distances(values, t), (self._upper, self._lower), strict=True)
        return all(
            gaps.min() > 0 and (1 / gaps).sum() <= most * (1 + _ROUNDING) for gaps, most in sides
        )


class _Exponential:
    """Potentials tr exp(-γA) and tr exp(γA), each of which may change by a set factor a step."""

    _rates: tuple[float, float]
    _growths: tuple[float, float]

    def _densities(self, spectrum: Spectrum) -> list[Floats]:
        return [spectrum.scores(softmax(rate * spectrum.values)) for rate in self._rates]

    def _excesses(self, values: Floats, t: int) -> Floats:
        """The logarithm of each potential over what it may be."""
        logs = np.array([logsumexp(rate * values) for rate in self._rates])
        excesses: Floats = logs - math.log(len(values)) - t * np.array(self._growths)
        return excesses

    def holds(self, values: Floats, t: int) -> bool:
        return bool(self._excesses(values, t).max() <= _ROUNDING)


class Mmwum(_Exponential):
    """Section 5, Arora and Kale's matrix multiplicative weights: O(n log n / e³) steps."""

    def __init__(self, n: int, ratio: float) -> None:
        e = (ratio - 1) / (ratio + 1)
        beta, eta = e / 4, e / 8
        self._rho = (1 + eta) * n / eta
        width = 1 + self._rho
        self._rates = -beta / width, beta / width
        self._growths = math.expm1(-beta) / width, math.expm1(beta) * (1 + eta) / width
        self.steps = math.ceil(2 * width * math.log(n) / (beta * e))

    def offers(self, spectrum: Spectrum, traces: Floats, t: int) -> tuple[Floats, Floats]:
        low, high = self._densities(spectrum)
        return np.where(traces <= self._rho * low, low / high, -np.inf), 1 / low


class WidthFree(_Exponential):
    """Section 6, which needs no bound on a step's width: n log n / η² steps."""

    def __init__(self, n: int, ratio: float) -> None:
        eta = (ratio - 1) / (ratio + 1) / 2
        self._upper, self._lower = eta / n, eta / ((1 + eta) * n)
        self._rates = -eta / n, eta / n
        self._growths = math.log1p(-self._lower), math.log1p(self._upper)
        self.steps = math.ceil(n * math.log(n) / eta**2)

    def offers(self, spectrum: Spectrum, traces: Floats, t: int) -> tuple[Floats, Floats]:
        low, high = self._densities(spectrum)
        merits = (low / self._lower - high / self._upper) / traces - 1
        return merits, np.log1p(self._upper * traces / high) / (self._rates[1] * traces)


class Pessimistic(_Exponential):
    """Section 7, which takes the chance out of sampling: 2 ln 2 · n ln 2n / e² steps.

    Each estimator's next value is bounded by the Golden-Thompson inequality, which spares a matrix
    exponential for each term and has the same mean.
    """

    def __init__(self, n: int, ratio: float) -> None:
        e, mu = min((ratio - 1) / (ratio + 1), 0.499), 1 / n
        down = math.log((1 - (1 - e) * mu) / ((1 - mu) * (1 - e)))
        up = math.log((1 + e) * (1 - mu) / (1 - (1 + e) * mu))
        self._rates = -down, up
        self._growths = math.log1p(mu * math.expm1(-down)), math.log1p(mu * math.expm1(up))
        self.steps = math.floor(2 * math.log(2) * n * math.log(2 * n) / e**2) + 1
        exponents = np.array([down * (1 - e) * mu, -up * (1 + e) * mu])
        self._starts = self.steps * (exponents + self._growths)

    def offers(self, spectrum: Spectrum, traces: Floats, t: int) -> tuple[Floats, Floats]:
        estimators = softmax(self._starts + self._excesses(spectrum.values, t) - self._growths)
        low, high = self._densities(spectrum)
        changes = estimators * np.expm1(self._rates)
        return -(changes[0] * low + changes[1] * high) / traces, 1 / traces

    def holds(self, values: Floats, t: int) -> bool:
        now = logsumexp(self._starts + self._excesses(values, t))
        return bool(now <= logsumexp(self._starts) + _ROUNDING)


RULES: dict[str, type[Rule]] = {
    "barrier": Barrier,
    "mmwum": Mmwum,
    "width-free": WidthFree,
    "pessimistic": Pessimistic,
}
