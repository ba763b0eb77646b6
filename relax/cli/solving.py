"""What every solving command does round its call to the library."""

from collections.abc import Callable, Iterable
from typing import Any

import relax
from relax.cli import report, terminal
from relax.core.files import check_destinations


def run(
    solve: Callable[..., Any],
    details: Callable[[Any], Iterable[report.Row]],
    file: str,
    json: bool = False,
    quiet: bool = False,
    output: str | None = None,
    certificate: str | None = None,
    show: Callable[[Any], None] | None = None,
    **keywords: Any,
) -> None:
    """Solve, write and print. Neither Ctrl-C nor a full disk loses the answer.

    `details` are the rows after the claims. `show` prints the result in a way of its own.
    """
    check_destinations(file, output, certificate, keywords.get("export"))
    try:
        with terminal.progress_line(quiet) as progress:
            result = solve(file, progress=progress, **keywords)
    except relax.Interrupted as interrupted:
        result = interrupted.result
    try:
        result.save(output=output, certificate=certificate)
    finally:
        if show:
            show(result)
        elif json:
            terminal.print_json(result.to_dict())
        else:
            rows = [*report.input_rows(file, result.input), *report.claim_rows(result)]
            rows += [*details(result), *report.sketch_rows(result.sketch)]
            terminal.print_rows([*rows, report.time_row(result)])
    if result.stop == "interrupted":
        raise relax.Interrupted(result)
