"""A table apart from what surrounds it: comments, titles and a header of names."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from relax.datasets.formats.columns import is_weight_name, named_ends
from relax.datasets.listing import Options
from relax.datasets.text.decoding import counted, shown
from relax.datasets.text.delimiters import find_delimiter
from relax.datasets.text.numbers import canonical_integers, is_number
from relax.datasets.text.rows import Rows, split
from relax.datasets.text.source import Source

_MAX_TITLES = 10
_MAX_REMARKS = 100
_SAMPLE = 50
_HEADER_OR_EDGE = "pass --format csv-header if it is a header, or --format edgelist if an edge"


@dataclass(frozen=True)
class Sheet:
    body: Rows
    comments: Rows
    remarks: list[str]
    """The first comments, as text."""
    suffix: str
    header: list[str] = field(default_factory=list)
    header_row: bool = False
    """The header is a row of the table, rather than a comment."""
    notes: tuple[str, ...] = ()

    @property
    def konect(self) -> str | None:
        """The kind of graph, if the file has KONECT's first line."""
        kind = re.match(r"% ?(sym|asym|bip)\b", self.remarks[0]) if self.remarks else None
        return kind[1] if kind else None

    def noted(self, note: str) -> "Sheet":
        return replace(self, notes=(*self.notes, note))


def read_sheet(source: Source, options: Options) -> Sheet:
    """The rows of `source`, with comments and titles set aside."""
    text = source.text
    rows = split(text, "\t" if options.format == "tsv" else find_delimiter(text))
    while rows.delimiter and len(rows) and rows.column(0).empty.all():
        rows = rows.without_columns(1)  # The table did not start in the spreadsheet's column A.
    sheet = _without_comments(rows, source.suffix)
    if not len(sheet.body):
        raise text.error(None, "the file has comments at most, and no edges; check what made it")
    for _ in range(_MAX_TITLES):
        if len(sheet.body) < 2 or not _is_title(sheet.body):
            break
        title = shown(" ".join(sheet.body.row(0)))
        sheet = sheet.noted(f"skipped line {sheet.body.line(0)} as a title: {title}")
        sheet = replace(sheet, body=sheet.body[1:])
    return sheet


def with_header(sheet: Sheet, options: Options) -> Sheet:
    """Take the names of the columns from the first row, or from the comment above it."""
    body = sheet.body
    names = body.row(0)
    if options.format != "csv-header" and not _is_header(body, options):
        return replace(sheet, header=_commented_header(sheet))
    if named_ends(names) is None:
        sheet = sheet.noted(f"read line {body.line(0)} as a header: {shown(' '.join(names))}")
    repeats = _copies_of_first(body)
    if repeats.sum() > 1:
        sheet = sheet.noted(f"skipped {counted(int(repeats.sum()) - 1, 'repeat')} of the header")
    body = body[~repeats]
    if not len(body):
        raise sheet.body.error(0, "there is a header and no edges; check what made the file")
    if (body.widths == len(names) + 1).all():
        numbers = canonical_integers(body.column(0))
        if numbers is not None and (numbers == np.arange(1, len(body) + 1)).all() and len(body) > 1:
            names = ["", *names]  # R numbers the rows, and gives that column no name.
    return replace(sheet, body=body, header=names, header_row=True)


def _without_comments(rows: Rows, suffix: str) -> Sheet:
    is_comment = rows.starting_with(b"#%")
    if b"//" in rows.text.data:
        is_comment |= rows.column(0).equal_to("//")
    notes: tuple[str, ...] = ()
    if is_comment.any():
        # "#python #java" is an edge between hashtags, but "#1 2" is an edge commented out.
        marked = rows[is_comment]
        attached = marked.column(0).ends - marked.column(0).starts > 1
        data = np.frombuffer(rows.text.data, np.uint8)
        attached &= ~np.isin(data[marked.column(0).starts + 1], list(b"#% \t"))
        typical = _typical_width(rows[~is_comment] if len(marked) < len(rows) else rows)
        like_edges = attached & (marked.widths == typical) & (typical > 1)
        if like_edges.any():
            seconds = rows[~is_comment | _spread(is_comment, like_edges)].column(1)
            tagged = np.isin(seconds.initials, list(b"#%")) & (seconds.ends - seconds.starts > 1)
            if tagged.any():
                is_comment &= ~_spread(is_comment, like_edges)
                notes = ("labels begin with # or %, so lines that begin with one are edges",)
            elif named_ends(marked[like_edges].row(0)) is None or like_edges.sum() > 1:
                notes = (
                    f"skipped {counted(int(like_edges.sum()), 'comment')} shaped like an edge, "
                    f"from line {marked[like_edges].line(0)}; quote a label that begins with # or %",
                )
    comments = rows[is_comment]
    data_rows = rows[~is_comment] if len(comments) else rows
    remarks = [
        " ".join(rows.text.data[start : rows.text.data.index(b"\n", start)].decode().split())
        for start in map(comments.position, range(min(len(comments), _MAX_REMARKS)))
    ]
    return Sheet(without_trailing_comments(data_rows), comments, remarks, suffix, notes=notes)


