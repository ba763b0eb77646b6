"""`relax maxcut`."""

import typer

import relax
from relax.cli import options, report, terminal
from relax.core.files import check_destinations
from relax.core.options import SIGN_TOLERANCE


def maxcut(
    file: options.GraphFile,
    json: options.Json = False,
    output: options.Output = None,
    certificate: options.Certificate = None,
    seed: options.Seed = 0,
    tol: options.Tol = SIGN_TOLERANCE,
    time_limit: options.TimeLimit = None,
    search: options.Search = None,
    prove: options.Prove = False,
    solver: options.Solver = "auto",
    format: options.Format = None,
    weight: options.Weight = None,
    unweighted: options.Unweighted = False,
    index: options.Index = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Find a heavy cut of a graph, and prove a bound on the heaviest."""
    check_destinations(file, output, certificate)
    try:
        with terminal.progress_line(quiet) as progress:
            result = relax.maxcut(
                file,
                seed=seed,
                tol=tol,
                time_limit=time_limit,
                search=search,
                prove=prove,
                solver=solver,
                format=format,
                weight=weight,
                unweighted=unweighted,
                index=index,
                threads=threads,
                progress=progress,
            )
    except relax.Interrupted as interrupted:
        assert isinstance(interrupted.result, relax.MaxCutResult)
        result = interrupted.result
    try:
        result.save(output=output, certificate=certificate)
    finally:  # A full disk must not cost the answer.
        _print(file, result, json)
    if result.stop == "interrupted":
        raise typer.Exit(relax.Interrupted.exit_code)


def _print(file: str, result: "relax.MaxCutResult", json: bool) -> None:
    if json:
        terminal.print_json(result.to_dict())
        return
    rounding = result.rounding
    plain = f"best {report.nearest(rounding.best)}, mean {report.nearest(rounding.mean, 7)}"
    terminal.print_rows(
        [
            *report.input_rows(file, result.input),
            *report.claim_rows("cut", result),
            report.relaxation_row(result),
            ("rounding", f"{plain} over {rounding.trials} hyperplanes"),
            report.time_row(result),
        ]
    )
