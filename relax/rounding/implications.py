"""Assignments that satisfy clauses of two literals, or the contradiction that rules them out."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from relax.core.arrays import Array


def decide(variables: int, clauses: Array) -> tuple[Array | None, list[int] | None]:
    """Bits that satisfy the `clauses`, or a cycle of implications through some x and -x.

    This is the linear-time method of Aspvall, Plass and Tarjan (1979). The cycle is empty if a
    clause is.
    """
    if (clauses == 0).any():
        return None, []
    # Literal x is node variables + x, and each clause is two implications.
    arcs = variables - clauses.T.ravel(), variables + clauses[:, ::-1].T.ravel()
    graph = sparse.csr_array((np.ones(clauses.size, bool), arcs), (2 * variables + 1,) * 2)
    components = connected_components(graph, connection="strong")[1]
    true, false = components[variables + 1 :], components[:variables][::-1]
    if (true == false).any():
        variable = int((true == false).argmax()) + 1
        there, back = variables + variable, variables - variable
        return None, [
            node - variables for node in _path(graph, there, back) + _path(graph, back, there)
        ]
    # SciPy numbers components as its search finishes them, but does not promise to.
    is_ordered = (components[arcs[0]] >= components[arcs[1]]).all()
    return true < false if is_ordered else repair(clauses, np.zeros(variables, bool)), None


def _path(graph: object, start: int, end: int) -> list[int]:
    """A shortest one, without its end."""
    parents = breadth_first_order(graph, start)[1]
    nodes = [int(parents[end])]
    while nodes[-1] != start:
        nodes.append(int(parents[nodes[-1]]))
    return nodes[::-1]


def repair(clauses: Array, wish: Array) -> Array:
    """Bits near `wish` that satisfy the `clauses`, which must be satisfiable."""
    from pysat.solvers import Minisat22

    used = np.unique(np.abs(clauses))
    with Minisat22(bootstrap_with=clauses.tolist()) as solver:
        solver.set_phases(np.where(wish[used - 1], used, -used).tolist())
        solver.solve()
        model = np.array(solver.get_model(), int)
    bits = wish.copy()
    known = used[used <= len(model)] - 1
    bits[known] = model[known] > 0
    return bits
