"""Optimal designs on many random candidates, and beside cvxpy."""

import math
import tempfile
import time
import warnings
from pathlib import Path

import cvxpy as cp
import harness
import numpy as np

import relax

PARAMETERS = 20
TOLERANCE = 1e-4


def candidates(count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, PARAMETERS))


def ours(rows: np.ndarray, criterion: str) -> tuple[float, relax.DesignResult]:
    c = np.ones(PARAMETERS) if criterion == "c" else None
    began = time.perf_counter()
    result = relax.optimal_design(rows, criterion=criterion, c=c, tol=TOLERANCE, threads=1)
    return time.perf_counter() - began, result


def peer(rows: np.ndarray, solver: str) -> tuple[float, float]:
    """Seconds for D, and the efficiency that relax proves for the weights."""
    began = time.perf_counter()
    weights = cp.Variable(len(rows), nonneg=True)
    # One product with the stacked matrices is the form that cvxpy compiles the fastest.
    stacked = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
    matrix = cp.reshape(stacked.T @ weights, (PARAMETERS, PARAMETERS), order="C")
    problem = cp.Problem(cp.Maximize(cp.log_det(matrix)), [cp.sum(weights) == 1])
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver, **({"time_limit_secs": 60} if solver == "SCS" else {}))
    except cp.SolverError:
        return math.inf, 0.0
    seconds = time.perf_counter() - began
    return seconds, relax.optimal_design(rows, score=weights.value.clip(0)).efficiency


def main() -> None:
    ours(candidates(100), "D")  # Imports are timed on neither side.
    many, timed = candidates(100_000), {}
    harness.heading("100,000 candidates", "Seconds", "Efficiency", "Support")
    for criterion in "DAIEc":
        seconds, result = timed[criterion] = ours(many, criterion)
        support = np.count_nonzero(result.weights)
        harness.row(criterion, f"{seconds:.2f}", f"{result.efficiency:.8f}", support)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "candidates.csv"), many, delimiter=",", fmt="%.15g")
        whole = harness.run(harness.RELAX, "design", path, "--tol", TOLERANCE, "--json", "--quiet")
    reached = whole.result["efficiency"]
    support = np.count_nonzero(whole.result["weights"])
    harness.row("D, the command on a CSV file", f"{whole.seconds:.2f}", f"{reached:.8f}", support)

    few = candidates(2000)
    seconds, result = ours(few, "D")
    peers = {solver: peer(few, solver) for solver in ("CLARABEL", "SCS")}
    harness.heading("2,000 candidates, D", "Seconds", "Efficiency")
    harness.row("relax", f"{seconds:.3f}", f"{result.efficiency:.8f}")
    for solver, (taken, efficiency) in peers.items():
        harness.row(f"cvxpy + {solver}", f"{taken:.2f}", f"{efficiency:.8f}")
    fastest = min(taken for taken, _ in peers.values())
    harness.conclude(
        {
            "100,000 candidates to a D-efficiency of 0.9999 in 5 s": timed["D"][0] < 5
            and timed["D"][1].efficiency >= 0.9999,
            "the same for the whole command": whole.seconds < 5 and reached >= 0.9999,
            "20 times faster than cvxpy on 2,000": 20 * seconds < fastest < math.inf
            and result.efficiency >= 0.9999,
        }
    )


if __name__ == "__main__":
    main()
