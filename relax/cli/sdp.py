"""`relax sdp`."""

from collections.abc import Iterator
from typing import Any

import relax
from relax.cli import options, report, solving


def declare(commands: options.Commands) -> None:
    text = "solve a semidefinite program, and prove a bound on its optimum"
    examples = "problem.dat-s", "problem.dat-s --tol 1e-8 -o solution.npz --certificate proof.json"
    parser = options.add_command(commands, "sdp", text, _run, *examples)
    parser.add_file("an SDPA sparse file")
    parser.add_flags(
        "json",
        output="write X and y: as arrays to a .npz file, else as JSON",
        tol="relative width of the optimum's enclosure (default: 1e-6)",
        solver="auto, lowrank, interior, admm, scs, clarabel or mosek",
        format="sdpa, the only one",
    )
    parser.add_flags("certificate", "export", "time-limit", "trace-bound", "prove", "seed")
    parser.add_flags("sketch", "projector", "threads", "quiet")


def _run(**keywords: Any) -> None:
    solving.run(relax.sdp.solve, _details, **keywords)


def _details(result: "relax.sdp.SdpResult") -> Iterator[report.Row]:
    residuals = result.residuals
    if residuals and "numerical" in (result.guarantee, result.value_guarantee):
        yield "residuals", f"primal {residuals.primal:.1e}, dual {residuals.dual:.1e}"
    yield "method", result.method
