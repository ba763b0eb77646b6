"""Readers, writers and generators. docs/formats.md has the formats, the rules and the limits."""

from typing import TYPE_CHECKING

from relax.core.lazy import lazy_names
from relax.datasets.families import (
    complement,
    cordones,
    hamming,
    helm,
    jahangir,
    kneser,
    paley,
    petersen,
)
from relax.datasets.formats.registry import FORMATS
from relax.datasets.generators import WEIGHTS, gnp, regular, torus
from relax.datasets.reading import as_graph, read_graph, read_graphs
from relax.datasets.writing import write_graph, write_table

if TYPE_CHECKING:
    from relax.datasets.cnf import read_formula, write_formula
    from relax.datasets.formulas import as_formula, random_formula
    from relax.datasets.hypergraphs import as_hypergraph, write_hypergraph
    from relax.datasets.qubo_files import read_qubo

__all__ = [
    "FORMATS",
    "WEIGHTS",
    "as_formula",
    "as_graph",
    "as_hypergraph",
    "complement",
    "cordones",
    "gnp",
    "hamming",
    "helm",
    "jahangir",
    "kneser",
    "paley",
    "petersen",
    "random_formula",
    "read_formula",
    "read_graph",
    "read_graphs",
    "read_qubo",
    "regular",
    "torus",
    "write_formula",
    "write_graph",
    "write_hypergraph",
    "write_table",
]

# These load SciPy, which reading a graph has no use for.
__getattr__ = lazy_names(
    __name__,
    {
        "relax.datasets.cnf": ["read_formula", "write_formula"],
        "relax.datasets.formulas": ["as_formula", "random_formula"],
        "relax.datasets.hypergraphs": ["as_hypergraph", "write_hypergraph"],
        "relax.datasets.qubo_files": ["read_qubo"],
    },
)
