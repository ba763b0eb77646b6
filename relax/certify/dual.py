"""Upper bounds for a Program from a dual vector, and proofs of infeasibility from a ray."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from relax.certify.ball import Ball, congruence, product
from relax.certify.definite import BallChecker
from relax.certify.psd import Evidence
from relax.core.arrays import Floats
from relax.core.exact import exact_inner_product
from relax.core.program import Block, Program, symmetric


@dataclass(frozen=True, eq=False)
class DualBound:
    """⟨A₀, X⟩ <= `value` for all feasible X. A positive `shift` relies on the trace bound.

    For a `ray` the objective is taken as zero, so a negative value shows that there is no such X.
    """

    value: Fraction
    dual: Floats
    shift: float
    evidence: Evidence


def dual_bound(
    program: Program, dual: Floats, checker: BallChecker, *, shift: float = 0.0, ray: bool = False
) -> DualBound | None:
    """The bound bᵀy + shift·T, if Z + shift·I is shown semidefinite. T is the trace bound."""
    well_formed = dual.shape == program.rhs.shape and np.isfinite(dual).all()
    if not (well_formed and (shift == 0 or (program.trace_bound and 0 < shift < np.inf))):
        return None
    multipliers, weakest = np.r_[0.0 if ray else -1.0, dual], Evidence()
    for block in program.blocks:
        with np.errstate(all="ignore"):
            evidence = _check(block, multipliers, 0.0 if block.slack else shift, checker)
        if evidence is None:
            return None
        weakest = max(weakest, evidence, key=lambda item: item.failure_probability)
    value = exact_inner_product(program.rhs, dual)
    value += Fraction(shift) * Fraction(program.trace_bound or 0)
    return DualBound(value, dual, shift, weakest) if abs(value) < 1e300 else None


def _check(
    block: Block, multipliers: Floats, shift: float, checker: BallChecker
) -> Evidence | None:
    # Leave out what is exactly zero: no test of definiteness would pass it.
    present = abs(block.coefficients).T @ (multipliers != 0) > 0
    if not present.any():
        return Evidence()
    entries = product(block.coefficients.T, Ball.exact(multipliers))[present]
    if block.factored:
        vectors, rows, columns = block.frame
        rows, columns = rows[present], columns[present]
        middle, radius = (
            symmetric(len(vectors), rows, columns, part).toarray()
            for part in (entries.middle, entries.radius)
        )
        reached = vectors[np.union1d(rows, columns)].any(axis=0)
        slack = congruence(vectors[:, reached].T, Ball(middle, radius))
        slack += Ball.exact(shift * np.eye(len(slack.middle)))
        return checker.check(slack.middle, slack.radius)

    rows, columns = block.rows[present], block.columns[present]
    used, places = np.unique(np.r_[rows, columns], return_inverse=True)
    rows, columns = np.split(places, 2)
    on = rows == columns
    diagonal = Ball.exact(np.zeros(len(used)))
    diagonal.middle[rows[on]], diagonal.radius[rows[on]] = entries.middle[on], entries.radius[on]
    diagonal += Ball.exact(np.full(len(used), shift))
    each = np.arange(len(used))
    where = len(used), np.r_[each, rows[~on]], np.r_[each, columns[~on]]
    return checker.check(
        symmetric(*where, np.r_[diagonal.middle, entries.middle[~on]]),
        symmetric(*where, np.r_[diagonal.radius, entries.radius[~on]]),
    )
