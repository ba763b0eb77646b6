"""Adjacency matrices and adjacency lists as text."""

import numpy as np

from relax.datasets.labels import number_labels, typed
from relax.datasets.listing import Listing
from relax.datasets.matrices import is_like_matrix
from relax.datasets.tables.sheet import SAMPLE, Sheet
from relax.datasets.text.decoding import shown
from relax.datasets.text.numbers import is_number, read_numbers
from relax.datasets.text.rows import Rows


def has_labels(rows: Rows) -> bool:
    """Whether the first row and the first column name the same vertices, as pandas writes."""
    size = len(rows) - 1
    if size < 2 or rows.widths[0] not in (size, size + 1) or rows.widths[1:].max() != size + 1:
        return False
    header, names = rows.row(0), rows[1:].column(0).words()
    if len(set(names)) < size or sorted(header[-size:]) != sorted(names):
        return False
    if not all(map(is_number, names)):
        return all(map(is_number, filter(None, rows.row(1)[1:])))
    # With numbers for labels it takes a corner that is none, and in a small table the right look.
    if len(header) > size and is_number(header[0]):
        return False
    return size > 3 or looks_like_matrix(rows[1:].without_columns(1))


def counts_from_zero(rows: Rows) -> bool:
    """Whether the first row is 0, 1, 2 above a square, as pandas calls columns with no names."""
    return rows.widths[0] == len(rows) - 1 > 2 and rows.row(0) == [*map(str, range(len(rows) - 1))]


def looks_like_matrix(rows: Rows) -> bool:
    """For a small table, which may be a list of edges too."""
    cells = rows.cells()
    if (rows.widths != len(rows)).any() or not all(map(is_number, cells.words())):
        return False
    return is_like_matrix(read_numbers(cells, rows.delimiter).values.reshape(len(rows), -1))


def has_colons(rows: Rows) -> bool:
    """Whether the rows are like "1: 2 3", a vertex and its neighbours."""
    return all(word.endswith(":") for word in rows[:SAMPLE].column(0).words())


def read_matrix(sheet: Sheet) -> Listing:
    rows, names = sheet.body, sheet.header if sheet.header_row else []
    order = np.arange(len(rows))
    if not names and has_labels(rows):
        names = rows.row(0)[1 - len(rows) :]
        places = {name: index for index, name in enumerate(names)}
        order = np.array([places[name] for name in rows[1:].column(0).words()])
        rows = rows[1:].without_columns(1)
    elif counts_from_zero(rows):
        rows = rows[1:]
    size = len(rows)
    if (uneven := rows.widths != size).any():
        odd = int(uneven.argmax())
        raise rows.error(
            odd,
            f"the matrix is not square: it has {size:,} rows, and {rows.widths[odd]:,} entries in "
            "this one; write 0 for no edge, and check that the file is whole",
        )
    if names and not len(set(names)) == len(names) == size:
        raise rows.text.error(
            None, f"the header {shown(names)} does not name {size:,} different vertices; correct it"
        )
    entries = read_numbers(rows.cells(), rows.delimiter)
    present = np.flatnonzero(entries.values)
    tails, heads = order[present // size], present % size
    labels = typed(names) or range(size)
    return Listing("matrix", labels, tails, heads, entries[present], mirrored=True, matrix=True)


def read_lists(rows: Rows) -> Listing:
    """Each row is a vertex and then its neighbours, as `networkx.write_adjlist` writes."""
    words = rows.cells().words()
    firsts = np.cumsum(rows.widths) - rows.widths
    for index in firsts.tolist():
        words[index] = words[index].removesuffix(":")
    if rows.delimiter and any(":" in words[index] for index in firsts.tolist()):
        raise rows.error(0, "separate a vertex and its neighbours by blanks only")
    labels, indices = number_labels(words)
    tails = np.repeat(indices[firsts], rows.widths - 1)
    return Listing("adjlist", typed(labels), tails, np.delete(indices, firsts))