def _spread(mask: np.ndarray, among: np.ndarray) -> np.ndarray:
    spread = np.zeros(len(mask), bool)
    spread[mask] = among
    return spread


def without_trailing_comments(rows: Rows) -> Rows:
    """End each row before a field, past the first two, that begins with # or %."""
    if rows.delimiter not in (None, "\t") or not len(rows):
        return rows
    if all(rows.text.data.find(mark, rows.position(0)) < 0 for mark in b"#%"):
        return rows
    starts = rows.fields.starts
    data = np.frombuffer(rows.text.data, np.uint8)
    marks = np.isin(data[starts], list(b"#%")) & (data[starts - 1] != ord('"'))
    if rows.delimiter:  # In a TSV, "#ff0000" is a value.
        marks &= data[np.minimum(starts + 1, len(data) - 1)] == ord(" ")
    found = np.append(np.flatnonzero(marks), len(starts) + 2)
    cuts = found[np.searchsorted(found, rows.first + 2)] - rows.first
    return replace(rows, widths=np.minimum(rows.widths, cuts))


def _typical_width(rows: Rows) -> int:
    """The commonest width among the first rows. Titles come first, so a tie goes to the last."""
    widths = rows.widths[:_SAMPLE].tolist()[::-1]
    return int(max(widths, key=widths.count))


def _recurs(words: list[str], later: Rows) -> bool:
    """Whether one of the words that are not numbers is a vertex in the `later` rows."""
    return any(
        later.column(column).equal_to(word).any()
        for word in words
        if word and not is_number(word)
        for column in (0, 1)
    )


def _copies_of_first(rows: Rows) -> np.ndarray:
    same = np.flatnonzero(rows.widths == rows.widths[0])
    for column, word in enumerate(rows.row(0)):
        same = same[rows[same].column(column).equal_to(word)]
    return np.isin(np.arange(len(rows)), same)


def _is_title(rows: Rows) -> bool:
    words, later = rows.row(0), rows[1:]
    filled = [word for word in words if word]
    if all(is_number(part) for word in filled for part in word.split()):
        return False
    typical = _typical_width(later)
    if named_ends(words) and len(words) >= typical - 1 and not named_ends(later.row(0)):
        return len(words) > typical and not rows.delimiter
    if _recurs(words[:2], later) or any(word.startswith("{") for word in words):
        return False
    if len(filled) == 1 or (named_ends(later.row(0)) and _is_header(later, Options("edgelist"))):
        return True
    if len(words) == typical:
        return False
    if rows.delimiter and len(words) > typical and not any(map(is_number, words)):
        return not any(map(is_weight_name, words)) and len(words[0].split()) > 1
    # With text for labels, "a b" and "a b 2" are edges even where their ends occur only once.
    like_edge = len(words) in (2, 3) and all(map(is_number, words[2:]))
    if like_edge and canonical_integers(later[-_SAMPLE:].column(0)[-1:]) is None:
        raise rows.error(
            0,
            f"{shown(' '.join(words))} may be a title or an edge; put # before a title, "
            "or give every edge the same fields",
        )
    return True


def _is_header(rows: Rows, options: Options) -> bool:
    words = rows.row(0)
    if not words[0] and len(words) > 2:
        return True  # pandas gives its index column no name.
    if all(map(is_number, words[:2])) or any(word.startswith("{") for word in words):
        return False
    later = rows[~_copies_of_first(rows)]
    has_numbers = any(map(is_number, words))
    if not has_numbers and any(map(is_weight_name, words[2:])):
        return True
    if _recurs(words[:2], later):
        return False
    if not has_numbers and named_ends(words):
        return True
    if not len(later):
        return False
    numeric = [
        all(map(is_number, filter(None, sample))) and any(sample)
        for sample in (
            later[:_SAMPLE].column(column).words() for column in range(min(len(words), 9))
        )
    ]
    if not has_numbers and (any(numeric[2:]) or all(numeric[:2])):
        return True
    if options.format == "edgelist" or any(word.startswith("(") for word in words):
        return False
    if has_numbers:
        doubtful = len(later) > 2 and all(numeric[:2]) and not all(map(is_number, words[2:] or "x"))
    else:
        doubtful = rows.delimiter is not None or any(numeric) or _is_only_lone_edge(later)
    if doubtful:
        raise rows.error(
            0, f"{shown(' '.join(words))} may be a header or an edge; {_HEADER_OR_EDGE}"
        )
    return False


def _is_only_lone_edge(later: Rows) -> bool:
    """Whether the first of the `later` edges touches another, unlike the row above them."""
    return len(later) > 1 and _recurs(later.row(0)[:2], later[1:])


def _commented_header(sheet: Sheet) -> list[str]:
    """SNAP and `numpy.savetxt` name the columns in the last comment above them."""
    above = [
        remark
        for index, remark in enumerate(sheet.remarks)
        if sheet.comments.position(index) < sheet.body.position(0)
    ]
    names = re.split(r"\s*[,;|]\s*|\s+", above[-1].lstrip("#% ")) if above else []
    fits = len(names) == sheet.body.widths.max() and named_ends(names) is not None
    return names if fits and not sheet.body.row(0)[-1].startswith("{") else []
