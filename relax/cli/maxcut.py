"""`relax maxcut`."""

from typing import Any

import relax
from relax.cli import options, report, solving


def declare(commands: options.Commands) -> None:
    text = "find a heavy cut of a graph, and prove a bound on the heaviest"
    parser = options.add_command(commands, "maxcut", text, _run)
    parser.add_file("the graph")
    parser.add_flags(*options.SIGNS, "export", *options.READING)


def _run(**keywords: Any) -> None:
    solving.run(relax.maxcut, report.relaxation_rows, **keywords)
