"""Vertex labels: their type, and the order that makes a graph the same however it was saved."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from relax.core.arrays import Integers

_CANONICAL_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")


def typed(words: Sequence[str]) -> Sequence[Hashable]:
    """Labels from a file: integers if that changes the spelling of none, or else the text.

    >>> typed(["7", "12"]), typed(["007", "12"])
    ([7, 12], ['007', '12'])
    """
    return [int(word) for word in words] if all(map(_CANONICAL_INTEGER.fullmatch, words)) else words


def number_labels(ends: Iterable[Any]) -> tuple[list[Any], Integers]:
    """The distinct labels among `ends`, and the index of each end among them."""
    seen: dict[Any, int] = {}
    indices = np.fromiter((seen.setdefault(end, len(seen)) for end in ends), np.int32)
    return list(seen), indices


def number_integers(tails: Integers, heads: Integers) -> tuple[Sequence[int], Integers, Integers]:
    """The distinct integers in ascending order, and both arrays as indices of them."""
    if not len(tails):
        return range(0), tails, heads
    least = int(min(tails.min(), heads.min()))
    span = int(max(tails.max(), heads.max())) - least + 1
    if span > 8 * len(tails):
        distinct, indices = np.unique(np.concatenate([tails, heads]), return_inverse=True)
        return _compact(distinct.tolist()), indices[: len(tails)], indices[len(tails) :]
    if least:
        kind = np.result_type(tails, heads)
        tails, heads = (np.subtract(ends, least, dtype=kind) for ends in (tails, heads))
    used = np.zeros(span, bool)
    used[tails] = used[heads] = True
    if used.all():
        return range(least, least + span), tails, heads
    ranks = np.cumsum(used, dtype=np.int32) - 1
    return tuple((np.flatnonzero(used) + least).tolist()), ranks[tails], ranks[heads]


def canonical_order(labels: Sequence[Any]) -> tuple[Sequence[Hashable], Integers | None]:
    """The labels in order, and each one's new index if any has moved.

    Integers ascend, strings go by length and then text, and anything else stays as it is.
    """
    if isinstance(labels, range):
        return labels, None
    kinds = set(map(type, labels))
    if all(issubclass(kind, np.integer) or kind is int for kind in kinds):
        labels = list(map(int, labels))
        order = sorted(range(len(labels)), key=labels.__getitem__)
        ordered: Sequence[Hashable] = _compact([labels[index] for index in order])
    elif all(issubclass(kind, str) for kind in kinds):
        order = sorted(range(len(labels)), key=labels.__getitem__)
        order.sort(key=list(map(len, labels)).__getitem__)
        ordered = tuple(labels[index] for index in order)
    else:
        return tuple(labels), None
    ranks = np.argsort(order).astype(np.int32)
    return ordered, None if (np.diff(ranks) > 0).all() else ranks


def _compact(ascending: list[int]) -> Sequence[int]:
    if ascending and ascending[-1] - ascending[0] + 1 == len(ascending):
        return range(ascending[0], ascending[-1] + 1)
    return tuple(ascending)
