"""Which columns of a table hold an edge's two ends and its weight."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from relax.datasets.listing import Options
from relax.datasets.text.decoding import shown
from relax.datasets.text.numbers import is_number

if TYPE_CHECKING:
    from relax.datasets.formats.sheet import Sheet

_END_NAMES = [
    pair.split("/")
    for pair in re.findall(
        r"\S+",
        """source/target source/destination source/dest source/sink src/dst src/dest src/tgt src/trg
        from/to origin/destination origin/dest tail/head start/end sender/receiver parent/child
        sender/recipient u/v i/j row/col row/column v1/v2 n1/n2 1/2 a/b""",
    )
]
_FILLER = re.compile(r"node|vertex|id$|^id|name$|[\W_]")
_WEIGHT_NAMES = re.compile(r"w|wt|.*weight.*")
_NOT_WEIGHTS = re.compile(
    r"|(edge)?(id|key|index|label|type|name|colou?r)|unnamed\d+|.*(timestamp|date|year).*|time|ts?"
)
_ARROWS = ("-", "--", "->", "-->", "<->", "=>", "→", "–")
_SAMPLE = 100


@dataclass(frozen=True)
class Columns:
    tail: int
    head: int
    weight: int | None
    has_attributes: bool = False
    notes: tuple[str, ...] = ()


def named_ends(header: list[str]) -> tuple[int, int] | None:
    """The columns with a usual pair of names for an edge's ends.

    >>> named_ends(["Weight", "To Node", "From Node"]), named_ends(["Ann", "Bob"])
    ((2, 1), None)
    """
    names = [
        # "node 1" and "node a" name ends; a bare "1" or "a" is a label.
        _FILLER.sub("", name.casefold()) if len(name) > 1 or name.lower() not in "12ab" else ""
        for name in header
    ]
    plain = [_plain(name) for name in header]
    for known in (plain, names):
        for tail, head in _END_NAMES[:-2] if known is plain else _END_NAMES:
            if tail in known and head in known:
                return known.index(tail), known.index(head)
    return None


def is_weight_name(name: str) -> bool:
    return bool(_WEIGHT_NAMES.fullmatch(_plain(name)))


def choose_columns(sheet: "Sheet", options: Options) -> Columns:
    return _by_name(sheet, options) if sheet.header else _by_position(sheet, options)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _by_position(sheet: "Sheet", options: Options) -> Columns:
    body = sheet.body
    has_arrow = body.widths[0] > 2 and body.row(0)[1] in _ARROWS
    head = 2 if has_arrow and body.column(1).equal_to(body.row(0)[1]).all() else 1
    third, width = head + 1, int(body.widths.max())
    if width == third + 1 and (body.column(third).initials == ord("{")).any():
        return Columns(0, head, third, has_attributes=True)
    if options.weight not in (None, "weight"):
        return Columns(0, head, _requested(sheet, str(options.weight), width, (0, head)))
    if width <= third:
        return Columns(0, head, None)
    uneven = body.widths != body.widths[0]
    if width > third + 1 and uneven.any() and not sheet.konect:
        odd = int(uneven.argmax())
        raise body.error(
            odd,
            f"this line has {body.widths[odd]} fields and line {body.line(0)} has "
            f"{body.widths[0]}; quote labels that have spaces, or for lists of neighbours pass "
            "--format metis or --format adjlist",
        )
    if options.unweighted:
        return Columns(0, head, None)
    if width > third + 1 and not sheet.konect:
        raise body.error(
            0,
            f"{len(body):,} rows of {width} columns are not a square matrix, and no header names "
            f"a weight; if each row is an edge, pass --weight {third + 1} or --unweighted",
        )
    if uneven.sum() == 0 and not _has_numbers(sheet, third):
        raise body.error(
            0,
            f"{shown(body.row(0)[third])} is not a weight; quote labels that have spaces, or pass "
            "--unweighted to ignore the column",
        )
    return Columns(0, head, third)


def _by_name(sheet: "Sheet", options: Options) -> Columns:
    header, body = sheet.header, sheet.body
    body.require(
        body.widths <= len(header),
        f"this line has more fields than the header's {len(header)}; "
        "quote fields that contain the separator, or name every column",
    )
    if body.text.stops_mid_line and len(body) > 1 and body.widths[-1] < body.widths[:-1].min():
        last_line = body.text.data[body.position(-1) :]
        if not body.delimiter or last_line.count(body.delimiter.encode()) < len(header) - 1:
            raise body.error(-1, "the file stops in the middle of this line; get it again")
    notes = []
    ends = named_ends(header)
    if ends is None:
        free = [
            index
            for index, name in enumerate(header)
            if not (is_weight_name(name) or name == options.weight)
        ]
        if len(free) > 2 and _NOT_WEIGHTS.fullmatch(_plain(header[free[0]])):
            del free[0]  # A row number, as pandas and R write.
        ends = (free[0], free[1]) if len(free) > 1 else (0, 1)
        if len(header) > 2:
            notes.append(f"edges join the columns {_listed(header, list(ends))}")
    others = [index for index in range(len(header)) if index not in ends]
    if options.unweighted:
        return Columns(*ends, None, notes=tuple(notes))
    if options.weight is not None:
        weight = _requested(sheet, options.weight, len(header), ends)
        return Columns(*ends, weight, notes=tuple(notes))

    numeric = [index for index in others if _has_numbers(sheet, index) and header[index]]
    found = (
        [index for index in others if _plain(header[index]) == "weight"]
        or [index for index in others if is_weight_name(header[index])]
        or [index for index in numeric if not _NOT_WEIGHTS.fullmatch(_plain(header[index]))]
    )
    if len(found) > 1:
        raise body.text.error(
            None,
            f"the weight may be in {_listed(header, found)}; pass --weight COLUMN or --unweighted",
        )
    if found and _plain(header[found[0]]) != "weight":
        notes.append(f"weights were read from {_listed(header, found)}; --unweighted ignores them")
    elif others and not found:
        notes.append(f"no weights were read from {_listed(header, others)}; --weight picks one")
    return Columns(*ends, found[0] if found else None, notes=tuple(notes))


def _requested(sheet: "Sheet", weight: str, width: int, ends: tuple[int, int]) -> int:
    """The column that `--weight` gives by name, or by number from 1."""
    header = sheet.header
    found = [index for index, name in enumerate(header) if name == weight]
    found += [index for index, name in enumerate(header) if name.casefold() == weight.casefold()]
    found += [index for index in range(width) if str(index + 1) == weight]
    if found and found[0] not in ends:
        return found[0]
    others = [index for index in range(width) if index not in ends]
    choices = _listed(header, others) if header else ", ".join(str(index + 1) for index in others)
    raise sheet.body.text.error(
        None,
        f"there is no weight column {shown(weight)}; "
        + (f"choose from {choices}" if others else "the file has only the edges' ends"),
    )


def _has_numbers(sheet: "Sheet", column: int) -> bool:
    fields = sheet.body.column(column)
    return any(map(is_number, fields[~fields.empty][:_SAMPLE].words()))


def _listed(header: list[str], columns: list[int]) -> str:
    return ", ".join(shown(header[index]) for index in columns[:8] if index < len(header))
