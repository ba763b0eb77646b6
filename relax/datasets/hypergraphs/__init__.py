"""Hypergraphs from files and objects, and back to files. docs/formats.md has the formats."""

from relax.datasets.hypergraphs.formats import (
    FORMATS,
    as_hypergraph,
    is_hypergraph,
    lines_for,
    write_hypergraph,
)

__all__ = ["FORMATS", "as_hypergraph", "is_hypergraph", "lines_for", "write_hypergraph"]
