"""The finished results of a batch, as JSON Lines, so that another run can take them up."""

import json
import os
from array import array
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from relax.core.errors import InputError
from relax.core.files import PathLike, check_writable

_HEADER = b'{"journal": "relax batch", "version": 1}\n'


class Journal:
    """Each line has a `key`, which is a digest of all that the result depends on.

    A line is written with one call, and one that a kill cut short is ignored. In memory there are
    16 bytes for each line that an earlier run wrote.
    """

    def __init__(self, path: PathLike, resume: bool) -> None:
        check_writable(path)
        if Path(path).exists() and not Path(path).is_file():
            raise InputError(f"cannot keep a journal in {path}; name a regular file")
        self._path, self._file = path, Path(path).open("a+b")  # noqa: SIM115
        try:
            self._lock()
            self._index(resume)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def find(self, key: str) -> dict[str, Any] | None:
        """The latest entry that an earlier run made under this `key`."""
        at = int(self._keys.searchsorted(np.uint64(_short(key)), "right")) - 1
        if at < 0 or self._keys[at] != _short(key):
            return None
        self._file.seek(int(self._offsets[at]))
        entry: dict[str, Any] = json.loads(self._file.readline())
        return entry if entry["key"] == key else None

    def add(self, key: str, record: Mapping[str, Any], files: Mapping[str, str]) -> None:
        entry = {"key": key, "files": files, "record": record}
        self._append(json.dumps(entry, separators=(",", ":")).encode() + b"\n")

    def _append(self, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(self._file.fileno(), data) :]
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from error

    def _lock(self) -> None:
        try:
            import fcntl

            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another batch is writing {self._path}; wait for it") from None
        except (ImportError, OSError):
            pass  # Some systems have no locks.

    def _index(self, resume: bool) -> None:
        self._file.seek(0)
        header = self._file.readline(len(_HEADER))
        if not _HEADER.startswith(header):
            raise InputError(f"{self._path} is not the journal of a batch; pick another name")
        keys, offsets, end = array("Q"), array("Q"), len(_HEADER) * (header == _HEADER)
        for line in self._file if resume else ():
            if not line.endswith(b"\n"):
                break
            with suppress(ValueError, KeyError, TypeError, OverflowError):
                entry = json.loads(line)
                if isinstance(entry["record"], dict) and isinstance(entry["files"], dict):
                    keys.append(_short(entry["key"]))
                    offsets.append(end)
            end += len(line)
        self._file.truncate(end)
        self._append(b"" if end else _HEADER)
        order = np.argsort(keys, kind="stable")
        self._keys, self._offsets = np.asarray(keys)[order], np.asarray(offsets)[order]


def _short(key: str) -> int:
    return int(key[:16], 16)
