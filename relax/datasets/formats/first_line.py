"""Whether a first line of whole numbers counts the vertices and edges, or is an edge itself."""

from dataclasses import replace

import numpy as np

from relax.datasets.formats import metis
from relax.datasets.formats.counted import counts_in
from relax.datasets.formats.ends import read_labels
from relax.datasets.labels import number_integers
from relax.datasets.listing import check_size
from relax.datasets.tables.sheet import SAMPLE, Sheet
from relax.datasets.text.numbers import canonical_integers, is_number
from relax.datasets.text.rows import Rows

_METIS_SUFFIXES = (".graph", ".metis", ".mgraph", ".chaco")
_MANY_ROWS = 100
_PREVIEW = 100_000
_FLAGS = "pass --format edgelist for an edge, or --format rudy for a header"


def without_lone_count(sheet: Sheet) -> Sheet:
    """Set aside a first line with one number, if that counts the rows or the vertices."""
    rows, body = sheet.body, sheet.body[1:]
    counts = counts_in(rows.row(0))
    if len(counts) != 1 or not len(body) or (body.widths < 2).any():
        return sheet
    if counts[0] != len(body) and counts[0] != len(read_labels(body.column(0), body.column(1))[0]):
        check_size(rows.text.place(rows.position(0)), counts[0])
        raise rows.error(
            0,
            f"{counts[0]} is neither the number of edges nor that of the vertices they name; "
            "write the header as 'vertices edges', or remove it",
        )
    return replace(sheet.noted(f"read line {rows.line(0)} as a count"), body=body)


def layout_with_counts(sheet: Sheet) -> tuple[str | None, Sheet]:
    """The format whose header the first row is, if any, and the sheet with a note on any doubt."""
    rows, body = sheet.body, sheet.body[1:]
    counts = counts_in(rows.row(0))
    if not (2 <= len(counts) <= 4 and counts[0]):
        return None, sheet
    if counts[1] == len(body) == 0 and sheet.suffix in _METIS_SUFFIXES:
        return "metis", sheet
    layout = _plain_layout(sheet, counts) if len(body) else None
    if layout is None and len(counts) == 2:
        return _header_or_edge(sheet, *counts)
    return layout, sheet


def _plain_layout(sheet: Sheet, counts: list[int]) -> str | None:
    rows, body = sheet.body, sheet.body[1:]
    vertices, edges, *more = counts
    width = int(body.widths[0]) if (body.widths == body.widths[0]).all() else None
    hinted = sheet.suffix in _METIS_SUFFIXES
    if metis.fits(rows, sheet.comments):
        if hinted or width != len(counts):
            return "metis"
        raise rows.error(0, f"this may be a METIS file, so pass --format metis; or else {_FLAGS}")
    if not more and width == 3 and edges == len(body):
        return "rudy"
    if len(more) == 1 and sheet.suffix == ".mtx":
        return "mtx"
    largest = _largest_end(body, max(vertices, edges))
    in_range = largest <= vertices
    if width not in (2, 3):
        lists_neighbours = np.count_nonzero((body.widths < 2) | (body.widths > 3)) > 1
        if hinted or (lists_neighbours and in_range):
            return "metis"
    elif hinted and in_range and edges != len(body) <= vertices:
        return "metis"
    if not more and 2 * np.count_nonzero(body.widths == 3) > len(body):
        if in_range or edges >= len(body):
            return "rudy"
        if width == 3:
            raise rows.error(
                0, f"this may be an edge with no weight, or a header that is far off; {_FLAGS}"
            )
    if len(more) == 1 and width in (2, 3, None) and largest <= max(vertices, edges):
        if in_range and largest + 1 < edges == len(body):
            return "rudy"
        # As an edge, the sizes of a square matrix would be a loop on the last vertex.
        if (vertices == edges and more[0] >= len(body)) or (width == 2 and len(body) > 2):
            return "mtx"
    return None


def _header_or_edge(sheet: Sheet, vertices: int, edges: int) -> tuple[str | None, Sheet]:
    """Decide on two numbers above rows of two fields."""
    rows, body = sheet.body, sheet.body[1:]
    enough = max(vertices, edges)
    if edges != len(body) and enough < _largest_end(body[:_PREVIEW], enough) < np.inf:
        return None, sheet  # The usual case, settled without reading every row.
    line = rows.line(0)
    as_header = (
        "rudy",
        sheet.noted(
            f"read line {line} as the numbers of vertices and edges; "
            "if it is an edge, pass --format edgelist"
        ),
    )
    tails, heads = (canonical_integers(body.column(end)) for end in (0, 1))
    if tails is None or heads is None:
        sample = body[:SAMPLE]
        has_numbers = any(map(is_number, sample.column(0).words() + sample.column(1).words()))
        if not has_numbers and (edges == len(body) or len(body) > 2):
            return as_header
        if edges != len(body) or len(read_labels(body.column(0), body.column(1))[0]) > vertices:
            return None, sheet
        raise rows.error(0, f"this may be an edge, or count the vertices and edges; {_FLAGS}")
    labels = number_integers(tails, heads)[0]
    largest = labels[-1] if labels else 0
    in_range = largest <= vertices and len(labels) <= vertices
    possible = edges <= vertices * (vertices - 1)
    if edges == len(body) and (in_range or len(labels) == vertices):
        # As an edge, the row would be a loop, or bring in a vertex above all the others.
        if edges > largest + 1 or (in_range and (edges > largest or edges in (0, vertices))):
            return as_header
        doubt = "count the vertices and edges"
    elif (
        possible
        and edges > largest + 1
        and (in_range or (len(body) >= _MANY_ROWS and len(labels) <= vertices))
    ):
        doubt = f"say {edges:,} edges where the file lists {len(body):,} and is cut short"
        doubt = doubt if edges > len(body) else doubt.removesuffix(" and is cut short")
    elif possible and in_range and 0 < len(body) < edges:
        note = f"read line {line} as an edge; if it is a header, the file is cut short"
        return None, sheet.noted(note)
    else:
        return None, sheet
    if largest < _MANY_ROWS**3:  # Among ids of any size, a huge one is no sign of a header.
        check_size(rows.text.place(rows.position(0)), vertices)
    raise rows.error(0, f"'{vertices} {edges}' may be an edge, or {doubt}; {_FLAGS}")


def _largest_end(body: Rows, enough: int) -> float:
    """The largest integer in the first two columns, or any above `enough`; infinity for text."""
    largest = 0.0
    for part in (body[:SAMPLE], body[:_PREVIEW], body):
        for column in (part.column(0), part[part.widths > 1].column(1)):
            ends = canonical_integers(column)
            largest = max(largest, np.inf if ends is None else int(ends.max(initial=0)))
            if largest > enough:
                return largest
    return largest
