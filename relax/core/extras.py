"""The packages that only some features need."""

import sys
from importlib import import_module
from typing import Any

from relax.core.errors import InputError


def require(module: str, extra: str, feature: str) -> Any:
    """Import `module`, or say that `feature` needs it, and how to install the `extra` with it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{feature} needs {module.partition('.')[0]}, which cannot be imported ({error}); "
            f"run: {sys.executable} -m pip install 'relax-sdp[{extra}]'"
        ) from error
