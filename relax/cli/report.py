"""Results in words. Every bound is rounded away from the optimum."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING

from relax.core.result import GraphInput, LinearInput, ProblemInput, Result, Sketch

if TYPE_CHECKING:
    from relax.relaxations.feasible import FeasibilityResult
    from relax.relaxations.verify import Verification
    from relax.sdp.result import SdpResult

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
    return f"{short:f}" if -4 <= short.adjusted() < 16 else f"{short:e}"


def nearest(number: float, digits: int = _DIGITS) -> str:
    return _decimal(number, digits, "ROUND_HALF_EVEN")


def input_rows(name: str, read: GraphInput | ProblemInput | LinearInput) -> Iterator[Row]:
    if isinstance(read, GraphInput):
        kind = "graph"
        counts = _count(read.vertices, "vertex", "vertices"), _count(read.edges, "edge", "edges")
    elif isinstance(read, LinearInput):
        kind = "system"
        variables = _count(read.variables, "variable", "variables")
        variables += f", {read.integers:,} of them integer" if read.integers else ""
        counts = _count(read.constraints, "constraint", "constraints"), variables
    else:
        kind = "problem"
        blocks = f"{_count(len(read.blocks), 'block', 'blocks')} of up to {max(read.blocks):,} rows"
        counts = _count(read.constraints, "constraint", "constraints"), blocks
    yield kind, f"{'standard input' if name == '-' else name}: {', '.join(counts)} ({read.format})"
    for note in read.notes:
        is_warning = note.startswith("warning: ")
        yield "WARNING" if is_warning else "note", note.removeprefix("warning: ")


def _count(number: int, one: str, several: str) -> str:
    return f"{number:,} {one if number == 1 else several}"


def claim_rows(result: Result | SdpResult | FeasibilityResult | Verification) -> Iterator[Row]:
    if result.status == "unknown":
        yield "status", result.status
        return
    guarantee: str = result.guarantee
    if result.guarantee == "probabilistic":
        guarantee += f", wrong with probability {result.failure_probability:g} at most"
    if result.assumes:
        guarantee += f", if {' and '.join(result.assumes)}"
    if result.sense is None or result.status in ("infeasible", "unbounded"):
        yield "status", f"{result.status} ({guarantee})"
        return
    outward, inward = (above, below) if result.sense == "max" else (below, above)
    if result.value is not None and result.problem == "maxcut":
        yield "cut", nearest(result.value)
    elif result.value is not None:
        yield "value", f"{inward(result.value)} ({getattr(result, 'value_guarantee', 'proved')})"
    yield (
        "bound",
        "none found" if result.bound is None else f"{outward(result.bound)} ({guarantee})",
    )
    if result.gap is not None and result.value is not None and result.bound is not None:
        optimal = " (optimal)" if result.status == "optimal" else ""
        relative = above(result.gap, 2) if result.gap < 1e-4 else f"{above(100 * result.gap, 3)}%"
        if optimal and result.gap > 0.01:  # The optimum may be 0, so it is met absolutely.
            relative = f"{above(abs(result.bound - result.value), 2)} in absolute terms"
        yield "gap", relative + optimal


def sketch_rows(sketch: Sketch | None) -> Iterator[Row]:
    if sketch is None:
        return
    found = sketch.status if sketch.value is None else f"value {nearest(sketch.value, 7)}"
    size = "" if sketch.dimension is None else f"dimension {sketch.dimension:,}, {found}; "
    yield "sketch", size + sketch.note


def time_row(result: Result | SdpResult | FeasibilityResult) -> Row:
    return "time", f"{result.seconds.total:.2f} s{_STOPS[result.stop]}"
