"""Results in words. Every bound is rounded away from the optimum."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relax.core.result import GraphInput, Result
    from relax.relaxations.verify import Verification

Row = tuple[str, str]

_DIGITS = 10
_STOPS = {
    "converged": "",
    "time_limit": ", cut short by the time limit",
    "iteration_limit": ", stopped at the iteration limit before reaching --tol",
    "stalled": ", stalled before reaching --tol",
    "interrupted": ", interrupted",
}


def above(number: float, digits: int = _DIGITS) -> str:
    """A short decimal that is at least `number`.

    >>> above(2 / 3), above(12), above(2.5)
    ('0.6666666667', '12', '2.5')
    """
    return _decimal(number, digits, ROUND_CEILING)


def below(number: float, digits: int = _DIGITS) -> str:
    """A short decimal that is at most `number`."""
    return _decimal(number, digits, ROUND_FLOOR)


def _decimal(number: float, digits: int, rounding: str) -> str:
    if isinstance(number, int) and abs(number) < 10**20:
        return str(number)
    short = Context(digits, rounding).normalize(Decimal(number))
    return f"{short:f}" if -5 <= short.adjusted() < 16 else f"{short:e}"


def nearest(number: float, digits: int = _DIGITS) -> str:
    return _decimal(number, digits, "ROUND_HALF_EVEN")


def input_rows(name: str, read: GraphInput) -> Iterator[Row]:
    vertices = f"{read.vertices:,} {'vertex' if read.vertices == 1 else 'vertices'}"
    edges = f"{read.edges:,} {'edge' if read.edges == 1 else 'edges'}"
    yield (
        "graph",
        f"{'standard input' if name == '-' else name}: {vertices}, {edges} ({read.format})",
    )
    for note in read.notes:
        yield "note", note


def claim_rows(value_name: str, result: Result | Verification) -> Iterator[Row]:
    guarantee: str = result.guarantee
    if result.guarantee == "probabilistic":
        guarantee += f", wrong with probability {result.failure_probability:g} at most"
    yield value_name, nearest(result.value)
    yield "bound", f"{above(result.bound)} ({guarantee})"
    yield "gap", f"{above(100 * result.gap, 3)}%" if result.gap else "0 (optimal)"


def relaxation_row(result: Result) -> Row:
    return "relaxation", f"{below(result.relaxation.lower)} to {above(result.relaxation.upper)}"


def time_row(result: Result) -> Row:
    return "time", f"{result.seconds.total:.2f} s{_STOPS[result.stop]}"
