"""Text split into rows of fields. Fields are spans of the text, so millions cost little."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relax.core.arrays import Array, Integers
from relax.core.errors import InputError
from relax.datasets.text.decoding import Text

_CHUNK = 1 << 18
_BLOCK = 1 << 16
_PREFIX = 16
_QUOTE, _NEWLINE, _SPACE = b'"\n '
_NO_BREAK_SPACE = "\xa0".encode()
_LEADING_COMMENTS = re.compile(rb"(?:[#%].*\n)*+")
# What networkx writes for tuples and attributes stays in one field, like quoted text.
GROUPS = r"\{(?:[^{}\n]|\{[^{}\n]*+\})*+\}|\((?:[^()\n]|\([^()\n]*+\))*+\)|\[[^\[\]\n]*+\]"


@dataclass(frozen=True)
class Fields:
    """Some fields of a text, such as a column."""

    text: Text
    starts: Integers
    ends: Integers

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: slice | Array) -> Fields:
        return Fields(self.text, self.starts[which], self.ends[which])

    @property
    def empty(self) -> Array:
        return np.asarray(self.starts == self.ends)

    @property
    def initials(self) -> Array:
        return np.frombuffer(self.text.data, np.uint8)[self.starts]

    def windows(self, width: int) -> Array:
        """Row k has the `width` bytes from the start of field k, whether or not they are its."""
        data = self.text.data.ljust(width, b"\0")
        last = len(data) - width
        windows = np.ndarray(last + 1, f"V{width}", data, strides=(1,))
        found = windows[np.minimum(self.starts, last)]
        for index in np.flatnonzero(self.starts > last):  # The text ends within these.
            found[index] = data[self.starts[index] :].ljust(width, b"\0")
        return found.view(np.uint8).reshape(-1, width)

    def stream(self) -> Iterator[str]:
        for start in range(0, len(self), _BLOCK):
            yield from self[start : start + _BLOCK].words()

    def word(self, index: int) -> str:
        return self[np.array([index])].words()[0]

    def words(self) -> list[str]:
        data = self.text.data
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        words = [data[start:end].decode() for start, end in spans]
        for index in np.flatnonzero((self.initials == _QUOTE) & ~self.empty).tolist():
            words[index] = words[index][1:-1].replace('""', '"')
        return words

    def equal_to(self, word: str) -> Array:
        """Which fields are `word`."""
        target = ('"' + word.replace('"', '""') + '"' if '"' in word else word).encode()
        data = np.frombuffer(self.text.data, np.uint8)
        found = np.flatnonzero(self.ends - self.starts == len(target))
        for offset, byte in enumerate(target[:_PREFIX]):
            found = found[data[self.starts[found] + offset] == byte]
        if len(target) > _PREFIX:
            found = found[[self.text.data.startswith(target, at) for at in self.starts[found]]]
        mask = np.zeros(len(self), bool)
        mask[found] = True
        return mask

    def error(self, index: int, message: str) -> InputError:
        return self.text.error(int(self.starts[index]), message)


@dataclass(frozen=True)
class Rows:
    """Row r is `widths[r]` fields from `fields[first[r]]` on. No row is blank."""

    fields: Fields
    first: Integers
    widths: Integers
    delimiter: str | None

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, which: slice | Array) -> Rows:
        if not isinstance(which, slice) and which.dtype == bool and which.all():
            return self
        return replace(self, first=self.first[which], widths=self.widths[which])

    @property
    def text(self) -> Text:
        return self.fields.text

    def row(self, index: int) -> list[str]:
        return self.fields[self.first[index] : self.first[index] + self.widths[index]].words()

    def column(self, index: int) -> Fields:
        """Field `index` of each row. It is empty where the row is shorter."""
        short = self.widths <= index
        if not short.any():
            if self._step:
                return self.fields[self.first[0] + index : self.first[-1] + index + 1 : self._step]
            return self.fields[self.first + index]
        column = self.fields[self.first + np.where(short, np.minimum(self.widths - 1, 0), index)]
        return replace(column, ends=np.where(short, column.starts, column.ends))

    @cached_property
    def _step(self) -> int:
        """The distance from each row to the next if that is constant, so that columns are views."""
        steps = np.diff(self.first)
        return max(int(steps[0]), 0) if len(steps) and steps.min() == steps.max() else 0

    def cells(self) -> Fields:
        """Every field, row by row."""
        before = np.cumsum(self.widths) - self.widths
        return self.fields[np.repeat(self.first - before, self.widths) + np.arange(self.size)]

    @property
    def size(self) -> int:
        return int(self.widths.sum())

    def without_columns(self, count: int) -> Rows:
        return replace(self, first=self.first + count, widths=self.widths - count)

    def starting_with(self, characters: bytes) -> Array:
        """Which rows begin, outside quotes, with one of `characters`."""
        data = np.frombuffer(self.text.data, np.uint8)
        starts = self.column(0).starts
        chosen = np.zeros(256, bool)
        chosen[list(characters)] = True
        found: Array = chosen[data[starts]]
        found[found] = data[starts[found] - 1] != _QUOTE
        return found

    def position(self, index: int) -> int:
        return int(self.fields.starts[self.first[index] + min(self.widths[index] - 1, 0)])

    def line(self, index: int) -> int:
        return self.text.line_at(self.position(index))

    def error(self, index: int, message: str) -> InputError:
        return self.text.error(self.position(index), message)

    def require(self, sound: Array, message: str) -> None:
        """Raise `message` for the first row that is not `sound`."""
        if not sound.all():
            raise self.error(int(sound.argmin()), message)


def split(text: Text, delimiter: str | None = None, comments: bytes = b"#%") -> Rows:
    """Split at `delimiter`, or else at blanks. Fields lose their quotes and outer blanks.

    Comments are rows like the others, except that they may leave a quote open.
    """
    outline = _outline(text.data, delimiter)
    kind: type[np.signedinteger[Any]] = np.int32 if len(outline) < 2**31 - 64 else np.int64
    arrays = [bytearray() for _ in range(4)]  # These grow in place, unlike NumPy's arrays.
    start = count = 0
    while start < len(outline):
        stop = outline.find(b"\n", start + _CHUNK) + 1 or len(outline)
        chunk = np.frombuffer(outline, np.uint8, stop - start, start)
        starts, ends, first, widths = (
            _at_delimiter(chunk, ord(delimiter)) if delimiter else _at_blanks(chunk)
        )
        for array, part in zip(
            arrays, (starts + start, ends + start, first + count, widths), strict=True
        ):
            array += part.astype(kind).data
        start, count = stop, count + len(starts)
    starts, ends, first, widths = (np.frombuffer(array, kind) for array in arrays)
    rows = Rows(Fields(text, starts, ends), first, widths, delimiter)
    return _unquoted(rows, outline, comments) if b'"' in text.data else rows


def _outline(data: bytes, delimiter: str | None) -> bytes:
    """A copy of equal length in which nothing between quotes or brackets can split a field."""
    if not data.isascii():
        data = data.replace(_NO_BREAK_SPACE, b"  ")
    comments = _LEADING_COMMENTS.match(data)
    if all(data.find(mark, comments.end() if comments else 0) < 0 for mark in b"\"{(['"):
        return data
    gap = rb"\s" + re.escape(delimiter or "").encode()
    quoted = rb'"(?:[^"]|"")*+"' if delimiter else rb'"(?:[^"\n]|"")*+"'
    end = rb"[ \t]*[\n%s]" % re.escape(delimiter).encode() if delimiter else rb"\s"
    groups = GROUPS.encode() + rb"|'[^'\n]*+'"
    pattern = rb"(?m)^([#%%] .*)|(?<![^%s])(?:%s|%s)(?=%s)" % (gap, quoted, groups, end)
    nothing = b"  " if delimiter else b"__"  # Empty quotes are padding, like an empty field.

    def mask(match: re.Match[bytes]) -> bytes:
        return match[1] or (nothing if match[0] == b'""' else b"_" * len(match[0]))

    return re.sub(pattern, mask, data)


def _at_blanks(chunk: Array) -> tuple[Array, Array, Array, Array]:
    blanks = np.flatnonzero(chunk <= _SPACE)
    starts, ends = np.concatenate([[0], blanks[:-1] + 1]), blanks
    after = np.flatnonzero(chunk.take(blanks) == _NEWLINE) + 1
    if not (filled := starts < ends).all():  # Some blanks come in runs.
        starts, ends = starts[filled], ends[filled]
        after = np.cumsum(filled, dtype=np.intp)[after - 1]
    widths = np.diff(after, prepend=0)
    return starts, ends, (after - widths)[widths > 0], widths[widths > 0]


def _at_delimiter(chunk: Array, delimiter: int) -> tuple[Array, Array, Array, Array]:
    ends = np.flatnonzero((chunk == delimiter) | (chunk == _NEWLINE))
    starts = np.concatenate([[0], ends[:-1] + 1])
    last = np.flatnonzero(chunk[ends] == _NEWLINE)
    first = np.concatenate([[0], last[:-1] + 1])
    if ((chunk[starts] <= _SPACE) | (chunk[ends - 1] <= _SPACE)).any():
        solid = np.concatenate([[-1], np.flatnonzero(chunk > _SPACE), [len(chunk)]])
        starts = np.minimum(solid[np.searchsorted(solid, starts)], ends)
        ends = np.maximum(solid[np.searchsorted(solid, ends) - 1] + 1, starts)
    # Spreadsheets pad rows with empty fields, so a row ends at its last filled one.
    filled = np.maximum.accumulate(np.where(starts < ends, np.arange(len(ends)), -1))
    widths = filled[last] + 1 - first
    return starts, ends, first[widths > 0], widths[widths > 0]


def _unquoted(rows: Rows, outline: bytes, comments: bytes) -> Rows:
    """Narrow quoted fields to their content. Those with a quote inside are left to `words`."""
    fields = rows.fields
    data = np.frombuffer(rows.text.data, np.uint8)
    quoted = np.flatnonzero((fields.initials == _QUOTE) & ~fields.empty)
    starts, ends = fields.starts[quoted], fields.ends[quoted]
    closed = (np.frombuffer(outline, np.uint8)[starts] != _QUOTE) & (data[ends - 1] == _QUOTE)
    owners = rows[np.searchsorted(rows.first, quoted[~closed], "right") - 1]
    owners.require(
        owners.starting_with(comments),
        'a quote is not closed at the end of its field; close it, and write an inner quote as ""',
    )
    quotes = np.flatnonzero(data == _QUOTE)
    plain = quoted[closed & (np.searchsorted(quotes, ends) - np.searchsorted(quotes, starts) == 2)]
    fields.starts[plain] += 1
    fields.ends[plain] -= 1
    return rows
