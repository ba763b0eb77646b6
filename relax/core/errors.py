"""Everything that `relax` raises on purpose, each with the command's exit code."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relax.core.result import Record


class RelaxError(Exception):
    """The base of all errors of `relax`."""

    exit_code = 2


class CertificateError(RelaxError):
    """A certificate does not establish what it claims."""

    exit_code = 1


class InputError(RelaxError, ValueError):
    """The input or an option is wrong."""

    exit_code = 2


class TooLargeError(RelaxError):
    """The job is over a stated limit, and was refused before allocating for it."""

    exit_code = 3


class Interrupted(RelaxError, KeyboardInterrupt):
    """Ctrl-C was pressed. `result` is the best answer so far, and its bound holds."""

    exit_code = 130

    def __init__(self, result: Record) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"interrupted with {self.result!r}"
