"""Where a run stands, in words for its progress line. No result rests on anything here."""

from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

_DIGITS = 7


class Standing:
    """The best `value` and `bound` so far of something that is maximised."""

    def __init__(self) -> None:
        self.name = self._about = ""
        self._convert: Callable[[Fraction], Fraction] = lambda number: number
        self.value: Fraction | float | None = None
        self.bound: Fraction | float | None = None
        self.from_solver: Callable[[float], float] = lambda number: number
        """From the objective of the program that is being solved to the units of `value`."""

    def measure(self, name: str, convert: Callable[[Fraction], Fraction]) -> None:
        """Say what the user calls the value, and how to `convert` it to their units."""
        self.name, self._convert = name, convert

    def line(self, text: str, estimates: tuple[float, float] | None = None) -> str:
        """`estimates` are a solver's own, of the optimum of its program from below and above.

        >>> standing = Standing()
        >>> standing.value, standing.bound = 12, Fraction(40, 3)
        >>> standing.line("solve", (12.4, 12.6))
        'value 12, bound 13.33334 | solve, about 12.4 to 12.6'
        """
        ends = [self.from_solver(number) for number in estimates or ()]
        if ends and all(abs(end) < 1e300 for end in ends):
            low, high = sorted(self._in_units(end) for end in ends)
            self._about = f", about {_shown(low, ROUND_FLOOR)} to {_shown(high, ROUND_CEILING)}"
        if estimates or self.value is None:  # Then the latest estimates are all that there is.
            text += self._about
        is_maximised = self._in_units(1) > self._in_units(0)
        ways = (ROUND_FLOOR, ROUND_CEILING) if is_maximised else (ROUND_CEILING, ROUND_FLOOR)
        known = zip((self.name or "value", "bound"), (self.value, self.bound), ways, strict=True)
        claims = [
            f"{name} {_shown(self._in_units(number), way)}"
            for name, number, way in known
            if number is not None
        ]
        return f"{', '.join(claims)} | {text}" if claims else text

    def _in_units(self, number: Fraction | float) -> Fraction:
        return self._convert(Fraction(number))


def _shown(number: Fraction, rounding: str) -> str:
    short = Context(_DIGITS, rounding).divide(Decimal(number.numerator), number.denominator)
    return f"{float(short):.{_DIGITS}g}"
