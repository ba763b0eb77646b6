"""Table 1 of Vu, Poirion and Liberti beside HiGHS on the original, and the public LP files."""

import time
from pathlib import Path

import harness
import highspy
import numpy as np
from scipy import sparse

import relax

DIMENSION = 48
INSTANCES, PROJECTORS = 2, 12
HIGHS_SECONDS = 6.0
DRAWS = {
    "uniform": lambda random, shape: random.random(shape),
    "exponential": lambda random, shape: random.exponential(size=shape),
    "gamma": lambda random, shape: random.gamma(2, size=shape),
}
# For each distribution: the percentage detected, and CPLEX's seconds on the original and projected.
PAPER = {
    ("LP", 600, 1000): [(99.5, 1.57, 0.12), (93.7, 1.66, 0.12), (94.6, 1.64, 0.11)],
    ("LP", 900, 1000): [(99.6, 3.49, 0.12), (96.1, 3.65, 0.13), (97.0, 3.57, 0.13)],
    ("LP", 1000, 1500): [(99.5, 16.54, 0.20), (93.0, 18.10, 0.20), (91.2, 17.58, 0.20)],
    ("LP", 1600, 2000): [(99.8, 58.36, 0.34), (93.8, 58.87, 0.34), (95.9, 60.35, 0.358)],
    ("IP", 500, 800): [(100, 20.32, 4.15), (100, 4.69, 10.56), (100, 4.25, 8.11)],
    ("IP", 700, 800): [(100, 38.68, 4.19), (100, 8.25, 10.67), (100, 7.93, 10.28)],
}


def highs(matrix: np.ndarray, sides: np.ndarray, integer: bool) -> tuple[float, bool]:
    """The seconds of HiGHS with its defaults, up to the limit, and whether it said infeasible."""
    solver, (rows, columns) = highspy.Highs(), matrix.shape
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", HIGHS_SECONDS)
    entries = sparse.csr_array(matrix)
    solver.addVars(columns, np.zeros(columns), np.full(columns, np.inf))
    solver.addRows(rows, sides, sides, entries.nnz, entries.indptr, entries.indices, entries.data)
    if integer:
        solver.changeColsIntegrality(columns, np.arange(columns), np.ones(columns, np.uint8))
    began = time.perf_counter()
    solver.run()
    seconds = min(time.perf_counter() - began, HIGHS_SECONDS)
    return seconds, solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def timed(*system: np.ndarray, **options: object) -> tuple[bool, float]:
    """Whether the system was proved infeasible, and the seconds of the whole call."""
    began = time.perf_counter()
    result = relax.feasible(*system, time_limit=2, **options)
    proved = (result.status, result.guarantee) == ("infeasible", "proved")
    return proved, time.perf_counter() - began


def measure(kind: str, shape: tuple[int, int], name: str) -> list[float]:
    """Means: the share proved; the seconds projected, unprojected and of HiGHS; its verdicts."""
    random, integer, figures = np.random.default_rng(shape), kind == "IP", []
    for _ in range(INSTANCES):
        system = DRAWS[name](random, shape), DRAWS[name](random, shape[0])
        _, direct = timed(*system, integer=integer, sketch=None)
        peer = highs(*system, integer)
        for seed in random.integers(1 << 30, size=PROJECTORS):
            ours = timed(*system, integer=integer, sketch=DIMENSION, seed=seed)
            figures.append((*ours, direct, *peer))
    return np.mean(figures, axis=0).tolist()


def table() -> dict[str, bool]:
    print(
        f"{INSTANCES} instances a row with {PROJECTORS} Gaussian projectors of {DIMENSION} rows "
        f"each; the paper has 10 with 100.\nOur seconds include the proof. HiGHS counts as "
        f"{HIGHS_SECONDS:g} s at most.\nThe IPs are drawn entry by entry like the LPs, so their "
        "relaxations are infeasible too."
    )
    ours = ("Proved", "Projected, s", "Unprojected, s", "HiGHS, s", "HiGHS decided", "Ratio")
    harness.heading("Kind", "Size", "Entries", *ours, "Paper: detected", "Original, s", "Proj., s")
    linear = []
    for (kind, rows, columns), published in PAPER.items():
        for name, (share, *paper) in zip(DRAWS, published, strict=True):
            found, seconds, direct, peer, decided = measure(kind, (rows, columns), name)
            harness.row(
                *(kind, f"{rows} x {columns}", name, f"{found:.1%}", f"{seconds:.3f}"),
                *(f"{direct:.3f}", f"{peer:.2f}", f"{decided:.0%}", f"{peer / seconds:.0f}"),
                *(f"{share}%", *paper),
            )
            linear += [(found, seconds, peer, peer / seconds)] if kind == "LP" else []
    (found, seconds, peer, _), least = np.mean(linear, axis=0), np.min(linear, axis=0)[-1]
    speed = f"{peer / seconds:.0f} over all rows, {least:.0f} in the worst"
    return {
        f"dense LPs: 99% detected ({found:.1%})": found >= 0.99,
        f"dense LPs: 30 times HiGHS's speed in total ({speed})": peer >= 30 * seconds,
    }


def files(data: Path) -> dict[str, bool]:
    harness.heading("File", "Constraints", "Variables", "Verdict", "Method", "Seconds")
    right, proved = [], []
    for path in sorted((data / "lp").glob("*/*")):
        result = relax.feasible(path)
        infeasible = path.parent.name == "infeasible"
        right.append(result.status == ("infeasible" if infeasible else "feasible"))
        proved.append(result.guarantee == "proved" or not infeasible)
        harness.row(
            *(path.name, result.input.constraints, result.input.variables),
            *(f"{result.status} ({result.guarantee})", result.method),
            f"{result.seconds.total:.2f}",
        )
    return {
        "every file gets the right verdict": bool(right) and all(right),
        "every infeasible file is proved": all(proved),
    }


def main() -> None:
    data = harness.data_folder(__doc__)
    relax.feasible([[1]], [1])  # Imports are not timed.
    harness.conclude(table() | files(data))


if __name__ == "__main__":
    main()
