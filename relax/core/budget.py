"""The time and the threads that one run may use, and Ctrl-C."""

import math
import os
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from relax.core import jit
from relax.core.arrays import Array
from relax.core.result import Seconds, Stop
from relax.core.standing import Standing

Item = TypeVar("Item")
Output = TypeVar("Output")

_POLL_SECONDS = 0.01
_runs, _runs_lock, _limit = 0, threading.Lock(), ExitStack()


class Budget:
    """Tells each stage of a run how long it has left. Use it as a context manager.

    A stage may work until a `share` of the time limit has passed. After Ctrl-C it has `grace`
    seconds instead. The clock stands still while kernels are loaded or compiled.
    """

    interrupts: ClassVar[int] = 0
    """How often any run has caught Ctrl-C. One that comes as a run ends shows only here."""

    def __init__(
        self,
        time_limit: float | None = None,
        threads: int | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.time_limit = math.inf if time_limit is None else time_limit
        self.threads = min(threads or cores(), cores())
        self.standing, self._progress = Standing(), progress
        self._started = time.perf_counter()
        self._loaded_before = jit.loading.seconds
        self._interrupted_at = math.inf
        self._stages: defaultdict[str, float] = defaultdict(float)
        self._pool = ThreadPoolExecutor(self.threads)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._cleanup.callback(self._pool.shutdown, wait=False, cancel_futures=True)
        # Idle BLAS threads spin, and would take the cores from the kernels.
        self._cleanup.enter_context(_one_blas_thread())
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def catch_interrupts(self) -> None:
        """From now on Ctrl-C ends the stages early, and only a second one raises."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            previous = signal.signal(signal.SIGINT, self._on_interrupt)
            self._cleanup.callback(signal.signal, signal.SIGINT, previous)

    def _on_interrupt(self, *_: object) -> None:
        Budget.interrupts += 1
        # A signal that is sent to a process and to its group arrives twice at once.
        again = time.perf_counter() - self._interrupted_at > 0.1
        self._interrupted_at = min(self._interrupted_at, time.perf_counter())
        if again or jit.compiling.is_open:
            raise KeyboardInterrupt

    def report(self, text: str, estimates: tuple[float, float] | None = None) -> None:
        """Tell whoever watches what is going on, and how the run stands."""
        if self._progress:
            self._progress(self.standing.line(text, estimates))

    @property
    def interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    @property
    def clock(self) -> float:
        """Seconds of work since the start."""
        loading = jit.loading.seconds - self._loaded_before
        return time.perf_counter() - self._started - loading

    def left(self, share: float = 1.0, grace: float = 0.0) -> float:
        """Seconds until a stage has to end."""
        after_interrupt = self._interrupted_at + grace - time.perf_counter()
        return min(share * self.time_limit - self.clock, after_interrupt)

    @property
    def reason(self) -> Stop:
        """Why a stage that ran out of time did so."""
        return "interrupted" if self.interrupted else "time_limit"

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the time of the block to the field of `Seconds` called `name`."""
        if self._progress:
            self._progress(name)  # Callers tell the start of a stage by its bare name.
            if (line := self.standing.line(name)) != name:
                self._progress(line)
        began = self.clock
        try:
            yield
        finally:
            self._stages[name] += self.clock - began

    def seconds(self) -> Seconds:
        total = time.perf_counter() - self._started
        return Seconds(**self._stages, load=max(total - self.clock, 0.0), total=total)

    def map(self, function: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
        """Apply `function` to the items side by side."""
        side_by_side = self.threads > 1 and len(items) > 1
        return list((self._pool.map if side_by_side else map)(function, items))

    def watch(self, kernel: Callable[[Array], Output], left: Callable[[], float]) -> Output:
        """Run `kernel(halt)`, and set `halt[0]`, which it polls, once there is no time `left`."""
        halt = np.array([left() <= 0])
        running = self._pool.submit(kernel, halt)
        try:
            while not wait([running], _POLL_SECONDS).done:
                halt[0] |= left() <= 0
        finally:
            halt[0] = True
        return running.result()

    def threaded_blas(self, pays: bool) -> Any:
        """A context in which SciPy's BLAS uses all of the run's threads, if that `pays`."""
        paths = [library["filepath"] for library in _blas().info()]
        own = [
            path
            for path in paths
            if "scipy" in Path(path).parent.parent.name + Path(path).parent.name
        ]
        return (
            _blas()
            .select(filepath=own or paths)
            .limit(limits=self.threads if pays else 1, user_api="blas")
        )


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so of runs that overlap only the last one lifts it."""
    global _runs
    with _runs_lock:
        if not _runs:
            _limit.enter_context(_blas().limit(limits=1, user_api="blas"))
        _runs += 1
    try:
        yield
    finally:
        with _runs_lock:
            _runs -= 1
            if not _runs:
                _limit.close()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  The controller knows only the libraries that are loaded.

    return ThreadpoolController()
