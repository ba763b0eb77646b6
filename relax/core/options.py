"""The options that mean the same for every problem, checked in one place."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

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
    sketch: int | float | str | None = None
    """A dimension (80), a share ("10%" or 0.1), or "auto"."""
    projector: str | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Those of a function's `arguments` that are options. The function lists what it takes."""
        return cls(
            **{one.name: arguments[one.name] for one in fields(cls) if one.name in arguments}
        )

    def __post_init__(self) -> None:
        seed, tol, limit, search = self.seed, self.tol, self.time_limit, self.search
        self._expect("seed", isinstance(seed, Integral) and seed >= 0, "a whole number, 0 or more")
        self._expect("tol", isinstance(tol, Real) and 0 < tol < 1, "between 0 and 1, such as 1e-4")
        self._expect("time_limit", _is_duration(limit), "a number of seconds, 0 or more")
        finite = _is_duration(search) and search != math.inf
        self._expect("search", finite, "a finite number of seconds, 0 or more")
        counted = self.threads is None or (isinstance(self.threads, Integral) and self.threads > 0)
        self._expect("threads", counted, "a whole number, 1 or more")
        sized = self.sketch in (None, "auto") or _sketch_size(self.sketch)
        self._expect("sketch", bool(sized), "a dimension such as 80, a share such as 10%, or auto")
        if self.projector is not None and self.sketch is None:
            raise InputError("--projector has no effect without --sketch; give both")

    def sketch_dimension(self, full: int) -> int:
        """What a `sketch` that is not "auto" makes of `full` dimensions."""
        size = _sketch_size(self.sketch)
        return min(full, size if isinstance(size, int) else max(1, round(size * full)))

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


def _sketch_size(given: object) -> int | float:
    """A dimension as an int, a share as a float, or 0 if it is neither."""
    text = str(given).strip()
    try:
        if text.isdecimal():
            return int(text)
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return 0
    return share if 0 < share <= 1 else 0
