"""QUBO files. Each format has its own way to count the entries off the diagonal."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from relax.core.arrays import Array
from relax.core.errors import InputError
from relax.core.files import PathLike
from relax.core.numbers import Numbers
from relax.core.quadratic import Quadratic
from relax.datasets.formats import arrays, matrix_market
from relax.datasets.formats.adjacency import has_labels, numbers_columns, small_square
from relax.datasets.formats.counted import (
    check_count,
    check_vertices,
    counts_in,
    has_reverse,
    read_counts,
    read_ends,
)
from relax.datasets.formats.registry import read_listings
from relax.datasets.labels import number_integers
from relax.datasets.listing import Options, check_size
from relax.datasets.tables.headers import with_header, without_titles
from relax.datasets.tables.sheet import Sheet, read_sheet
from relax.datasets.text.decoding import shown
from relax.datasets.text.numbers import read_integers, read_numbers
from relax.datasets.text.rows import Rows, split
from relax.datasets.text.source import Source, load

FORMATS = ("biqmac", "qbsolv", "coo", "matrix")
_QBSOLV = re.compile(rb"(?mi)^[ \t]*p[ \t]+qubo\b")
_QBSOLV_COMMENTS = re.compile(rb"(?mi)^[ \t]*[c#%].*")
_VARTYPE = re.compile(rb"(?mi)^[ \t]*#.*vartype[ \t]*[=:][ \t]*(SPIN|BINARY)")
_VALUE_NAMES = ("value", "val", "weight", "w", "q", "bias", "coefficient", "coef", "coeff", "data")
_TERM = "expected `i j value`; the line is wrong or cut short"


def read_qubo(path: PathLike, *, format: str | None = None) -> Quadratic:
    """The model in a file, or on standard input for "-"."""
    if format not in (None, *FORMATS):
        raise InputError(f"--format must be {' or '.join(FORMATS)}, not {format!r}")
    source = load(path)
    if arrays.is_array(source.data) and len(names := arrays.names(source)) > 1:
        raise InputError(f"{source.name}: the file holds the arrays {shown(names)}; save Q alone")
    if arrays.is_array(source.data) or matrix_market.BANNER.search(source.text.data):
        return _matrix(source, None)
    if format == "qbsolv" or (format is None and _QBSOLV.search(source.text.data)):
        model = _qbsolv(source)
    else:
        model = _table(source, format)
    return replace(model, notes=(*source.text.notes, *model.notes))


def _table(source: Source, format: str | None) -> Quadratic:
    sheet, stated = read_sheet(source), _VARTYPE.search(source.text.data)
    kind = "matrix"
    notes: list[str] = []
    if not (format in (None, "matrix") and has_labels(sheet.body)):
        sheet = with_header(without_titles(sheet), None)
        kind, notes = (format, []) if format else ("coo", []) if stated else _recognise(sheet)
    spins = stated is not None and stated[1].upper() == b"SPIN"
    if spins and kind != "coo":
        raise source.text.error(
            None, "spins are read only from lines `i j value`; convert the file"
        )
    if kind == "matrix":
        model = _matrix(source, "matrix")
        notes += [note for note in model.notes if note not in source.text.notes]
        return replace(model, notes=tuple(notes))
    model = _biqmac(sheet.body) if kind == "biqmac" else _coo(sheet, spins)
    return replace(model, notes=(*model.notes, *notes))


def _recognise(sheet: Sheet) -> tuple[str, list[str]]:
    rows, widths = sheet.body, sheet.body.widths
    if len(rows) > 2 and widths[0] == 1 and widths[1] == 2 and widths[2] == 3:
        raise rows.error(
            0, "this counts the problems in an OR-Library file; keep one, and pass --maximize"
        )
    if widths[0] == 2 and (len(rows) == 1 or widths[1] == 3):
        return "biqmac", []
    if widths[0] != 3:
        return "matrix", []
    are_terms = all(counts_in(rows.row(k)[:2]) for k in range(min(len(rows), 4)))
    is_square = len(rows) == 3 or (numbers_columns(rows) and sheet.suffix != ".coo")
    if sheet.suffix == ".coo" or _value_column(sheet) is not None:
        is_square = False
    if is_square and are_terms and not _is_triangular_or_symmetric(rows[-3:]):
        raise rows.error(
            0,
            "these rows may be a matrix or terms `i j value`; pass --format matrix or --format coo",
        )
    if is_square:
        return "matrix", [
            "read the rows as a matrix; if they are terms, pass --format coo"
        ] * are_terms
    if len(rows) > 1 and _counts_the_rest(rows):
        raise rows.error(
            0,
            "this may be a term, or the sizes of a Matrix Market file with no banner; "
            "pass --format coo, or add the banner",
        )
    return "coo", ["each line was read as a term `i j value` that counts once"]


def _is_triangular_or_symmetric(rows: Rows) -> bool:
    square = small_square(rows)
    return square is None or (square == square.T).all() or not np.tril(square, -1).any()


def _value_column(sheet: Sheet) -> int | None:
    """Where the header of three columns has the coefficients, if it says."""
    found = [k for k, name in enumerate(sheet.header) if name.lower() in _VALUE_NAMES]
    return found[0] if len(sheet.header) == 3 and len(found) == 1 else None


def _counts_the_rest(rows: Rows) -> bool:
    counts = counts_in(rows.row(0))
    return bool(counts) and counts[0] == counts[1] > 1 and counts[2] == len(rows) - 1


def _matrix(source: Source, format: str | None) -> Quadratic:
    listing = next(read_listings(source, Options(format)))
    weights = listing.weights or Numbers(np.ones(len(listing.tails)))
    if not listing.mirrored and _says_symmetric(source):
        weights = weights.times(1 + (listing.tails != listing.heads))
    ends = listing.tails, listing.heads
    return _model(listing.labels, ends, weights, listing.format, listing.notes)


def _says_symmetric(source: Source) -> bool:
    banner = matrix_market.BANNER.search(source.data) or matrix_market.BANNER.search(
        source.text.data
    )
    return banner is not None and b"general" not in banner[1].lower()


def _biqmac(rows: Rows) -> Quadratic:
    """One triangle of a symmetric Q, so that each entry off the diagonal counts twice."""
    (size, stated), body = read_counts(rows, "variables entries"), rows[1:]
    body.require(body.widths == 3, _TERM)
    notes = check_count(rows, stated, len(body), "entries")
    labels, tails, heads, numbering = read_ends(body, size)
    weights, off = read_numbers(body.column(2), body.delimiter), tails != heads
    mirrored = has_reverse(tails[off], heads[off])
    if mirrored.any() and not mirrored.all():
        raise body[off].error(
            int(mirrored.argmax()),
            "this entry is in both triangles, and others are in one; list one triangle, or both",
        )
    if mirrored.any():
        notes.append("both triangles are listed, so each entry was counted once")
    if off.all() and len(off):
        notes.append("no entry is on the diagonal; if this is a graph, use `relax maxcut`")
    body.require(
        abs(weights.values) < 1e300, "the entry is over 1e300; divide all by a power of ten"
    )
    weights = weights.times(1 + off * (not mirrored.any()))
    return _model(labels, (tails, heads), weights, "biqmac", notes + numbering)


def _qbsolv(source: Source) -> Quadratic:
    rows = split(replace(source.text, data=_QBSOLV_COMMENTS.sub(b"", source.text.data)))
    words = [word.lower() for word in rows.row(0)] if len(rows) else []
    if words[:2] != ["p", "qubo"] or len(counts := counts_in(words[3:])) != 3:
        raise source.text.error(
            None, "expected the header `p qubo 0 size diagonals couplers` first"
        )
    check_size(rows.text.place(rows.position(0)), counts[0])
    body = rows[1:]
    body.require(body.widths == 3, _TERM)
    notes = check_count(rows, counts[1] + counts[2], len(body), "entries")
    tails, heads = (
        check_vertices(column, read_integers(column, "a variable"), counts[0], 0)
        for column in (body.column(0), body.column(1))
    )
    return _model(range(counts[0]), (tails, heads), read_numbers(body.column(2)), "qbsolv", notes)


def _coo(sheet: Sheet, spins: bool) -> Quadratic:
    """dimod's text, in which `i i value` is a linear term for spins too."""
    rows, named = sheet.body, _value_column(sheet)
    rows.require(rows.widths == 3, _TERM)
    columns = [rows.column(k) for k in range(3)]
    weights = read_numbers(columns.pop(2 if named is None else named), rows.delimiter)
    ends = [read_integers(column, "a variable") for column in columns]
    rows.require(np.minimum(*ends) >= 0, "a variable's number is negative; expected `i j value`")
    labels, tails, heads = number_integers(*ends)
    heads = np.where(spins & (tails == heads), -1, heads)
    return replace(_model(labels, (tails, heads), weights, "coo", ()), spins=spins)


def _model(
    labels: Sequence[Hashable],
    ends: tuple[Array, Array],
    weights: Numbers,
    format: str,
    notes: Sequence[str],
) -> Quadratic:
    return Quadratic(labels, *ends, weights, format=format, notes=(*notes, *weights.notes))
