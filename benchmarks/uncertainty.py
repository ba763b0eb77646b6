"""Uncertainty relations: the spins' known minima, and the table of Stilck França's talk.

The spins are timed as whole commands. The table's times leave out imports; each row takes REPEATS
instances, where the talk took 40. Its observables are not published, so only the sizes are its own.
"""

import statistics
import tempfile
import time
from pathlib import Path

import cvxpy as cp
import harness
import numpy as np
from scipy.stats import unitary_group

import relax
from relax.datasets.operators import low_rank_observables, spin_observables

REPEATS, RANK, MEAN, WINDOW = 5, 5, 0.1, 0.01
TWO_AXES = {0.5: 0.25, 1: 0.4375, 1.5: 0.60093334, 2: 0.74955339, 10: 2.44531761, 50: 7.50329722}
# (D, d): the talk's value, the error of its lower bound, and its seconds without and with a sketch.
TALK = {
    (200, 50): (0.0928, 0.0429, 6.73, 0.663),
    (200, 100): (0.0897, 0.0401, 6.51, 1.336),
    (500, 100): (0.0353, 0.0181, 96.5, 1.35),
    (500, 200): (0.0364, 0.0152, 96.4, 6.81),
}


def spins(folder: Path) -> dict[str, bool]:
    harness.heading("Spin", "Axes", "Basis", "Known", "Bound", "Width", "Seconds", "To verify")
    proof, rows = folder / "proof.json", []
    cases = [(j, "xz", known) for j, known in TWO_AXES.items()]
    for j, axes, known in cases + [(j, "xyz", j) for j in (1, 10, 50)]:
        unitary = unitary_group.rvs(int(2 * j + 1), random_state=0)
        np.save(
            path := folder / "a.npy",
            unitary @ spin_observables(j, axes).matrices @ unitary.T.conj(),
        )
        for basis, given in ("standard", ["--spin", j, "--axes", axes]), ("random", [path]):
            run = harness.run(
                harness.RELAX, "uncertainty", *given, "--json", "--certificate", proof
            )
            check = harness.run(harness.RELAX, "verify", proof, *[path] * (basis == "random"))
            bound, value = run.result["bound"], run.result["value"]
            times = f"{run.seconds:.2f}", f"{check.seconds:.2f}"
            harness.row(j, axes, basis, known, f"{bound:.9f}", f"{value - bound:.1e}", *times)
            is_tight = value - bound <= 1e-6 * (1 if axes == "xz" else value)
            rows.append((bound - 5e-9 <= known <= value + 5e-9 and is_tight, run.seconds))
    return {
        "each minimum is enclosed to 1e-6, in either basis": all(met for met, _ in rows),
        "each takes under 20 s, spin 50 too": all(seconds < 20 for _, seconds in rows),
    }


def by_scs(matrices: np.ndarray) -> tuple[float, float]:
    began, state = time.perf_counter(), cp.Variable(matrices[0].shape, PSD=True)
    means = cp.hstack([cp.sum(cp.multiply(one, state)) for one in matrices])
    cost = cp.sum(cp.multiply((matrices @ matrices).sum(axis=0), state))
    problem = cp.Problem(cp.Minimize(cost), [cp.trace(state) == 1, cp.abs(means - MEAN) <= WINDOW])
    return problem.solve(solver="SCS", time_limit_secs=20), time.perf_counter() - began


def table() -> dict[str, bool]:
    ours = "Value", "Error of the bound", "Seconds, no --sketch", "Seconds, sketch"
    harness.heading("D", "d", *ours, "Talk", "cvxpy + SCS, one instance")
    asked, slowest, gaps = {"mean": [MEAN, MEAN], "window": WINDOW}, 0.0, []
    relax.uncertainty(low_rank_observables(50, RANK), sketch=20, **asked)
    for (size, sketch), (value, error, direct, sketched) in TALK.items():
        instances = [low_rank_observables(size, RANK, seed=seed) for seed in range(REPEATS)]
        whole = [relax.uncertainty(one, **asked) for one in instances]
        small = [relax.uncertainty(one, sketch=sketch, **asked) for one in instances]
        seconds = [statistics.mean(one.seconds.total for one in runs) for runs in (whole, small)]
        errors = [one.value - other.bound for one, other in zip(whole, small, strict=True)]
        peer, waited = by_scs(instances[0])
        harness.row(
            size,
            sketch,
            f"{statistics.mean(one.value for one in whole):.4f}",
            f"{statistics.mean(errors):.1e}",
            *(f"{one:.2f}" for one in seconds),
            f"error {error / value:.0%} of the value, {direct} s, {sketched} s",
            f"off by {abs(peer - whole[0].value):.0e}, {waited:.1f} s",
        )
        slowest, gaps = max(slowest, *seconds), gaps + [one.gap for one in whole + small]
    return {
        "the talk's table is solved to 1e-6, with proofs": max(gaps) <= 1e-6,
        "D = 500 takes under a second": slowest < 1,
    }


if __name__ == "__main__":
    harness.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        harness.conclude(spins(Path(scratch)) | table())
