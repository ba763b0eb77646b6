"""Keeps a bound for each component, from a cover by cliques at first and then from programs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from relax.certify import stability
from relax.certify.definite import BallChecker
from relax.certify.stable_certificate import Part
from relax.core.arrays import Array, Floats
from relax.core.budget import Budget
from relax.core.conflicts import Conflicts
from relax.core.exact import exact_sum
from relax.core.memory import require_memory
from relax.core.options import Options
from relax.core.result import Sketch, Stop
from relax.relaxations.stability.lasserre import Level
from relax.relaxations.stability.lovasz import Ends, Theta
from relax.rounding.cliques import find_cover
from relax.sketching import sketcher

_BYTES_A_PAIR = 700


class Ran(NamedTuple):
    """How a program was solved."""

    stop: Stop
    method: str
    sketch: Sketch | None = None


@dataclass
class Component:
    """What the latest programs gave. `floor` and `ceiling` are None until they give something."""

    vertices: Array
    conflicts: Conflicts
    covered: Fraction
    """The bound that the cover gives."""
    floor: Fraction | None = None
    ceiling: Fraction | None = None
    level: int = 0
    proof: Part = field(default_factory=dict)
    priorities: Floats | None = None
    """How much of each vertex the relaxation takes."""
    outcome: Ran | None = None
    sketched: float | None = None

    @property
    def upper(self) -> Fraction:
        return self.covered if self.ceiling is None else self.ceiling


class Tally:
    def __init__(
        self, conflicts: Conflicts, options: Options, budget: Budget, share: float
    ) -> None:
        """Programs may run until a `share` of the time limit has passed."""
        self._conflicts, self._options = conflicts, options
        self._budget, self._share = budget, share
        self._checker = BallChecker(budget, options.stream(1))
        self.cover = find_cover(conflicts, options.stream(2))
        self.components: list[Component] = []
        self._upper = budget.standing.bound = exact_sum(self.cover.amounts)

    def open_components(self, chosen: Array, *, every: bool = False) -> Iterator[Component]:
        """Those whose cover is heavier than the `chosen` set, or `every` one with an edge."""
        conflicts, total = self._conflicts, self.cover.amounts.sum()
        is_exact = conflicts.whole and total < 2**51
        if is_exact and not every and total <= conflicts.weights[chosen].sum():
            return
        found = conflicts.components()
        homes = np.zeros(conflicts.size, np.int64)
        if found:
            homes[np.concatenate(found)] = np.repeat(np.arange(len(found)), list(map(len, found)))
        cover = self.cover
        covered = np.bincount(homes[cover.leaders], cover.amounts, len(found))
        reached = np.bincount(homes[chosen], conflicts.weights[chosen], len(found))
        for index, vertices in enumerate(found):
            if len(vertices) > 1 and (every or covered[index] > reached[index] * (1 + 1e-13)):
                amounts = cover.amounts[homes[cover.leaders] == index]
                within = conflicts if len(vertices) == conflicts.size else conflicts.among(vertices)
                own = Component(vertices, within, exact_sum(amounts))
                self.components.append(own)
                yield own

    def left(self) -> float:
        return self._budget.left(self._share)

    def solve_theta(
        self, part: Component, variant: str, attained: Fraction, most_iterations: float = math.inf
    ) -> None:
        size = len(part.vertices)
        require_memory(
            _BYTES_A_PAIR * size**2,
            f"theta of {size:,} vertices",
            "`relax stable` bounds larger graphs",
        )
        options, weights, tol = self._options, part.conflicts.weights, 0.99 * self._options.tol
        with self._budget.stage("solve"):
            table = part.conflicts.toarray()
            ends = Ends(table, weights, variant, attained, self._checker)
            is_plain = options.solver == "auto" and options.sketch is None
            solved = ends.solve_if_tiny(tol) if is_plain else None
        if solved:
            part.outcome, part.level = Ran("converged", solved.method), 1
            part.priorities = solved.x.diagonal() / weights
        else:
            with self._budget.stage("solve"):
                ledger = Theta(table, weights, variant, tol, self._checker, attained)
            self._run(part, ledger, 1, most_iterations)
            ends = ledger.ends
            if ledger.estimate and (points := ledger.estimate.primal()):
                part.priorities = (points[0].unfolded().factor ** 2).sum(axis=1) / weights
        if ends.ceiling is not None and ends.ceiling < part.upper:
            self._lower_to(part, ends.ceiling, {"colouring": ends.colouring})
        if ends.gram is not None:
            part.floor, part.proof["gram"] = ends.floor, ends.gram

    def solve_level(self, part: Component, level: int, attained: Fraction) -> None:
        with self._budget.stage("solve"):
            ledger = Level(part.conflicts, level, 0.99 * self._options.tol, self._checker)
            ledger.assume(attained)
        self._run(part, ledger, level, math.inf)
        if ledger.lower and (ceiling := -ledger.lower[0] * ledger.unit) < part.upper:
            self._lower_to(part, ceiling, {"level": level, "factor": ledger.factor})
        part.floor = None if ledger.upper is None else -ledger.upper.value * ledger.unit
        if ledger.estimate:
            part.priorities = ledger.estimate.dual[: len(part.vertices)].clip(0)

    def _lower_to(self, part: Component, ceiling: Fraction, proof: Part) -> None:
        self._upper = self._budget.standing.bound = self._upper - part.upper + ceiling
        part.ceiling, part.proof = ceiling, proof

    def _run(self, part: Component, ledger: Theta | Level, level: int, iterations: float) -> None:
        others = float(self._upper - part.upper)
        unit = float(ledger.unit) * (1 if isinstance(ledger, Theta) else -1)
        self._budget.standing.from_solver = lambda objective: others + unit * objective
        options = replace(self._options, tol=0.99 * self._options.tol)
        if iterations < math.inf and options.solver == "auto":
            options = replace(options, solver="admm")
        outcome = sketcher.run(
            ledger.problem, options, self._budget, ledger, self._share, iterations
        )
        part.outcome, part.level = Ran(outcome.stop, outcome.method, outcome.sketch), level
        if outcome.sketch and outcome.sketch.value is not None:
            part.sketched = outcome.sketch.value * float(ledger.unit)

    def evidence(self, *keys: str) -> tuple[list[Fraction], dict[str, Any]]:
        """The ceilings that a certificate with these `keys` of each part proves, and its fields."""
        bounded = [part for part in self.components if part.ceiling is not None]
        rest = self._conflicts.weights.copy()
        for part in bounded:
            rest[part.vertices] = 0
        cover = self.cover.only(np.flatnonzero(rest[self.cover.leaders]))
        found: Fraction | None = Fraction(0)
        if rest.any():
            others = replace(self._conflicts, weights=rest)
            found = stability.cover_ceiling(others, cover.cliques, cover.amounts)
        assert found is not None
        parts = [
            {"vertices": part.vertices.tolist(), **proof}
            for part in self.components
            if (proof := {key: part.proof[key] for key in keys if key in part.proof})
        ]
        fields = {"parts": parts, "cliques": cover.tolist(), "amounts": cover.amounts}
        return [*(part.upper for part in bounded), found], fields

    def floor(self, chosen: Array) -> Fraction:
        """At most the optimum at `level`: its programs' values, and elsewhere a stable set's."""
        weights, total = self._conflicts.weights * chosen, Fraction(0)
        level = self.level
        for part in self.components:
            if (
                part.level == level
                and part.floor
                and part.floor > exact_sum(weights[part.vertices])
            ):
                total, weights[part.vertices] = total + part.floor, 0
            else:
                part.proof.pop("gram", None)
        return total + exact_sum(weights)

    @property
    def level(self) -> int:
        return max((part.level for part in self.components), default=0)

    @property
    def outcomes(self) -> list[Ran]:
        return [part.outcome for part in self.components if part.outcome]

    @property
    def method(self) -> str:
        if not self.outcomes:
            return "cover by cliques"
        others = len(self.outcomes) - 1
        return self.outcomes[-1].method + f", and {others:,} smaller programs" * bool(others)

    def why_stopped(self, floor: Fraction, ceiling: Fraction) -> Stop:
        if self._budget.interrupted:
            return "interrupted"
        if ceiling - floor <= Fraction(self._options.tol) * ceiling:
            return "converged"
        if self.left() <= 0:
            return "time_limit"
        stops = {outcome.stop for outcome in self.outcomes}
        if stops == {"converged"} and self._options.sketch not in (None, "auto"):
            return "converged"
        return "stalled" if "stalled" in stops else "iteration_limit"

    def sketch(self, ceiling: Fraction) -> Sketch | None:
        """That of the largest component, with a value for the whole graph."""
        if self._options.sketch is None:
            return None
        if not (self.outcomes and (largest := self.outcomes[-1].sketch)):
            return Sketch(None, None, None, None, "solved directly, as no program was needed")
        changes = [p.sketched - float(p.upper) for p in self.components if p.sketched is not None]
        return replace(
            largest, value=None if largest.value is None else float(ceiling) + sum(changes)
        )
