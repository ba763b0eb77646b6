"""Sketched SDPs and LMIs beside the papers' tables, and `--sketch auto` on a very large problem.

Times leave out imports. Each row of Bluhm and Stilck França's tables takes REPEATS instances; they
took 40. Each row of Guedes-Ayala et al. takes one projector.
"""

import json
import statistics
import sys
import time
from pathlib import Path

import harness

import relax
from relax import sdp, sketching
from relax.datasets.programs import gue_inequality, packing

REPEATS = 3
# Quality in percent at 10% and at 20%.
MAXCUT = {
    "G1": (82.79, 86.99),
    "G6": (18.52, 37.09),
    "G11": (22.17, 44.71),
    "G14": (79.77, 85.80),
    "G18": (20.80, 40.18),
}
# D: for each d, the paper's error of the lower bound and seconds; and its seconds with no sketch.
PACKING = {
    100: ({10: (0.088, 0.324), 20: (0, 0.305)}, 1.27),
    200: ({20: (0, 0.299), 40: (0, 0.375)}, 6.5),
    500: ({50: (0, 0.453), 100: (0, 1.23)}, 98),
    700: ({70: (0, 1.38), 140: (0, 3.53)}, 557),
}
# (D, α): the paper's share of misses and seconds at d = 50 and at d = 100; its seconds unsketched.
INEQUALITIES = {
    (200, 0.3): ((0, 4.65), (0, 66.3), 452),
    (200, 0.4): ((0, 4.31), (0, 86.6), 407),
    (200, 0.5): ((0, 5.71), (0, 102), 383),
    (200, 0.6): ((0, 6.46), (0, 91.4), 407),
    (400, 0.3): ((0, 4.02), (0, 114), None),
    (400, 0.4): ((0, 7.04), (0, 122), None),
    (400, 0.5): ((0.975, 3.39), (0, 118), None),
    (400, 0.6): ((1, 2.35), (0, 115), None),
}


def quality(graph: object, share: str, projector: str) -> tuple[float, float]:
    whole = relax.maxcut(graph, search=0).relaxation.upper
    result = relax.maxcut(graph, sketch=share, projector=projector)
    return 100 * result.sketch.value / whole, result.seconds.total


def maxcut_tables(data: Path) -> dict[str, bool]:
    harness.heading("Graph", "Share", "Quality", "Paper", "Seconds")
    rows = []
    for name, published in MAXCUT.items():
        for share, theirs in zip(("10%", "20%"), published, strict=True):
            ours, seconds = quality(data / "gset" / name, share, "achlioptas")
            harness.row(name, share, f"{ours:.1f}", f"{theirs:.1f}", f"{seconds:.1f}")
            rows.append((abs(ours - theirs), seconds))
    ours, seconds = quality(relax.datasets.gnp(5000, 0.05), "10%", "sparse:0.05")
    harness.row("G(5000, 0.05)", "10%", f"{ours:.1f}", 91.2, f"{seconds:.1f}")
    return {
        "MAXCUT's quality is within 2 points of the paper's": all(off <= 2 for off, _ in rows),
        "each of those takes under 10 s": all(seconds < 10 for _, seconds in rows),
        "so is the quality at 5,000 vertices": abs(ours - 91.16) <= 2,
    }


def packing_table() -> dict[str, bool]:
    titles = "Lower error", "Paper", "Upper error", "Found optimal", "Sketch s", "Direct s"
    harness.heading("D", "d", *titles, "Paper's s")
    exact = True
    for size, (sketches, their_direct) in PACKING.items():
        cases = [packing(size, 4, seed=seed) for seed in range(REPEATS)]
        direct = statistics.mean(sdp.solve(problem).seconds.total for problem, _ in cases)
        for rows, (their_error, their_seconds) in sketches.items():
            began, lows, highs, optimal = time.perf_counter(), [], [], 0
            for seed, (problem, optimum) in enumerate(cases):
                # The paper's slack is ν = 0.1 = 3εη‖M‖₁, with η = 8 and ‖M‖₁ = 3.
                settings = {"epsilon": 0.1 / 72, "trace_bound": 8, "projector": "kane-nelson:1"}
                found = sketching.estimate(problem, rows, seed=seed, **settings)
                lows.append(1 - found.attained / optimum)
                highs.append(found.value / optimum - 1)
                optimal += found.optimal
            seconds = (time.perf_counter() - began) / REPEATS
            exact &= rows < 20 or optimal == REPEATS
            errors = statistics.mean(lows), their_error / 2.52, statistics.mean(highs)
            times = f"{seconds:.2f}", f"{direct:.2f}", f"{their_seconds} and {their_direct}"
            harness.row(size, rows, *(f"{e:.1%}" for e in errors), f"{optimal}/{REPEATS}", *times)
    return {"every packing sketch with d >= 20 is exact": exact}


