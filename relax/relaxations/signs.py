"""The stages that all problems over signs share: relax and bound a CutForm, then round it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from relax.certify import cut
from relax.certify.psd import PsdChecker
from relax.core.arrays import Array, Signs
from relax.core.budget import Budget
from relax.core.cutform import CutForm
from relax.core.options import Options
from relax.core.result import Rounding, Stop
from relax.rounding.greedy import spanning_cut
from relax.rounding.hyperplane import round_by_hyperplanes
from relax.rounding.search import Search
from relax.sdp.lowrank import LowRankSolver

# Each stage may run until this share of the time limit has passed.
_SOLVE_SHARE, _CERTIFY_SHARE, _ROUND_SHARE = 0.45, 0.8, 0.97
_GRACE_SECONDS = 0.4
_SMALL_EDGES = 300_000


@dataclass(frozen=True)
class Relaxed:
    """Unit vectors, one a vertex, and an enclosure of the relaxation's optimum."""

    vectors: Array
    floor: Fraction
    ceiling: cut.Ceiling
    stop: Stop
    method: str


@dataclass(frozen=True)
class Rounded:
    """The best cut found, and what the hyperplanes alone gave."""

    signs: Signs
    value: Fraction
    rounding: Rounding
    cut_short: bool
    method: str


def solve_and_bound(form: CutForm, options: Options, budget: Budget) -> Relaxed:
    """Solve the relaxation until the checker accepts a dual that is within the tolerance."""
    ceiling, is_small = cut.trivial_ceiling(form), len(form.weights) < _SMALL_EDGES
    with budget.stage("solve"):
        signs = spanning_cut(form)
        if form.value(signs) == ceiling.value:
            vectors = signs[:, None].astype(np.float32)
            return Relaxed(vectors, ceiling.value, ceiling, "converged", "two-colouring")
        solver = LowRankSolver(form, options.stream(0), budget, lambda: budget.left(_SOLVE_SHARE))

    def left() -> float:
        # After Ctrl-C a smaller graph still gets a real bound. A large one would wait in vain.
        return budget.left(_CERTIFY_SHARE, _GRACE_SECONDS if is_small else 0.0)

    checker = PsdChecker(form.matrix, options.stream(1), budget, left, prove=options.prove)
    duals = solver.duals(options.tol, lambda: left() > 0)
    while True:
        with budget.stage("solve"):
            dual = next(duals, None)
        with budget.stage("certify"):
            if dual is None or left() <= 0 or not cut.is_useful(form, dual):
                break
            if checked := cut.dual_ceiling(form, dual, checker):
                ceiling = checked
                break
    with budget.stage("certify"):
        vectors = solver.vectors
        in_time = left() > 0 or is_small
        floor = cut.primal_floor(form, vectors) if in_time else Fraction(0)
    stop = budget.reason if left() <= 0 else solver.stop
    method = f"low-rank SDP (rank {solver.rank}, {solver.sweeps} sweeps)"
    return Relaxed(vectors, floor, ceiling, stop, method)


def round_and_search(form: CutForm, relaxed: Relaxed, options: Options, budget: Budget) -> Rounded:
    """Cut the vectors with hyperplanes, and improve the best cuts unless `search` is 0."""

    def left() -> float:
        return budget.left(_ROUND_SHARE)

    with budget.stage("round"):
        cuts = round_by_hyperplanes(form, relaxed.vectors, options.stream(2), left)
        signs = cuts.leaders[:, 0].copy()
        value, target = form.value(signs), cut.cut_ceiling(form, relaxed.ceiling)
        best = cut.value(form, value)
        mean = min(float(cuts.values.mean()), float(best))
        rounding = Rounding(mean, best, len(cuts.values))
        if options.search == 0 or value == target:
            return Rounded(signs, value, rounding, False, "hyperplane rounding")
        search = Search(options.search, options.stream(3), budget, left)
        signs = search.improve(form, cuts.leaders, target)
        method = "hyperplane rounding, annealing"
        return Rounded(signs, form.value(signs), rounding, search.cut_short, method)


def why_stopped(relaxed: Relaxed, rounded: Rounded, options: Options, budget: Budget) -> Stop:
    """ "converged" only if the enclosure is within the tolerance and no stage was cut short."""
    if budget.interrupted or rounded.cut_short:
        return budget.reason
    upper = relaxed.ceiling.value
    if upper - max(relaxed.floor, rounded.value) <= Fraction(float(options.tol)) * upper:
        return "converged"
    return "stalled" if relaxed.stop == "converged" else relaxed.stop
