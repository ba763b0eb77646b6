"""One edge a row: SNAP, KONECT, the output of networkx, CSV and TSV."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from relax.core.arrays import Integers
from relax.core.graph import Graph
from relax.datasets.formats.attributes import read_attributes
from relax.datasets.formats.columns import Columns, choose_columns
from relax.datasets.formats.counted import check_count
from relax.datasets.formats.lines import edge_lines
from relax.datasets.formats.sheet import Sheet
from relax.datasets.labels import number_integers, number_labels, typed
from relax.datasets.listing import Listing, Options
from relax.datasets.text.decoding import shown
from relax.datasets.text.numbers import Numbers, canonical_integers, read_numbers, whole_number
from relax.datasets.text.rows import Fields, Rows
from relax.datasets.text.spreadsheet import cell, quote, unguarded
from relax.datasets.weights import attribute_weights, missing_note

_FORMATS = {None: "edgelist", "\t": "tsv"}
_SNAP_COUNTS = re.compile(r"# ?Nodes: ?(\d{1,18}),? Edges: ?(\d{1,18})", re.IGNORECASE)
_KONECT_COUNTS = re.compile(r"% (\d{1,18}) \d+ \d+")
_UNIX_TIMES = (5e8, 2.5e9)


def read(sheet: Sheet, options: Options) -> Listing:
    body = sheet.body
    columns = choose_columns(sheet, options)
    ends = body.column(columns.tail), body.column(columns.head)
    body.require(
        ~(ends[0].empty | ends[1].empty),
        "an edge needs two vertices, so the line is wrong or cut short; "
        "correct it, or name the layout with --format",
    )
    if sheet.konect == "bip":
        labels, tails, heads, notes = _two_sides(*ends)
    else:
        labels, tails, heads, notes = read_labels(*ends, guarded=body.delimiter in (",", "\t"))
    weights, weight_notes = _read_weights(sheet, columns, options)
    notes += [*_check_stated_counts(sheet, len(labels)), *columns.notes, *weight_notes]
    directed = sheet.konect == "asym" or any(
        remark.lower().startswith("# directed") for remark in sheet.remarks
    )
    is_snap = body.delimiter == "\t" and not sheet.header_row and sheet.suffix != ".tsv"
    format = "edgelist" if is_snap else _FORMATS.get(body.delimiter, "csv")
    return Listing(format, labels, tails, heads, weights, notes, directed=directed)


def read_labels(
    tails: Fields, heads: Fields, *, guarded: bool = False
) -> tuple[Sequence[Hashable], Integers, Integers, list[str]]:
    """The distinct labels, both columns as indices of them, and notes."""
    first = canonical_integers(tails)
    second = None if first is None else canonical_integers(heads)
    if first is not None and second is not None:
        return *number_integers(first, second), []
    words, indices = number_labels(word for column in (tails, heads) for word in _stream(column))
    labels = typed(unguarded(words) if guarded else words)
    return labels, indices[: len(tails)], indices[len(tails) :], _doubts(words)


def write(graph: Graph) -> Iterator[str]:
    # With its columns named, no list of edges can be taken for a matrix or a header of counts.
    yield "# source target weight\n"
    yield from edge_lines(graph, "{} {} {}\n", [quote(str(label)) for label in graph.labels])


def write_csv(graph: Graph, delimiter: str = ",") -> Iterator[str]:
    yield delimiter.join(["source", "target", "weight\n"])
    names = [cell(label) for label in graph.labels]
    yield from edge_lines(graph, delimiter.join(["{}", "{}", "{}\n"]), names)


def _stream(fields: Fields, block: int = 1 << 16) -> Iterator[str]:
    for start in range(0, len(fields), block):
        yield from fields[start : start + block].words()


def _doubts(words: list[str]) -> list[str]:
    """Notes on text labels that were perhaps meant as numbers."""
    spellings: dict[int, str] = {}
    others = []
    for word in words:
        number = int(word) if word.isdecimal() and len(word) < 100 else whole_number(word)
        if number is None:
            others.append(word)
        elif (earlier := spellings.setdefault(number, word)) != word:
            return [f"{shown(earlier)} and {shown(word)} were read as different vertices"]
    if 0 < len(others) <= 2 < len(spellings):
        return [f"every vertex is a number except {' and '.join(map(shown, others))}"]
    return []


def _two_sides(left: Fields, right: Fields) -> tuple[list[str], Integers, Integers, list[str]]:
    labels, indices = number_labels(
        side + word for side, fields in (("L", left), ("R", right)) for word in _stream(fields)
    )
    note = "this bipartite KONECT file numbers each side from 1, so the labels are L1, R1 and so on"
    return labels, indices[: len(left)], indices[len(left) :], [note]


def _read_weights(
    sheet: Sheet, columns: Columns, options: Options
) -> tuple[Numbers | None, list[str]]:
    if columns.weight is None:
        return None, []
    body = sheet.body
    fields = body.column(columns.weight)
    if columns.has_attributes:
        return attribute_weights(body.text.name, read_attributes(fields), options, fields.error)
    missing = fields.empty
    if body.delimiter not in (None, "\t") or sheet.header_row or sheet.suffix == ".tsv":
        body.require(~missing, "the weight is missing; fill it in, or pass --unweighted")
    elif body.text.stops_mid_line and missing[-1] and not missing[:-1].any():
        raise body.error(-1, "the file stops before this edge's weight; get it again, or add one")
    weights = read_weights_or_one(body, fields)
    notes = missing_note(int(missing.sum()))
    least, most = _UNIX_TIMES
    if not sheet.header and not options.weight and least < weights.values.min() < most:
        spread = weights.values.max() / weights.values.min()
        if 1 < spread < 2 and (weights.values % 1 == 0).all():
            notes.append("the weights look like timestamps; if they are, pass --unweighted")
    return weights, notes


def read_weights_or_one(rows: Rows, fields: Fields) -> Numbers:
    """The numbers in `fields`, with 1 for an empty one."""
    if not fields.empty.any():
        return read_numbers(fields, rows.delimiter)
    present = np.flatnonzero(~fields.empty)
    numbers = read_numbers(fields[present], rows.delimiter)
    values = np.ones(len(fields))
    values[present] = numbers.values
    exact = {int(present[index]): true for index, true in numbers.exact.items()}
    return replace(numbers, values=values, exact=exact)


def _check_stated_counts(sheet: Sheet, vertices: int) -> list[str]:
    """SNAP and KONECT give their counts in a comment."""
    notes = []
    for index, remark in enumerate(sheet.remarks):
        where = sheet.comments[index : index + 1]
        if snap := _SNAP_COUNTS.match(remark):
            notes += check_count(where, int(snap[2]), len(sheet.body))
            if int(snap[1]) != vertices:
                notes.append(
                    f"the header says {int(snap[1]):,} vertices, but the edges name {vertices:,}"
                )
        elif sheet.konect and (konect := _KONECT_COUNTS.fullmatch(remark)):
            notes += check_count(where, int(konect[1]), len(sheet.body))
    return notes
