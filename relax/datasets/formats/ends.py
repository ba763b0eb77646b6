"""Two columns of labels as vertices."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice

from relax.core.arrays import Integers
from relax.datasets.labels import number_integers, number_labels, typed
from relax.datasets.text.decoding import shown
from relax.datasets.text.numbers import canonical_integers, is_number, whole_number
from relax.datasets.text.rows import Fields
from relax.datasets.text.spreadsheet import unguarded

Ends = tuple[Sequence[Hashable], Integers, Integers, list[str]]
"""The distinct labels, the tails and the heads as indices of them, and notes."""

_BLOCK = 1 << 16
_WITH_POINT = re.compile(r"-?\d+\.0+")


def read_labels(tails: Fields, heads: Fields, *, guarded: bool = False) -> Ends:
    """`guarded` labels may have the apostrophe that keeps a spreadsheet from running them."""
    first = canonical_integers(tails)
    second = None if first is None else canonical_integers(heads)
    if first is not None and second is not None:
        return *number_integers(first, second), []
    for integers, floats in ((tails, heads), (heads, tails)):
        # pandas turns a column of integers into floats if it has ever held a gap.
        if all(map(_WITH_POINT.fullmatch, _stream(floats))):
            both = set(_stream(integers)) & {word.partition(".")[0] for word in _stream(floats)}
            if both:
                raise floats.error(
                    0,
                    f"one column writes {min(both)} and the other {min(both)}.0, which would be "
                    "different vertices; write the numbers alike",
                )
    words, indices = number_labels(word for column in (tails, heads) for word in _stream(column))
    labels = typed(unguarded(words) if guarded else words)
    return labels, indices[: len(tails)], indices[len(tails) :], _doubts(words)


def read_two_sides(left: Fields, right: Fields) -> Ends:
    """KONECT numbers each side of a bipartite graph from 1."""
    labels, indices = number_labels(
        side + word for side, fields in (("L", left), ("R", right)) for word in _stream(fields)
    )
    note = "the two sides of this bipartite graph share numbers, so the labels are L1, R1 and so on"
    return labels, indices[: len(left)], indices[len(left) :], [note]


def _stream(fields: Fields) -> Iterator[str]:
    for start in range(0, len(fields), _BLOCK):
        yield from fields[start : start + _BLOCK].words()


def _doubts(words: list[str]) -> list[str]:
    """Notes on labels that were perhaps meant as one vertex, or as numbers."""
    notes = []
    spellings: dict[object, str] = {}
    for word in words:
        if (earlier := spellings.setdefault(_gist(word), word)) != word:
            notes.append(f"warning: {earlier!a:.60} and {word!a:.60} were read as two vertices")
            break
    others = list(islice((w for w in words if not (is_number(w) and w[-1].isdigit())), 3))
    if 0 < len(others) <= 2 < len(words) - len(others):
        notes.append(f"every vertex is a number except {' and '.join(map(shown, others))}")
    return notes


def _gist(word: str) -> object:
    """What is left of a label when slips of spelling are taken away."""
    if word.isascii() and word.isalnum() and not word[0].isdigit():
        return word.lower() if len(word) > 1 else word  # "a" and "A" are usually meant to differ.
    word = " ".join(unicodedata.normalize("NFKC", word).casefold().split()).rstrip(".,;")
    number = int(word) if word.isdecimal() and len(word) < 100 else whole_number(word)
    return word if number is None else number
