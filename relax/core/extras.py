"""The packages that only some features need."""

from importlib import import_module
from typing import Any

from relax.core.errors import InputError


def require(module: str, extra: str, feature: str) -> Any:
    """Import `module`, or say that `feature` needs it, and how to install the `extra` with it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{feature} needs {package}, which cannot be imported ({error}); "
            f'in a clone of relax, run: pip install ".[{extra}]"'
        ) from error
