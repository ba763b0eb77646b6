"""Holds Ctrl-C back while results are recorded, so that none is lost or half written."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_pressed: list[float] = []


@contextmanager
def held() -> Iterator[None]:
    """Ctrl-C waits for the next `allowed` block, or for the end. A second one does not wait."""
    if not _is_handled_by(signal.default_int_handler):
        yield
        return
    signal.signal(signal.SIGINT, _note)
    try:
        yield
        if _pressed:
            raise KeyboardInterrupt
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed.clear()


@contextmanager
def allowed() -> Iterator[None]:
    """Within `held`, a block in which Ctrl-C works as it usually does."""
    if not _is_handled_by(_note):
        yield
        return
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _pressed:
            _pressed.clear()
            raise KeyboardInterrupt
        yield
    finally:
        signal.signal(signal.SIGINT, _note)


def _is_handled_by(handler: object) -> bool:
    in_main_thread = threading.current_thread() is threading.main_thread()
    return in_main_thread and signal.getsignal(signal.SIGINT) is handler


def _note(*_: object) -> None:
    _pressed.append(time.perf_counter())
    if _pressed[-1] - _pressed[0] > 0.1:  # A signal to a process and its group arrives twice.
        raise KeyboardInterrupt
