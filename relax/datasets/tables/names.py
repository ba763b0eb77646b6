"""What people call the columns of a table of edges."""

import re

_PLAIN_ENDS = (
    "source/target source/destination source/dest source/sink src/dst src/dest src/tgt src/trg "
    "from/to origin/destination origin/dest tail/head start/end sender/receiver sender/recipient "
    "parent/child u/v i/j row/col row/column v1/v2 n1/n2 x1/x2"
)
_FILLER = re.compile(r"node|vertex|^id|id$|name$")
_WEIGHT = re.compile(r"w|wt|.*weight.*")
_BOOKKEEPING = re.compile(
    r"|(edge)?(id|key|index|label|type|name|colou?r)|unnamed\d+|.*(timestamp|date|year)|time|ts?"
)


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def named_ends(header: list[str]) -> tuple[int, int] | None:
    """The columns with a usual pair of names for an edge's ends.

    >>> named_ends(["Weight", "To Node", "From Node"]), named_ends(["Ann", "Bob"])
    ((2, 1), None)
    """
    names = list(map(plain, header))
    # "node 1" and "node a" name ends, but a bare "1" or "a" is a label.
    stems = [_FILLER.sub("", name) if len(name) > 1 else "" for name in names]
    for known, pairs in ((names, _PLAIN_ENDS), (stems, _PLAIN_ENDS + " 1/2 a/b")):
        for tail, head in (pair.split("/") for pair in pairs.split()):
            if tail in known and head in known:
                return known.index(tail), known.index(head)
    return None


def are_made_up(names: list[str]) -> bool:
    """Whether the names are V1, V2 or X1, X2 and so on, as R calls columns that have none."""
    return any(names == [f"{letter}{i + 1}" for i in range(len(names))] for letter in "VX")


def are_numbered(names: list[str]) -> bool:
    """Whether the names differ only in a closing number, as those of a matrix's columns may."""
    stems = {name.rstrip("0123456789") for name in names}
    return len(stems) == 1 and stems.isdisjoint(names)


def is_weight_name(name: str) -> bool:
    return bool(_WEIGHT.fullmatch(plain(name)))


def is_bookkeeping_name(name: str) -> bool:
    """Whether a column of this name holds no weights, even if it holds numbers."""
    return bool(_BOOKKEEPING.fullmatch(plain(name)))
