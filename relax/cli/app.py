"""The commands, and how each way of ending becomes an exit code.

Commands import the library inside their bodies, which keeps `--help` quick.
"""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

import relax
from relax.cli import generate, maxcut, terminal, verify
from relax.core.errors import CertificateError, Interrupted, RelaxError, TooLargeError

_BROKEN_PIPE = 141

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(maxcut.maxcut)
app.command()(verify.verify)
app.add_typer(generate.app, name="generate")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"relax {relax.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Good solutions and proved bounds from semidefinite relaxations."""


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        app(list(arguments), prog_name="relax")
    except SystemExit as end:
        return int(end.code or 0)
    except CertificateError as error:
        terminal.tell(f"rejected: {error}")
        return error.exit_code
    except RelaxError as error:
        terminal.tell(f"error: {error}")
        return error.exit_code
    except MemoryError:
        terminal.tell("error: out of memory; try a smaller input or a larger machine")
        return TooLargeError.exit_code
    except KeyboardInterrupt:
        return Interrupted.exit_code
    return 0


def main() -> NoReturn:
    # Collecting garbage while numba loads, and unloading numba at exit, would take longer than
    # solving most graphs.
    gc.set_threshold(200_000)
    code = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        code = _BROKEN_PIPE
    except OSError as error:
        terminal.tell(f"error: cannot write to standard output: {error.strerror}")
        code = RelaxError.exit_code
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(code)
