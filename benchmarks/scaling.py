"""Time and memory of the whole command on large random 3-regular graphs, at --tol 1e-3."""

import tempfile
from pathlib import Path

import harness

SIZES = (100_000, 300_000, 1_000_000)
STAGES = ("read", "solve", "certify", "round")


def main() -> None:
    harness.warm_up()
    runs = []
    harness.heading("Vertices", "Cut", "Bound", "Guarantee", *STAGES, "Command, s", "Peak, GB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.txt")
        for size in SIZES:
            harness.run(harness.RELAX, "generate", "regular", size, 3, "--output", path)
            if not runs:
                harness.maxcut(path, "--tol", 0.1, "--search", 0)  # Compiles the randomised check.
            runs.append(harness.maxcut(path, "--tol", 1e-3))
            result = runs[-1].result
            harness.row(
                *(f"{number:,}" for number in (size, result["value"], result["bound"])),
                result["guarantee"],
                *(f"{result['seconds'][stage]:.1f}" for stage in STAGES),
                f"{runs[-1].seconds:.1f}",
                f"{runs[-1].gigabytes:.2f}",
            )
    first, last, growth = runs[0], runs[-1], SIZES[-1] / SIZES[0]
    harness.conclude(
        {
            "every run converged": all(run.result["stop"] == "converged" for run in runs),
            "a million vertices in 60 s": last.seconds < 60,
            "a million vertices in 1.5 GB": last.gigabytes < 1.5,
            "time grows no faster than n^1.15": last.seconds < first.seconds * growth**1.15,
            "memory grows no faster than n": last.gigabytes < first.gigabytes * growth,
        }
    )


if __name__ == "__main__":
    main()
