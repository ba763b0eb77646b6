"""`relax verify`."""

from typing import Any

import relax
from relax.cli import options, report, terminal
from relax.core.decimals import below


def declare(commands: options.Commands) -> None:
    text = "check a certificate against its instance, running no solver"
    parser = options.add_command(commands, "verify", text, _run, "proof.json graph.txt")
    parser.add_argument("certificate", metavar="CERTIFICATE", help="what --certificate wrote")
    text = "the instance, or - for standard input; none if flags such as --spin made it"
    parser.add_argument("files", metavar="FILE", nargs="*", help=text)
    parser.add_flags("json", "prove", *options.READING, "threads", "quiet")


def _run(
    certificate: str, files: list[str], json: bool = False, quiet: bool = False, **keywords: Any
) -> None:
    file = files[0] if len(files) == 1 else files or None
    try:
        with terminal.progress_line(quiet) as progress:
            checked = relax.verify(certificate, file, progress=progress, **keywords)
    except relax.CertificateError as error:
        if json:
            terminal.print_json({"verified": False, "reason": str(error)})
        raise
    if json:
        terminal.print_json(checked.to_dict())
    else:
        rows = [*report.input_rows(file, checked.input), *report.claim_rows(checked)]
        if checked.efficiency is not None:
            reached = f"at least {below(checked.efficiency, 7)} ({checked.guarantee})"
            rows.append(("efficiency", reached))
        terminal.print_rows([*rows, ("verified", certificate)])
