"""`relax verify`."""

from typing import Annotated

import typer

import relax
from relax.cli import options, report, terminal


def verify(
    certificate: Annotated[
        str, typer.Argument(metavar="CERTIFICATE", help="A file that --certificate wrote.")
    ],
    file: options.GraphFile,
    json: options.Json = False,
    prove: options.Prove = False,
    format: options.Format = None,
    weight: options.Weight = None,
    unweighted: options.Unweighted = False,
    index: options.Index = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Check a certificate against its instance, running no solver."""
    try:
        with terminal.progress_line(quiet) as progress:
            checked = relax.verify(
                certificate,
                file,
                prove=prove,
                format=format,
                weight=weight,
                unweighted=unweighted,
                index=index,
                threads=threads,
                progress=progress,
            )
    except relax.CertificateError as error:
        if json:
            terminal.print_json({"verified": False, "reason": str(error)})
        raise
    if json:
        terminal.print_json(checked.to_dict())
    else:
        rows = [*report.input_rows(file, checked.input), *report.claim_rows("cut", checked)]
        terminal.print_rows([*rows, ("verified", certificate)])
