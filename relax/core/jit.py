"""Compiles the hot loops with numba, and keeps account of the time that takes."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

uncached: list[str] = []
"""Kernels that have nowhere to write a cache, and so compile in every process."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cached on disk and free of the interpreter lock.

    There is no fastmath: kernels do IEEE arithmetic as written, and `relax.certify` needs that.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        uncached.append(function.__name__)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile `function` as a part of the kernels that call it."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


class Span(event.Listener):  # type: ignore[misc]
    """The wall-clock time during which at least one numba event of some kind was open."""

    def __init__(self, kind: str) -> None:
        self.on_open: Callable[[], None] = lambda: None
        self._lock = threading.RLock()
        self._depth = 0
        self._opened = 0.0
        self._closed_seconds = 0.0
        event.register(kind, self)

    @property
    def is_open(self) -> bool:
        return self._depth > 0

    @property
    def seconds(self) -> float:
        with self._lock:
            running = time.perf_counter() - self._opened if self.is_open else 0.0
            return self._closed_seconds + running

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self.is_open:
                self._opened = time.perf_counter()
                self.on_open()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._closed_seconds, self._opened = self.seconds, time.perf_counter()
            self._depth -= 1


compiling = Span("numba:compile")
loading = Span("numba:compiler_lock")
"""Compiling, and also reading compiled kernels from the cache."""
