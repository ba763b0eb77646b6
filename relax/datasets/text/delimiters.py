"""What separates the fields of a table."""

import re

from relax.datasets.text.decoding import Text
from relax.datasets.text.numbers import is_number

_SAMPLE_BYTES = 1 << 16
_SAMPLE_LINES = 200
_FIRST_DATA = re.compile(rb"(?:\s*+[#%].*\n)*+")
_DECLARED = re.compile(rb'"?sep=([,;|\t])"?\n', re.IGNORECASE)
_ENCLOSED = re.compile(r'"[^"]*"|\{.*\}|\([^()\n]*\)|\s#\s.*')
_DECIMAL_COMMA = re.compile(r"[^\s,]+\s+[^\s,]+\s+[+\-−]?\d+,\d+(?:[eE][+-]?\d+)?")


def find_delimiter(text: Text) -> str | None:
    """The character that most of the first lines have, or None for runs of blanks."""
    if declared := _DECLARED.match(text.data):
        return declared[1].decode()
    lines = _sample(text)
    for delimiter in "\t;,|":
        having = [line for line in lines if delimiter in line.strip()]
        # A title may have any character, so of a few lines it is the last that counts.
        if not having or (2 * len(having) <= len(lines) and having[-1] is not lines[-1]):
            continue
        if len(having) == 1 < len(lines) and len(lines[-2].split()) > 1 and len(lines) > 2:
            continue
        if delimiter == "\t" and _tabs_are_blanks(lines):
            return None
        if delimiter == ";" and _commas_are_steadier(lines):
            continue
        if delimiter != "\t" and _blanks_come_first(having, delimiter):
            continue
        return delimiter
    return None


def _sample(text: Text) -> list[str]:
    comments = _FIRST_DATA.match(text.data)
    start = comments.end() if comments else 0
    if start == len(text.data):  # Every line may begin with a hashtag.
        start = 0
    stop = text.data.find(b"\n", start + _SAMPLE_BYTES) + 1 or len(text.data)
    lines = _ENCLOSED.sub("_", text.data[start:stop].decode()).split("\n", _SAMPLE_LINES)[:-1]
    lines = [line for line in lines if line.strip()]
    return [line for line in lines if line.lstrip()[0] not in "#%"] or lines


def _tabs_are_blanks(lines: list[str]) -> bool:
    """Whether tabs only align the fields, or take turns with spaces."""
    spaced = [
        line.split() for line in lines if any(" " in cell.strip() for cell in line.split("\t"))
    ]
    if spaced:
        even = len({len(line.split()) for line in lines}) == 1
        uneven_tabs = len({line.strip().count("\t") for line in lines}) > 1
        return (even and uneven_tabs) or any(all(map(is_number, words)) for words in spaced)
    has_gaps = any("" in line.rstrip().split("\t") for line in lines)
    return has_gaps and len({len(line.split()) for line in lines[1:]}) <= 1 and lines[0][0] != "\t"


def _commas_are_steadier(lines: list[str]) -> bool:
    """Whether every line has the same commas, while semicolons come and go inside some field."""
    commas = {line.count(",") for line in lines}
    return len(commas) == 1 and 0 not in commas and len({line.count(";") for line in lines}) > 1


def _blanks_come_first(lines: list[str], delimiter: str) -> bool:
    """Whether the character is only a decimal comma, or a part of labels that blanks separate."""
    if delimiter == "," and all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in lines):
        return True
    inside = re.compile(r"[^\s{0}]+(?:[{0}][^\s{0}]+)*".format(re.escape(delimiter)))
    split = [line.split() for line in lines]
    if not all(len(words) > 1 and all(map(inside.fullmatch, words)) for words in split):
        return False
    return all(len(words) > 2 and all(map(is_number, words[2:])) for words in split) and all(
        (delimiter == "," and all(map(is_number, words)))
        or (
            delimiter not in words[-1]
            and words[0].count(delimiter) == words[1].count(delimiter) > 0
        )
        for words in split
    )
