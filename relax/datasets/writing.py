"""Graphs and tables to files: whole or not at all, and never with something silently left out."""

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from itertools import count
from operator import eq
from pathlib import PurePath
from typing import Any

import numpy as np

from relax.core.errors import InputError
from relax.core.files import PathLike, atomic_writer, write_json
from relax.core.graph import Graph
from relax.core.result import with_text_keys
from relax.datasets.formats import registry
from relax.datasets.formats.lines import is_weighted
from relax.datasets.formats.registry import REGISTRY, format_named, format_of_suffix
from relax.datasets.reading import as_graph
from relax.datasets.text.decoding import shown
from relax.datasets.text.source import COMPRESSORS, suffix_of
from relax.datasets.text.spreadsheet import csv_lines

_UNREADABLE = re.compile("[\0-\x08\r\x0e-\x1a\x1c-\x1f\ufeff]|^$")


def write_graph(
    graph: object, path: PathLike, *, format: str | None = None, renumber: bool = False
) -> None:
    """Write a graph so that it reads back the same. "-" is standard output.

    The format follows the extension, and is rudy by default. A format without labels takes only
    vertices numbered in a row from 0 or 1; `renumber` first numbers any vertices from 1.
    """
    graph = as_graph(graph)
    if renumber:
        graph = replace(graph, labels=range(1, graph.vertices + 1))
    name = format_named(format) if format else format_of_suffix(suffix_of(path)) or "rudy"
    emit(path, formatted(graph, path, name))


def formatted(graph: Graph, path: PathLike, name: str) -> Iterable[str | bytes]:
    """The content of a file in the format called `name`, if that can hold all of the graph."""
    target = REGISTRY[name]
    if graph.weight_error:
        raise InputError(
            f"cannot write {path}: the weights were rounded to doubles, and no format records "
            "that; convert them to floats first"
        )
    needs = _needs(graph)
    if target.write is None or not needs <= target.holds:
        lost = " or ".join(sorted(needs - target.holds))
        cause = f"cannot hold the graph's {lost}" if target.write else "is only read"
        able = [key for key, other in REGISTRY.items() if other.write and needs <= other.holds]
        fixes = [f"choose {', '.join(able)}"] if able else []
        fixes += ["pass renumber=True"] * (registry.LABELS in needs - target.holds or not able)
        raise InputError(f"cannot write {path}: {name} {cause}; {', or '.join(fixes)}")
    if registry.LABELS in needs:
        check_labels(path, graph.labels, escapes=name in ("gml", "graphml"))
    return target.write(graph)


def write_table(path: PathLike, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in UTF-8, in which a spreadsheet takes no label for a formula."""
    emit(path, csv_lines(header, rows))


def write_mapping(path: PathLike, header: Sequence[str], items: Mapping[Any, Any]) -> None:
    """As a JSON object to a .json file, and else as a table of two columns."""
    if PurePath(path).suffix.lower() == ".json":
        write_json(path, with_text_keys(items))
    else:
        write_table(path, header, items.items())


def _needs(graph: Graph) -> set[str]:
    touched = np.zeros(graph.vertices, bool)
    touched[graph.tails] = touched[graph.heads] = True
    start = graph.labels[0]
    in_a_row = start in (0, 1) and all(map(eq, graph.labels, count(1 if start else 0)))
    facts = {
        registry.LABELS: not in_a_row,
        registry.WEIGHTS: is_weighted(graph),
        registry.ZEROS: not graph.weights.all(),
        registry.ISOLATED: not touched.all(),
        registry.VERTEX_WEIGHTS: graph.vertex_weights is not None,
    }
    return {feature for feature, present in facts.items() if present}


def check_labels(path: PathLike, labels: Iterable[object], *, escapes: bool) -> None:
    seen = set()
    for word in map(str, labels):
        if word in seen or (not escapes and _UNREADABLE.search(word)):
            raise InputError(
                f"cannot write {path}: the label {shown(word)} would not read back as itself; "
                "rename it, or pass renumber=True"
            )
        seen.add(word)


def emit(path: PathLike, pieces: Iterable[str | bytes]) -> None:
    """Write to standard output for "-", or else atomically, compressed if the extension says so."""
    chunks = (_encoded(path, piece) for piece in pieces)
    if os.fspath(path) == "-":
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.writelines(chunks)
        else:  # Notebooks replace standard output by a stream that takes only text.
            sys.stdout.writelines(chunk.decode(errors="replace") for chunk in chunks)
        sys.stdout.flush()
        return
    with atomic_writer(path) as file:
        match COMPRESSORS.get(PurePath(path).suffix.lower()):
            case None:
                file.writelines(chunks)
            case "gzip":  # With no name or time in it, the same graph gives the same bytes.
                with import_module("gzip").GzipFile("", "wb", 6, file, mtime=0) as packed:
                    packed.writelines(chunks)
            case module:
                with import_module(module).open(file, "wb") as packed:
                    packed.writelines(chunks)


def _encoded(path: PathLike, piece: str | bytes) -> bytes:
    try:
        return piece.encode() if isinstance(piece, str) else piece
    except UnicodeError:
        raise InputError(f"cannot write {path}: a label is not valid Unicode; rename it") from None
