"""A hyperedge a line. Under the comment `# weight, vertices`, each line begins with its weight."""

import re
from collections.abc import Iterator

import numpy as np

from relax.core.hypergraph import Hypergraph
from relax.datasets.formats.hypergraph_signs import has_weighted_hyperedges
from relax.datasets.formats.lines import spell
from relax.datasets.hypergraphs.rules import Incidences
from relax.datasets.labels import number_integers, typed
from relax.datasets.text.decoding import shown
from relax.datasets.text.distinct import distinct_words
from relax.datasets.text.numbers import canonical_integers, is_number, read_numbers
from relax.datasets.text.rows import Rows
from relax.datasets.text.spreadsheet import cell, unguarded

_COLUMN_NAME = re.compile(r"(?i)(node|vertex|vertices|member|hyperedge|edge)s?[ _]?\d*")


def read(rows: Rows) -> Incidences:
    notes, weights = [], None
    first = [word for word in rows.row(0) if word]
    if len(rows) > 1 and _is_heading(first, rows[1:]):
        notes.append(f"skipped line {rows.line(0)} as a heading: {shown(' '.join(first))}")
        rows = rows[1:]
    if has_weighted_hyperedges(rows.text):
        weights, rows = read_numbers(rows.column(0), rows.delimiter), rows.without_columns(1)
    cells, owners = rows.cells(), np.repeat(np.arange(len(rows)), rows.widths)
    cells, owners = cells[~cells.empty], owners[~cells.empty]
    if (integers := canonical_integers(cells)) is not None:
        numbers, members, _ = number_integers(integers, integers)
        return Incidences(
            "hyperedges", numbers, len(rows), owners, members, rows.error, weights, None, notes
        )
    words, members = distinct_words(cells)
    if all(map(is_number, words)) and (odd := [word for word in words if "." in word][:1]):
        notes.append(
            f"warning: {shown(odd[0])} was read as a vertex; for weights, put them first on each "
            "line, under a first line `# weight, vertices`"
        )
    labels = typed(unguarded(words))
    return Incidences(
        "hyperedges", labels, len(rows), owners, members, rows.error, weights, None, notes
    )


def _is_heading(words: list[str], rest: Rows) -> bool:
    """Names of columns, or words above nothing but numbers."""
    if all(map(_COLUMN_NAME.fullmatch, words)):
        return not rest.cells().equal_to(words[0]).any()
    cells = rest.cells()
    return not any(map(is_number, words)) and canonical_integers(cells[~cells.empty]) is not None


def write(hypergraph: Hypergraph) -> Iterator[str]:
    yield "# weight, vertices\n"
    for (labels, _), weight in zip(hypergraph, spell(hypergraph.weights), strict=True):
        yield f"{weight},{','.join(map(cell, labels))}\n"
    # A line that weighs nothing keeps a vertex that no hyperedge has.
    for lone in np.setdiff1d(np.arange(hypergraph.vertices), hypergraph.members).tolist():
        yield f"0,{cell(hypergraph.labels[lone])}\n"
