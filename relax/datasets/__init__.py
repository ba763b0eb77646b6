"""Readers, writers and generators. docs/formats.md has the formats, the rules and the limits."""

from relax.datasets.formats.registry import FORMATS
from relax.datasets.generators import WEIGHTS, gnp, regular, torus
from relax.datasets.reading import as_graph, read_graph, read_graphs
from relax.datasets.writing import write_graph, write_table

__all__ = [
    "FORMATS",
    "WEIGHTS",
    "as_graph",
    "gnp",
    "read_graph",
    "read_graphs",
    "regular",
    "torus",
    "write_graph",
    "write_table",
]
