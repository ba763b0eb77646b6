"""What every solving command does round its call to the library."""

from collections.abc import Callable, Iterable
from typing import Any

import relax
from relax.cli import report, terminal
from relax.core.files import check_destinations


def run(
    solve: Callable[..., Any],
    details: Callable[[Any], Iterable[report.Row]],
    files: list[str],
    together: bool = False,
    each: bool = False,
    json: bool = False,
    quiet: bool = False,
    output: str | None = None,
    certificate: str | None = None,
    show: Callable[[Any], None] | None = None,
    **keywords: Any,
) -> None:
    """Solve, write and print. Neither Ctrl-C nor a full disk loses the answer.

    `solve(source, progress=..., **keywords)` gets a path, or None if there is no FILE, or the list
    of paths if they belong `together`. A batch sends it to other processes, so it must be a
    module's function or a `functools.partial` of one, and must leave printing to this module.
    `details` are the rows after the claims. `show` prints the result in a way of its own.
    """
    file = (files if together else files[0]) if files else None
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
