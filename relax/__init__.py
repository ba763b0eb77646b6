"""Good solutions and proved bounds from semidefinite relaxations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from relax.core.errors import CertificateError, InputError, Interrupted, RelaxError, TooLargeError

if TYPE_CHECKING:
    from relax import datasets
    from relax.certify.certificate import Certificate
    from relax.core.graph import Graph
    from relax.relaxations.maxcut import MaxCutResult, maxcut
    from relax.relaxations.verify import Verification, verify

__version__ = "0.1.0"
__all__ = [
    "Certificate",
    "CertificateError",
    "Graph",
    "InputError",
    "Interrupted",
    "MaxCutResult",
    "RelaxError",
    "TooLargeError",
    "Verification",
    "datasets",
    "maxcut",
    "verify",
]

# Imported on first use, so that `relax --help` loads neither NumPy nor numba.
_HOMES = {
    "Certificate": "certify.certificate",
    "Graph": "core.graph",
    "MaxCutResult": "relaxations.maxcut",
    "maxcut": "relaxations.maxcut",
    "Verification": "relaxations.verify",
    "verify": "relaxations.verify",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"relax.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"relax.{name}")
    raise AttributeError(f"module 'relax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
