"""Start-up times of the command, beside the time to import numba."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

import harness


def median_seconds(*command: object) -> float:
    return statistics.median(harness.run(*command).seconds for _ in range(9))


def main() -> None:
    harness.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        small, larger, log = (Path(folder, name) for name in ("small", "larger", "log"))
        harness.run(harness.RELAX, "generate", "gnp", 10, 0.5, "--output", small)
        harness.run(harness.RELAX, "generate", "regular", 1000, 3, "--output", larger)
        usage = median_seconds(harness.RELAX, "--help")
        tiny = median_seconds(harness.RELAX, "maxcut", small, "--quiet")
        peer = median_seconds(sys.executable, "-c", "import numba, scipy.sparse, scipy.linalg")
        with log.open("w") as errors:
            cold = {**os.environ, "NUMBA_CACHE_DIR": folder}
            first = harness.run(harness.RELAX, "maxcut", larger, env=cold, stderr=errors).seconds
        announcements = log.read_text().splitlines()
    harness.heading("Command", "Seconds")
    harness.row("`relax --help`", f"{usage:.2f}")
    harness.row("`relax maxcut`, 10 vertices", f"{tiny:.2f}")
    harness.row("Python importing numba and SciPy", f"{peer:.2f}")
    harness.row("first `relax maxcut`, 1,000 vertices, compiling", f"{first:.1f}")
    harness.conclude(
        {
            "--help in 0.3 s": usage < 0.3,
            "ten vertices in 1.2 s": tiny < 1.2,
            "the first run in 20 s": first < 20,
            "compiling is announced in one line": len(announcements) == 1,
        }
    )


if __name__ == "__main__":
    main()
