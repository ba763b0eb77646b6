"""Writing to the terminal: messages, the progress line, and aligned rows."""

import json
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

_CLEAR_LINE = "\r\x1b[K"
_REDRAW_SECONDS = 0.1


def tell(message: str) -> None:
    """One line on standard error."""
    start = _CLEAR_LINE if sys.stderr.isatty() else ""
    print(f"{start}relax: {_printable(message, sys.stderr)}", file=sys.stderr, flush=True)


def clear_progress() -> None:
    """Make way for a line of output on the same terminal."""
    if sys.stderr.isatty() and sys.stdout.isatty():
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


def print_line(text: str) -> None:
    print(_printable(text, sys.stdout))


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    listed = list(rows)
    width = max(len(name) for name, _ in listed)
    for name, text in listed:
        print_line(f"{name:<{width}}  {text}")


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


@contextmanager
def progress_line(quiet: bool) -> Iterator[Callable[[str], None] | None]:
    """Yield what redraws the progress line, if there is a terminal, and announce any compiling."""
    from relax.core import jit

    drawn_at = time.perf_counter()

    def announce() -> None:
        jit.compiling.on_open = lambda: None
        if jit.uncached:
            tell("compiling kernels; set NUMBA_CACHE_DIR to a writable folder to keep them")
        else:
            tell("compiling kernels for this machine, which later runs will not need to do")

    def draw(text: str) -> None:
        nonlocal drawn_at
        if time.perf_counter() - drawn_at > _REDRAW_SECONDS:
            drawn_at = time.perf_counter()
            shown = _printable(text, sys.stderr)[: shutil.get_terminal_size().columns - 1]
            print(_CLEAR_LINE + shown, end="", file=sys.stderr, flush=True)

    visible = sys.stderr.isatty() and not quiet
    if not quiet:
        jit.compiling.on_open = announce
    try:
        yield draw if visible else None
    finally:
        jit.compiling.on_open = lambda: None
        if visible:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


def _printable(text: str, stream: TextIO) -> str:
    """`text` with escapes for control characters, and for what the stream cannot encode."""
    plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    encoding = stream.encoding or "utf-8"
    return plain.encode(encoding, "backslashreplace").decode(encoding)
