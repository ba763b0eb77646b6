"""Names that a package imports on first use, so that a command loads only what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(package: str, homes: Mapping[str, list[str]]) -> Callable[[str], Any]:
    """A module `__getattr__` for the names that each home lists. A home may list itself."""

    def find(name: str) -> Any:
        for home, names in homes.items():
            if name in names:
                module = import_module(home)
                return module if home == f"{package}.{name}" else getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
