"""SCS, Clarabel and MOSEK, through cvxpy. Their answers are certified like any others."""

import io
import math
import warnings
from collections.abc import Generator
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from scipy import sparse

from relax.core import extras
from relax.core.errors import InputError
from relax.core.result import Stop
from relax.sdp import stacks
from relax.sdp.conic import Conic, Stack
from relax.sdp.iterate import Iterate, Task

# For each solver: the settings that take the accuracy, and the one that takes the time limit.
_SETTINGS = {
    "scs": (("eps_abs", "eps_rel"), "time_limit_secs"),
    "clarabel": (("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit"),
    "mosek": (
        tuple(f"MSK_DPAR_INTPNT_CO_TOL_{name}" for name in ("REL_GAP", "PFEAS", "DFEAS")),
        "MSK_DPAR_OPTIMIZER_MAX_TIME",
    ),
}
NAMES = tuple(_SETTINGS)


def require(name: str) -> None:
    if name == "mosek":  # The other two come with cvxpy.
        extras.require(name, name, "--solver mosek, besides a licence from mosek.com,")


def solve(name: str, task: Task) -> Generator[Iterate, None, Stop]:
    import cvxpy

    conic = task.conic
    variables = [_variable(cvxpy, stack) for stack in conic.stacks]
    x = cvxpy.hstack([cvxpy.vec(one, order="C") for pieces in variables for one in pieces])
    image = conic.matrix[1:] @ x
    for stack, pieces in zip(conic.stacks, variables, strict=True):
        if stack.factored:
            image += _factored_image(cvxpy, conic, stack, pieces[0])
    equalities = [image == conic.b] if conic.count else []
    problem = cvxpy.Problem(cvxpy.Maximize(task.c @ x), equalities)

    # Their tolerances are absolute on the scaled data, so the first try may not be enough.
    for accuracy in (task.tol * 1e-2, task.tol * 1e-4):
        status = _run(cvxpy, problem, name, max(accuracy, 1e-12), task.left())
        task.iterations += problem.solver_stats.num_iters or 0 if problem.solver_stats else 0
        duals = equalities[0].dual_value if equalities else np.zeros(0)
        y = np.zeros(conic.count) if duals is None else np.nan_to_num(np.ravel(duals))
        if status.startswith("infeasible") and conic.b @ y:
            yield Iterate(np.zeros(conic.length), -np.sign(conic.b @ y) * y, "infeasible")
        elif status.startswith("unbounded"):  # cvxpy drops the ray, so ask for one.
            bounded = [image == 0] * bool(conic.count) + [conic.identity @ x <= 1]
            _run(cvxpy, cvxpy.Problem(problem.objective, bounded), name, accuracy, task.left())
            if x.value is not None and task.c @ x.value > accuracy:
                yield Iterate(x.value, np.zeros(conic.count), "unbounded")
        elif x.value is not None and np.isfinite(np.r_[x.value, y]).all():
            parts = [stacks.positive_part(stacks.symmetrised(one)) for one in conic.split(x.value)]
            yield Iterate(conic.join(parts), y)
        if task.left() <= 0:
            return task.budget.reason
        if status != "optimal":
            break
    return "iteration_limit" if status == "user_limit" else "stalled"


def _variable(cvxpy: Any, stack: Stack) -> list[Any]:
    if stack.size == 1 and not stack.factored:
        return [cvxpy.Variable(stack.count, nonneg=True)]
    return [cvxpy.Variable((stack.size, stack.size), PSD=True) for _ in range(stack.count)]


def _factored_image(cvxpy: Any, conic: Conic, stack: Stack, variable: Any) -> Any:
    """These solvers know no factors, so this is where they are multiplied out."""
    assert stack.factored
    vectors, rows, columns = conic.frame(stack)
    outer = (vectors[rows, :, None] * vectors[columns, None, :]).reshape(-1, stack.size**2)
    scaled = stack.factored.coefficients @ sparse.diags_array(stack.factored.multiplicities)
    return (conic.weights[:, None] * (scaled @ outer))[1:] @ cvxpy.vec(variable, order="C")


def _run(cvxpy: Any, problem: Any, name: str, accuracy: float, seconds: float) -> str:
    accuracies, limit = _SETTINGS[name]
    settings: dict[str, Any] = dict.fromkeys(accuracies, accuracy)
    if seconds < math.inf:
        settings[limit] = max(seconds, 1e-3)
    try:
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")  # Of inaccuracy, which the certifier measures itself.
            options = {"mosek_params": settings} if name == "mosek" else settings
            problem.solve(solver=name.upper(), **options)
    except Exception as error:
        if "licen" in str(error).lower():
            raise InputError(
                f"--solver {name} has no valid licence; get one at mosek.com, or use --solver auto"
            ) from error
        if not isinstance(error, cvxpy.SolverError):
            raise
        return "failed"
    return str(problem.status)
