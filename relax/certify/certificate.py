"""The certificate and its JSON file. docs/certificates.md describes the format."""

import json
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from relax.core.arrays import Floats
from relax.core.errors import CertificateError, InputError
from relax.core.files import PathLike, write_json
from relax.core.result import Guarantee

VERSION = 1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Certificate:
    """Claims about an instance, with all that `relax.verify` needs to check them."""

    problem: str
    options: Mapping[str, Any] = field(default_factory=dict)
    digest: str
    value: float
    bound: float
    upper: float
    guarantee: Guarantee
    solution: list[int]
    dual: Floats | None

    def __repr__(self) -> str:
        return f"Certificate(problem={self.problem!r}, value={self.value}, bound={self.bound})"

    def to_dict(self) -> dict[str, Any]:
        dual = None if self.dual is None else self.dual.tolist()
        own = {"options": dict(self.options), "solution": list(self.solution), "dual": dual}
        return {"version": VERSION, **vars(self), **own}

    def save(self, path: PathLike) -> None:
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        try:
            content = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not a certificate, as it is not JSON ({error}); "
                "give the certificate first and the instance second"
            ) from error
        return cls.from_dict(content, str(path))

    @classmethod
    def from_dict(cls, content: Any, name: str = "this") -> Self:
        if not isinstance(content, Mapping) or "version" not in content:
            raise InputError(f"{name} is not a certificate; make one with --certificate")
        if content["version"] != VERSION:
            raise InputError(
                f"{name} has format version {content['version']!r:.20}, and this relax reads "
                f"version {VERSION}; upgrade relax"
            )
        for key, (is_valid, expected) in _FIELDS.items():
            if key not in content or not is_valid(content[key]):
                raise CertificateError(f"the certificate's {key!r} is not {expected}")
        fields = {key: content[key] for key in _FIELDS}
        fields["dual"] = None if content["dual"] is None else np.array(content["dual"], float)
        return cls(**fields)


def _is_number(item: Any) -> bool:
    return isinstance(item, int | float) and type(item) is not bool and abs(item) <= _LARGEST


def _list_of(is_valid: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda items: isinstance(items, list) and all(map(is_valid, items))


_LARGEST = sys.float_info.max
_FIELDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "problem": (lambda item: isinstance(item, str), "a name"),
    "options": (lambda item: isinstance(item, Mapping), "an object"),
    "digest": (lambda item: isinstance(item, str), "text"),
    "value": (_is_number, "a finite number"),
    "bound": (_is_number, "a finite number"),
    "upper": (_is_number, "a finite number"),
    "guarantee": (lambda item: item in ("proved", "probabilistic"), "proved or probabilistic"),
    "solution": (_list_of(lambda item: type(item) is int), "a list of whole numbers"),
    "dual": (lambda item: item is None or _list_of(_is_number)(item), "a list of finite numbers"),
}
