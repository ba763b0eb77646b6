"""Adjacency matrices and adjacency lists as text."""

from dataclasses import replace

import numpy as np

from relax.datasets.formats.sheet import Sheet
from relax.datasets.labels import number_labels, typed
from relax.datasets.listing import Listing
from relax.datasets.text.decoding import shown
from relax.datasets.text.numbers import is_number, read_numbers
from relax.datasets.text.rows import Rows


def has_labels(rows: Rows) -> bool:
    """Whether the first row and the first column name the same vertices, as pandas writes."""
    size = len(rows) - 1
    if size < 2 or rows.widths[0] not in (size, size + 1):
        return False
    header, names = rows.row(0), rows[1:].column(0).words()
    if size < 4 and all(map(is_number, header)):
        return False
    if not all(map(is_number, filter(None, rows.row(1)[1:]))):
        return False
    # Two names above two rows are as likely a first edge, unless the corner is blank.
    if size == 2 and len(header) == 3 and header[0] and is_number(header[2]):
        return False
    return (
        len(set(names)) == size
        and sorted(header[-size:]) == sorted(names)
        and (not all(map(is_number, header)) or len(header) == size)
    )


def read_matrix(sheet: Sheet) -> Listing:
    rows, names = sheet.body, sheet.header if sheet.header_row else []
    order = np.arange(len(rows))
    if not names and has_labels(rows):
        names = rows.row(0)[1 - len(rows) :]
        places = {name: index for index, name in enumerate(names)}
        order = np.array([places[name] for name in rows[1:].column(0).words()])
        rows = rows[1:].without_columns(1)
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
    listing = Listing(
        "matrix",
        typed(names) or range(size),
        order[present // size],
        present % size,
        entries[present],
    )
    return replace(listing, mirrored=True, matrix=True)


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
