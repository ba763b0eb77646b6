"""The options that mean the same for every problem, checked in one place."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from relax.core.errors import InputError

SIGN_TOLERANCE = 1e-4
SDP_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Options:
    seed: int = 0
    tol: float = SIGN_TOLERANCE
    time_limit: float | None = None
    search: float | None = None
    threads: int | None = None
    solver: str = "auto"
    prove: bool = False

    def __post_init__(self) -> None:
        seed, tol, limit, search = self.seed, self.tol, self.time_limit, self.search
        self._expect("seed", isinstance(seed, Integral) and seed >= 0, "a whole number, 0 or more")
        self._expect("tol", isinstance(tol, Real) and 0 < tol < 1, "between 0 and 1, such as 1e-4")
        self._expect("time_limit", _is_duration(limit), "a number of seconds, 0 or more")
        finite = _is_duration(search) and search != math.inf
        self._expect("search", finite, "a finite number of seconds, 0 or more")
        counted = self.threads is None or (isinstance(self.threads, Integral) and self.threads > 0)
        self._expect("threads", counted, "a whole number, 1 or more")

    def stream(self, stage: int) -> np.random.Generator:
        """Independent streams: a randomised check must not share the solver's numbers."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stage,)))

    def require_solver(self, *names: str) -> None:
        self._expect("solver", self.solver in ("auto", *names), " or ".join(("auto", *names)))

    def _expect(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} must be {expected}, not {getattr(self, name)!r}")


def _is_duration(seconds: object) -> bool:
    return seconds is None or (isinstance(seconds, Real) and float(seconds) >= 0)
