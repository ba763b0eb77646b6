"""c-optimality as a packing SDP under `--sketch` (Bluhm and Stilck França, 2019, Section 7.1).

It is: maximise cᵀX c subject to ⟨Mᵢ, X⟩ <= 1. Its optimum is the least variance, its dual the
weights. A sketch confines X, so its X still bounds the variance, but its weights are only a guess.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from relax.certify.design import Prover, as_double
from relax.core.budget import Budget
from relax.core.matrices import Factored
from relax.core.options import Options
from relax.core.problem import Problem, at_most
from relax.core.result import Sketch
from relax.relaxations.design.weights import Relaxed, Space
from relax.sdp.answer import conclude
from relax.sketching import sketcher

_FEW = 500
"""With more candidates than this, a working set beats any sketch that keeps them all."""


def declined(prover: Prover, options: Options) -> Sketch | None:
    """Why a sketch would not be used, where the sketcher would fall back on a slower solver."""
    size, rank = prover.basis.shape
    if options.sketch != "auto" and options.sketch_dimension(size) == size:
        reason = "the model has no more parameters than the sketch has dimensions"
    elif options.sketch == "auto" and (len(prover.candidates) > _FEW or rank == size < _FEW):
        reason = "none would pay"
    else:
        return None
    return Sketch(None, None, None, None, f"solved directly, as {reason}")


def solve(prover: Prover, space: Space, options: Options, budget: Budget) -> Relaxed:
    information, goal, (size, rank) = space.information, space.goal, prover.basis.shape
    # The whitened rows, turned back into the model's own space, as that is what is to be sketched.
    frame = (
        np.linalg.qr(prover.coded.rows.middle.T @ information.rows)[0]
        if rank < size
        else np.eye(size)
    )
    length = np.linalg.norm(space.criterion.target)
    done = information.root(space.done) @ frame.T if goal.done.any() else np.zeros((0, size))
    blocks = np.split(information.rows @ frame.T, information.starts[1:-1])
    problem = Problem(
        maximize=Factored(frame @ space.criterion.target / length),
        subject_to=[
            at_most(Factored(np.vstack([blocks[one], done]).T), 1) for one in goal.available
        ],
    )
    sharper = replace(options, tol=options.tol / 4)
    outcome = sketcher.run(problem, sharper, budget, share=0.6)
    answer = conclude(outcome, sharper.tol)

    weights = space.even(goal.available)
    if answer.dual is not None and answer.dual.max() > 0:
        weights[goal.available] = answer.dual.clip(0) / answer.dual.clip(0).sum()
    duals = [space.criterion.dual(space.root(space.even(goal.available)))]
    if answer.points is not None:
        matrix, target = problem.lift(answer.points), frame @ space.criterion.target
        if isinstance(matrix, Factored):
            duals.append(frame.T @ matrix.vectors @ (matrix.vectors.T @ target))
        else:
            duals.append(frame.T @ matrix @ target)
    duals = [one / np.linalg.norm(one) for one in duals if one.any()]
    dual = max(duals, key=lambda one: space.floor(one, information.loads(one)))
    summary = outcome.sketch
    if summary and summary.value is not None:
        units = Fraction(summary.value * length**2) * prover.unit**2 / goal.share
        summary = replace(summary, value=as_double(max(units, Fraction(0)), up=False))
    return Relaxed(weights, dual, outcome.stop, outcome.method, summary)
