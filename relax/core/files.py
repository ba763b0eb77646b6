"""Writing files so that a failure loses nothing."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from relax.core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def check_destinations(source: object, *paths: PathLike | None) -> None:
    """Raise now if a path that is given cannot be written, or would replace another file in use."""
    sources = source if isinstance(source, list | tuple) else [source]
    taken = {os.path.realpath(item) for item in sources if isinstance(item, str | os.PathLike)}
    for path in paths:
        if path == "-":
            raise InputError("results cannot be written to -; name a file, or use --json")
        if path is not None:
            check_writable(path)
            if os.path.realpath(path) in taken and not _is_stream(Path(path)):
                raise InputError(
                    f"cannot write {path}: this run uses it already; pick another name"
                )
            taken.add(os.path.realpath(path))


def check_writable(path: PathLike) -> None:
    """Raise now if `path` cannot be written, so that no work is done in vain."""
    target = Path(path)
    try:
        folder = target.resolve().parent
        if target.is_dir():
            cause = "it is a folder; name a file"
        elif target.exists() and not os.access(target, os.W_OK):
            cause = "it is read-only"
        elif _is_stream(target):
            return
        elif not folder.is_dir():
            cause = f"the folder {target.parent} does not exist"
        elif not os.access(folder, os.W_OK):
            cause = f"the folder {target.parent} is read-only"
        else:
            return
    except OSError as error:
        cause = str(error.strerror)
    raise InputError(f"cannot write {path}: {cause}")


@contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` once the block has finished, or else not at all."""
    check_writable(path)
    try:
        if _is_stream(Path(path)):
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(path).resolve()
        draft = target.with_name(f".relax-{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def write_json(path: PathLike, content: Mapping[str, Any] | list[Any] | None) -> None:
    """Strict JSON, with one key a line. Each number reads back as the same double."""
    encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
    if isinstance(content, Mapping):
        lines = ",\n".join(f" {encode(key)}: {encode(item)}" for key, item in content.items())
        text = f"{{\n{lines}\n}}"
    else:
        text = encode(content)
    with atomic_writer(path) as file:
        file.write(f"{text}\n".encode())


def _is_stream(path: Path) -> bool:
    """Pipes and devices are written to, never replaced."""
    return path.exists() and not path.is_file()