def misses(size: int, shift: float, rows: int) -> tuple[str, float]:
    """How many instances the sketch leaves open, and its mean seconds."""
    results = [
        sketching.lmi(*gue_inequality(size, size // 2, shift, seed=seed), sketch=rows, seed=seed)
        for seed in range(REPEATS)
    ]
    if any(result.status == "feasible" for result in results):
        raise SystemExit("an infeasible inequality was called feasible")
    missed = sum(
        (result.status, result.guarantee) != ("infeasible", "proved") for result in results
    )
    return f"{missed}/{REPEATS}", statistics.mean(result.seconds.total for result in results)


def inequality_table() -> dict[str, bool]:
    """The paper's misses fit matrices that are √2 larger than its text says, so both are run."""
    titles = "Missed", "Missed at α/√2", "Paper", "Sketch s", "Direct s", "Paper's s"
    harness.heading("D", "α", "d", *titles)
    right = True
    for (size, shift), (*sketches, their_direct) in INEQUALITIES.items():
        direct = sketching.lmi(*gue_inequality(size, size // 2, shift), sketch=None)
        right &= (direct.status, direct.guarantee) == ("infeasible", "proved")
        for rows, (their_misses, their_seconds) in zip((50, 100), sketches, strict=True):
            (missed, seconds), (scaled, _) = (misses(size, shift / s, rows) for s in (1, 2**0.5))
            times = f"{seconds:.1f}", f"{direct.seconds.total:.1f}"
            theirs = f"{their_seconds} and {their_direct or 'out of memory'}"
            harness.row(size, shift, rows, missed, scaled, f"{their_misses:.0%}", *times, theirs)
    return {"every inequality is proved infeasible with no sketch": right}


def solve_large(form: str, trace_bound: str) -> None:
    began = time.perf_counter()
    problem, optimum = packing(100_000, 40, form=form)
    result = sdp.solve(problem, sketch="auto", trace_bound=float(trace_bound) or None)
    seconds = time.perf_counter() - began
    print(json.dumps({**result.to_dict(), "optimum": optimum, "seconds": seconds}))


def large_table() -> dict[str, bool]:
    harness.heading("Objective", "Trace bound", "Gap", "Value", "Bound", "Seconds", "GB")
    met = True
    for form, trace_bound in ("factored", 0), ("factored", 1000), ("shared", 0):
        run = harness.run(sys.executable, __file__, "--large", form, trace_bound)
        result = run.result
        met &= result["gap"] <= 1e-6 and abs(result["bound"] / result["optimum"] - 1) <= 1e-6
        met &= result["seconds"] < 10 and run.gigabytes < 1
        guarantees = result["value_guarantee"], result["guarantee"]
        costs = f"{result['seconds']:.1f}", f"{run.gigabytes:.2f}"
        harness.row(form, trace_bound or "none", f"{result['gap']:.0e}", *guarantees, *costs)
    return {"D = 100,000 closes to 1e-6 in 10 s and 1 GB": met}


def main() -> None:
    data = harness.data_folder(__doc__)
    harness.warm_up()
    sdp.solve(packing(20, 2)[0])
    harness.conclude(large_table() | maxcut_tables(data) | packing_table() | inequality_table())


if __name__ == "__main__":
    solve_large(*sys.argv[2:]) if sys.argv[1:2] == ["--large"] else main()
