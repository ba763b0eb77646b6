"""The bytes of a file, a pipe or standard input, unpacked within limits."""

import io
import os
import re
import sys
import zlib
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path, PurePath
from typing import IO

from relax.core.errors import InputError, TooLargeError
from relax.core.files import PathLike
from relax.core.memory import require_memory
from relax.datasets.text.decoding import Text, decode

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_SIGNATURES = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\0"}
_MAX_LAYERS = 3
_FREE_BYTES = 128 << 20
_MAX_EXPANSION = 200
_MEMORY_PER_BYTE = 10
_CHUNK = 1 << 22


@dataclass(frozen=True)
class Source:
    """An input, read once and whole, since a pipe cannot be read twice."""

    name: str
    data: bytes

    @property
    def suffix(self) -> str:
        return suffix_of(self.name)

    @cached_property
    def text(self) -> Text:
        return decode(self.name, self.data)


def suffix_of(path: PathLike) -> str:
    """The extension in lower case, apart from that of a compression.

    >>> suffix_of("roads.CSV.gz")
    '.csv'
    """
    name = PurePath(os.fspath(path).lower())
    return PurePath(name.stem).suffix if name.suffix in COMPRESSORS else name.suffix


def load(path: PathLike) -> Source:
    """Read `path`, or standard input for "-". Compression is known by content."""
    name = os.fsdecode(path)
    try:
        if name != "-":
            with Path(name).open("rb") as file:
                size = os.fstat(file.fileno()).st_size if Path(name).is_file() else 0
                _check_memory(name, size)
                data = file.read() if size else _drain(name, file)  # A pipe has no size.
        elif sys.stdin is None:
            raise InputError("standard input is closed; name a file")
        else:
            name = "standard input"
            data = _drain(name, getattr(sys.stdin, "buffer", None) or _encoded(sys.stdin))
    except FileNotFoundError:
        raise InputError(f"{name}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{name or '.'}: this is a folder; name a file in it") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from error
    return Source(name, _unpack(name, data))


def _drain(name: str, stream: IO[bytes], packed: IO[bytes] | None = None) -> bytes:
    """All of `stream`, which may be unpacking `packed`. An endless one is refused early."""
    start = packed.tell() if packed else 0
    collected = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        collected.write(chunk)
        size = collected.tell()
        if packed:
            check_expansion(name, size, packed.tell() - start)
        _check_memory(name, size)
    return collected.getvalue()


def _check_memory(name: str, size: int) -> None:
    require_memory(size * _MEMORY_PER_BYTE, f"reading {name}", "use a part of the input")


def check_expansion(name: str, size: int, packed_size: int) -> None:
    if size > max(_FREE_BYTES, _MAX_EXPANSION * packed_size):
        raise TooLargeError(
            f"{name}: {packed_size:,} bytes of it unpack to {size:,}, and past {_FREE_BYTES >> 20} "
            f"MiB the limit is {_MAX_EXPANSION} to 1; if the file is sound, unpack it first"
        )


def _encoded(stream: IO[str]) -> IO[bytes]:
    """Notebooks and test runners replace standard input by a stream that has only text."""
    return io.BytesIO(stream.read().encode())


def _unpack(name: str, data: bytes) -> bytes:
    for _ in range(_MAX_LAYERS + 1):
        kind = next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, data)), None)
        if kind is None:
            return data
        module = import_module(kind)
        packed = io.BytesIO(data)
        try:
            with module.open(packed) as stream:
                data = _drain(name, stream, packed)
        except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
            raise InputError(
                f"{name}: the compressed data is damaged or cut short ({error}); get the file again"
            ) from error
    raise TooLargeError(f"{name}: compressed more than {_MAX_LAYERS} times over; unpack it first")
