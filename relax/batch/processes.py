"""Local worker processes.

When a worker of `ProcessPoolExecutor` dies, all the work of the pool is lost, and its workers
outlive a parent that is killed. These are replaced one by one, and end when their input does.
"""

import _thread
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from relax.batch import interrupts

GRACE_SECONDS = 1.0
"""How long a worker has to hand in its answer so far, once it is told to stop."""

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_START = "import sys; sys.path[:] = sys.argv[1:]; from relax.batch.processes import serve; serve()"


class Processes(ThreadPoolExecutor):
    """An executor in which each thread hands its calls to a process of its own."""

    def __init__(self, count: int, threads: int) -> None:
        super().__init__(count)
        self._environment = {**os.environ, **dict.fromkeys(_THREAD_VARIABLES, str(threads))}
        self._children: dict[int, subprocess.Popen[bytes]] = {}
        self._lock, self._stopped = threading.Lock(), False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        return super().submit(self._call, function, arguments)

    def interrupt(self) -> None:
        """Pass Ctrl-C on. Each worker answers with what it has, and ends."""
        with self._lock:
            self._stopped = True
        for child in self._children.values():
            assert child.stdin
            with suppress(OSError, ValueError):
                child.stdin.raw.close()  # type: ignore[attr-defined]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._stopped = True
        for child in self._children.values():
            child.kill()
        super().shutdown(cancel_futures=True)
        for child in self._children.values():
            _bury(child)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        child = self._child()
        assert child.stdin and child.stdout
        try:
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
            failure, value = pickle.load(child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            code = _bury(child)
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise ChildProcessError(f"its process ended ({cause})") from None
        if failure:
            raise ChildProcessError(failure)
        return pickle.loads(value)

    def _child(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._stopped:
                raise ChildProcessError("the batch has stopped")
            child = self._children.get(threading.get_ident())
            if child and child.poll() is None:
                return child
            if child:
                _bury(child)
            # In a session of its own it gets no Ctrl-C from the terminal while it still imports.
            child = self._children[threading.get_ident()] = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self._environment,
                start_new_session=True,
            )
            return child


def _bury(child: subprocess.Popen[bytes]) -> int:
    child.kill()
    for pipe in (child.stdin, child.stdout):
        assert pipe
        with suppress(OSError, ValueError):
            pipe.close()
    return child.wait()


def serve() -> None:
    """The worker: answer the calls that arrive on standard input."""
    import gc

    gc.set_threshold(200_000)  # As in `relax.cli.main`.
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not pass for an answer.

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        _thread.interrupt_main()
        calls.put(None)
        time.sleep(GRACE_SECONDS)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with suppress(KeyboardInterrupt, OSError), interrupts.held():
        threading.Thread(target=listen, daemon=True).start()
        for function, arguments in iter(calls.get, None):
            try:
                reply = None, pickle.dumps(function(*arguments))
            except Exception as error:
                reply = f"{type(error).__name__}: {error}", b""  # type: ignore[assignment]
            pickle.dump(reply, answers)
            answers.flush()
    os._exit(0)
