"""`relax feasible`."""

from collections.abc import Iterator
from typing import Any

import relax
from relax.cli import options, report, solving


def declare(commands: options.Commands) -> None:
    text = "satisfy the constraints of a linear or integer program, or prove that nothing does"
    examples = "model.mps", "model.lp -o point.csv --certificate proof.json"
    parser = options.add_command(commands, "feasible", text, _run, *examples)
    parser.add_file("an MPS or LP file")
    parser.add_flags(
        "json",
        output="write the solution or the ray: as JSON to a .json file, else as CSV",
        tol="the relative violation of a row that a solution may have (default: 1e-6)",
        sketch="project the rows to a number (80) or a share (10%%) of them (default: auto)",
        format="mps or lp (default: by content)",
    )
    parser.add_flags("projector", "certificate", "time-limit", "seed", "threads", "quiet")


def _run(**keywords: Any) -> None:
    solving.run(relax.feasible, _details, **keywords)


def _details(result: "relax.FeasibilityResult") -> Iterator[report.Row]:
    if result.residual is not None and result.guarantee == "numerical":
        yield "residual", f"{result.residual:.1e}"
    if result.ray is not None:
        used = sum(map(bool, result.ray.values()))
        crossed = "a lower bound is above its upper bound"
        yield "reason", f"{used:,} of the constraints and the bounds conflict" if used else crossed
    yield "method", result.method
