"""`relax maxcut`."""

from typing import Any, cast

import relax
from relax.cli import options, report, terminal
from relax.core.files import check_destinations


def declare(commands: options.Commands) -> None:
    text = "find a heavy cut of a graph, and prove a bound on the heaviest"
    parser = options.add_command(commands, "maxcut", text, _run)
    parser.add_graph_file()
    parser.add_flags("json", "output", "certificate", "seed", "tol", "time-limit", "search")
    parser.add_flags("prove", "solver", *options.READING, "threads", "quiet")


def _run(
    file: str,
    json: bool = False,
    quiet: bool = False,
    output: str | None = None,
    certificate: str | None = None,
    **keywords: Any,
) -> None:
    check_destinations(file, output, certificate)
    try:
        with terminal.progress_line(quiet) as progress:
            result = relax.maxcut(file, progress=progress, **keywords)
    except relax.Interrupted as interrupted:
        result = cast("relax.MaxCutResult", interrupted.result)
    try:
        result.save(output=output, certificate=certificate)
    finally:  # A full disk must not cost the answer.
        _print(file, result, json)
    if result.stop == "interrupted":
        raise relax.Interrupted(result)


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
