"""The command line: it parses options and prints."""

from relax.cli.app import main, run

__all__ = ["main", "run"]
