"""Lower bounds for a Program: proves that a feasible X lies close to a given point.

The point is X̃ = F Fᵀ + S with S diagonal and positive. Then X̃ + S^½ Δ S^½ is semidefinite for any
Δ of Frobenius norm at most 1, and such a Δ can cancel the residual r if rᵀG⁻¹r <= 1, where
G_ij = tr(Aᵢ S Aⱼ S). It changes the objective by at most √G₀₀.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from relax.certify.ball import TINY, Ball, congruence, gamma, inflate, product
from relax.certify.definite import BallChecker
from relax.certify.psd import Evidence
from relax.core.program import Block, Point, Program, row_products

_MOST_FACTORED_POSITIONS = 4000


def primal_bound(
    program: Program,
    points: Sequence[Point],
    checker: BallChecker,
    *,
    ray: bool = False,
    caution: int = 1,
) -> Fraction | None:
    """At most ⟨A₀, X⟩ for some feasible X, if one is shown to exist. For a `ray`, b is zero.

    A `caution` of 4 leaves room for a later check whose BLAS rounds differently.
    """
    blocks, count = program.blocks, len(program.rhs)
    if len(points) != len(blocks) or not all(map(_is_usable, blocks, points)):
        return None
    with np.errstate(all="ignore"):
        totals = Ball.exact(np.r_[0.0, 0 * program.rhs if ray else -program.rhs])
        for block, point in zip(blocks, points, strict=True):
            totals += product(block.coefficients, _at_positions(block, point))
        middles, radii = zip(*map(_gram, blocks, points), strict=True)
        gram: Any = sum(middles)
        radius: Any = sum(radii) + gamma(len(blocks)) * sum(map(abs, middles))
        # With |r| <= ρ, r rᵀ ⪯ m·Diag(ρ²). TINY stands in for underflow off the diagonal.
        needed = inflate(count * inflate(totals.magnitude[1:] ** 2)) + count * len(blocks) * TINY
        spread = 1.01 * radius[1:, 1:] + sparse.diags_array(needed)
        loss = inflate(np.sqrt(inflate(gram[0, 0] + 1.01 * radius[0, 0]))) + totals.radius[0]
        if not (math.isfinite(loss) and abs(totals.middle[0]) < 1e300):
            return None
        evidence = checker.check(gram[1:, 1:], spread) if count else Evidence()
    if evidence is None or evidence.guarantee != "proved":
        return None
    return Fraction(totals.middle[0]) - caution * Fraction(inflate(loss))


def _is_usable(block: Block, point: Point) -> bool:
    factor, cushion = point.factor, point.cushion
    fits = factor.ndim == 2 and factor.shape[:1] == cushion.shape == (block.size,)
    affordable = not block.factored or len(block.rows) <= _MOST_FACTORED_POSITIONS
    return bool(fits and affordable and np.isfinite(factor).all() and (cushion > 0).all())


def _at_positions(block: Block, point: Point) -> Ball:
    """What each coefficient of the block multiplies in ⟨Aᵢ, X̃⟩."""
    factor, cushion = point.factor, point.cushion
    if block.factored:
        vectors, rows, columns = block.frame
        matrix = product(factor, Ball.exact(factor.T)) + Ball.exact(np.diag(cushion))
        entries = congruence(vectors, matrix)[rows, columns]
    else:
        rows, columns, absolute = block.rows, block.columns, np.abs(factor)
        magnitudes = row_products(absolute, absolute, rows, columns)
        radius = inflate(gamma(factor.shape[1]) * magnitudes)
        entries = Ball(row_products(factor, factor, rows, columns), radius)
        entries += Ball.exact(np.where(rows == columns, cushion[rows], 0))
    return entries * Ball.exact(block.multiplicities)


def _gram(block: Block, point: Point) -> tuple[Any, Any]:
    """The block's part of G, as a middle and a radius, up to an underflow of TINY an entry."""
    counts, matrix = block.multiplicities, block.coefficients
    if block.factored:
        vectors, rows, columns = block.frame
        metric = congruence(vectors, Ball.exact(np.diag(point.cushion)))
        pairs = metric[np.ix_(rows, rows)] * metric[np.ix_(columns, columns)]
        pairs += metric[np.ix_(rows, columns)] * metric[np.ix_(columns, rows)]
        gram = congruence(matrix, pairs * Ball.exact(np.outer(counts, counts) / 2))
        return gram.middle, gram.radius
    # G = H Diag(counts) Hᵀ. Each entry of H takes four roundings, and must not underflow.
    roots = np.sqrt(point.cushion)
    weights = roots[block.rows] * roots[block.columns]
    scaled = matrix.copy()
    scaled.data *= weights[scaled.indices]
    if not ((weights > TINY).all() and (np.abs(scaled.data[matrix.data != 0]) > TINY).all()):
        scaled.data[:] = np.nan
    doubled = scaled @ sparse.diags_array(counts)
    terms = np.diff(scaled.indptr) + 10
    return doubled @ scaled.T, sparse.diags_array(gamma(terms)) @ (abs(doubled) @ abs(scaled).T)
