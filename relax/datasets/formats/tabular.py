"""Tells apart the formats that are only rows of numbers or labels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relax.datasets.formats import adjacency, edgelist, matrix_market, metis, rudy
from relax.datasets.formats.columns import named_ends
from relax.datasets.formats.counted import counts_in
from relax.datasets.formats.sheet import Sheet, read_sheet, with_header
from relax.datasets.labels import number_integers
from relax.datasets.listing import Listing, Options
from relax.datasets.matrices import is_like_matrix
from relax.datasets.text.numbers import canonical_integers, is_number, read_numbers
from relax.datasets.text.rows import Rows
from relax.datasets.text.source import Source

_METIS_SUFFIXES = (".graph", ".metis", ".mgraph", ".chaco")
_EDGE_SUFFIXES = (".edges", ".edgelist", ".el", ".ncol")
_MANY_ROWS = 100


def read(source: Source, options: Options) -> Iterator[Listing]:
    sheet = read_sheet(source, options)
    layout = options.format
    if layout in (None, "csv", "tsv", "matrix") and adjacency.has_labels(sheet.body):
        layout = "matrix"
    elif layout != "adjlist":
        sheet = with_header(sheet, options)
    if layout in (None, "csv", "tsv"):
        sheet = _without_lone_count(sheet)
        layout, sheet = _find_layout(sheet, options)
    match layout:
        case "rudy":
            listing = rudy.read(sheet.body, options)
        case "metis":
            listing = metis.read(sheet.body, sheet.comments)
        case "mtx":
            listing = matrix_market.read_entries(sheet.body, options)
        case "matrix":
            listing = adjacency.read_matrix(sheet)
        case "adjlist":
            listing = adjacency.read_lists(sheet.body)
        case _:
            listing = edgelist.read(sheet, options)
    yield replace(listing, notes=[*sheet.notes, *listing.notes])


def _find_layout(sheet: Sheet, options: Options) -> tuple[str, Sheet]:
    rows = sheet.body
    words = rows.row(0)
    if words[0].endswith(":") and all(word.endswith(":") for word in rows[:50].column(0).words()):
        return "adjlist", sheet
    named = named_ends(sheet.header) is not None
    if sheet.konect or (named and sheet.header_row) or not all(map(is_number, words)):
        return "edgelist", sheet
    if len(words) == len(sheet.header) > 2 and named:
        return "edgelist", sheet
    if counts := counts_in(words):
        if layout := _layout_with_counts(sheet, counts):
            return layout, sheet
        if len(counts) == 2 and (verdict := _header_or_edge(sheet, *counts)):
            return verdict
    is_square = _is_square(sheet) and not named and options.weight is None
    return "matrix" if is_square and _is_matrix(sheet) else "edgelist", sheet


def _layout_with_counts(sheet: Sheet, counts: list[int]) -> str | None:
    """The format whose header the first row plainly is."""
    rows, body = sheet.body, sheet.body[1:]
    if not (2 <= len(counts) <= 4 and len(body)):
        return None
    vertices, edges = counts[:2]
    pairs, triples = (bool((body.widths == width).all()) for width in (2, 3))
    if metis.fits(rows, sheet.comments):
        if sheet.suffix in _METIS_SUFFIXES or not (body.widths == len(counts)).all():
            return "metis"
        raise rows.error(
            0,
            "this may be a METIS file or a list of edges; pass --format metis, --format rudy if "
            "the line is a header above edges, or --format edgelist if it is an edge",
        )
    if len(counts) == 2 and triples and (edges == len(body) or sheet.suffix not in _METIS_SUFFIXES):
        return "rudy"
    if len(counts) == 3 and (sheet.suffix == ".mtx" or (vertices == edges > 1 and pairs)):
        return "mtx" if sheet.suffix == ".mtx" or _largest_end(body) <= vertices else None
    largest = _largest_end(body)
    if largest > vertices and not (len(counts) > 2 and counts[2] in (1, 10, 11) and not triples):
        return None
    if sheet.suffix in _METIS_SUFFIXES and not (pairs and edges == len(body) != vertices):
        return "metis"
    if largest > vertices:
        return None
    if len(counts) == 2 and 2 * np.count_nonzero(body.widths == 3) >= len(body):
        return "rudy"
    if len(counts) == 3 and triples and vertices == edges > 1 and counts[2] >= len(body):
        if len(body) > 2 or counts[2] == len(body):
            return "mtx"
    if len(counts) == 3 and (pairs or triples) and largest + 1 < edges == len(body):
        return "rudy"
    return None


def _header_or_edge(sheet: Sheet, vertices: int, edges: int) -> tuple[str, Sheet] | None:
    """Decide on a first row of two counts above rows of two fields. None means an edge."""
    rows, body = sheet.body, sheet.body[1:]
    if vertices == 0:
        return None
    header = (
        "rudy",
        sheet.noted(
            f"read line {rows.line(0)} as the numbers of vertices and edges; "
            "if it is an edge, pass --format edgelist"
        ),
    )
    tails, heads = (canonical_integers(body.column(end)) for end in (0, 1))
    if tails is None or heads is None:
        has_no_numbers = not any(map(is_number, body[:_MANY_ROWS].cells().words()))
        return header if has_no_numbers and (edges == len(body) or len(body) > 2) else None
    labels = number_integers(tails, heads)[0]
    largest = labels[-1] if labels else 0
    in_range = largest <= vertices and len(labels) <= vertices
    if edges == len(body) and (in_range or len(labels) == vertices):
        # As an edge, the row would be a loop, or bring in a vertex above all the others.
        if edges == 0 or (in_range and edges == vertices) or edges > largest:
            if in_range or edges > largest + 1:
                return header
        doubt = "the numbers of vertices and edges"
    elif largest + 1 < edges <= vertices * (vertices - 1) and (
        in_range or (len(body) >= _MANY_ROWS and len(labels) <= vertices)
    ):
        doubt = f"a header that says {edges:,} edges where the file lists {len(body):,}"
    elif in_range and len(body) < edges <= vertices * (vertices - 1) and len(body):
        return "edgelist", sheet.noted(
            f"read line {rows.line(0)} as an edge; if it is a header, the file is cut short"
        )
    else:
        return None
    if sheet.suffix in _EDGE_SUFFIXES and edges != len(body):
        return "edgelist", sheet.noted(f"read line {rows.line(0)} as an edge, not as {doubt}")
    raise rows.error(
        0,
        f"'{vertices} {edges}' may be an edge, or {doubt}; "
        "pass --format edgelist for an edge, or --format rudy for a header",
    )


def _largest_end(body: Rows) -> float:
    """The largest number in the first two columns, or infinity if they hold anything else."""
    columns = body.column(0), body[body.widths > 1].column(1)
    numbers = [canonical_integers(column[:1]) for column in columns]
    if all(ends is not None for ends in numbers):
        numbers = [canonical_integers(column) for column in columns]
    return max(np.inf if ends is None else int(ends.max(initial=0)) for ends in numbers)


def _without_lone_count(sheet: Sheet) -> Sheet:
    """Set aside a first line with one number, if that counts the rows or the vertices."""
    rows, body = sheet.body, sheet.body[1:]
    counts = counts_in(rows.row(0))
    if len(counts) != 1 or not len(body) or (body.widths < 2).any():
        return sheet
    if counts[0] not in (len(body), len(edgelist.read_labels(body.column(0), body.column(1))[0])):
        raise rows.error(
            0,
            f"{counts[0]} is neither the number of edges nor that of the vertices they name; "
            "write the header as 'vertices edges', or remove it",
        )
    return replace(sheet.noted(f"read line {rows.line(0)} as a count"), body=body)


def _is_square(sheet: Sheet) -> bool:
    rows = sheet.body
    return len(rows) > 1 and bool((rows.widths == len(rows)).all())


def _is_matrix(sheet: Sheet) -> bool:
    """Whether a square table is a matrix. Only a small one could be a list of edges too."""
    rows = sheet.body
    if len(rows) > 4:
        return True
    if not all(map(is_number, rows.cells().words())):
        return False
    square = read_numbers(rows.cells(), rows.delimiter).values.reshape(len(rows), -1)
    like_edges = (square[:, :2] == np.rint(square[:, :2])).all()
    if not like_edges or (len(rows) == 4 and is_like_matrix(square)):
        return True
    if len(rows) == 4 or (is_like_matrix(square) and sheet.suffix not in _EDGE_SUFFIXES):
        raise rows.error(
            0,
            f"these {len(rows)} rows may be an adjacency matrix or a list of edges; "
            "pass --format matrix or --format edgelist",
        )
    return False
