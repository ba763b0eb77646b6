"""The commands, and how each way of ending becomes an exit code.

The library is imported only once a command runs, which keeps `--help` quick.
"""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import relax
from relax.cli import (
    design,
    feasible,
    generate,
    maxcut,
    options,
    qubo,
    sat,
    sdp,
    sparsify,
    stable,
    terminal,
    uncertainty,
    verify,
)
from relax.core.errors import CertificateError, Interrupted, RelaxError, TooLargeError

_BROKEN_PIPE = 141


def _parser() -> options.Parser:
    parser = options.Parser(prog="relax", description=relax.__doc__)
    parser.add_argument("--version", action="version", version=f"relax {relax.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    solvers = (maxcut, qubo, sat, stable, design, uncertainty, sparsify, sdp, feasible)
    for module in (*solvers, verify, generate):
        module.declare(commands)
    return parser


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        try:
            parsed = vars(_parser().parse_args(arguments or ["--help"]))
            parsed.pop("run")(**parsed)
        finally:
            sys.stdout.flush()
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        return Interrupted.exit_code
    except RelaxError as error:
        terminal.tell(f"{'rejected' if isinstance(error, CertificateError) else 'error'}: {error}")
        return error.exit_code
    except MemoryError:
        terminal.tell("error: out of memory; try a smaller input or a larger machine")
        return TooLargeError.exit_code
    except BrokenPipeError:
        return _BROKEN_PIPE
    except OSError as error:
        terminal.tell(f"error: {error}")
        return RelaxError.exit_code
    return 0


def main() -> NoReturn:
    # Collecting garbage while numba loads, and unloading numba at exit, would take longer than
    # solving most graphs.
    gc.set_threshold(200_000)
    code = run(sys.argv[1:])
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(code)
