"""Coordinates in which the candidates' mean information is the identity, if there are any."""

from collections import defaultdict
from fractions import Fraction

import numpy as np
from scipy.linalg import solve_triangular

from relax.certify.regressors import Regressors
from relax.core.arrays import Floats
from relax.core.candidates import Candidates, Goal, listing
from relax.core.errors import InputError

_SHOWN = 4


def whitening(candidates: Candidates, goal: Goal, coded: Regressors) -> Floats:
    """A triangular W that makes the coded rows orthonormal. For c it may skip some columns."""
    count = candidates.listed if goal.criterion == "I" else len(candidates)
    root = np.linalg.qr(coded.rows.middle[: coded.starts[count]], mode="r") / np.sqrt(count)
    noise = coded.noise * np.linalg.norm(root, axis=0)
    basis, relations = _independent(root, noise)
    if relations and goal.c is None:
        raise InputError(_complaint(candidates, coded, relations))
    if relations:
        target = coded.coded(goal.c)[0].middle[:, 0]
        deviation = np.linalg.norm(target @ basis)
        # c is estimable if it is orthogonal to every relation, up to the noise in that.
        broken = [
            relation
            for relation in relations
            if abs(target @ relation) > deviation * min(100 * noise @ np.abs(relation), 1e-6)
        ]
        if broken:
            raise InputError(_complaint(candidates, coded, broken, "this --c"))
    return basis


def _independent(root: Floats, noise: Floats) -> tuple[Floats, list[Floats]]:
    """Gram and Schmidt's process. A relation is a combination of columns that leaves only noise."""
    depth, size = root.shape
    if depth == size and (np.abs(root.diagonal()) > noise).all():
        inverse = solve_triangular(root, np.eye(size))
        if (noise @ np.abs(inverse) < 1).all():
            return inverse, []
    units, basis, relations, rank = np.zeros((depth, depth)), np.zeros((size, depth)), [], 0
    for place in range(size):
        rest, relation = root[:, place].copy(), np.eye(1, size, place)[0]
        for _ in range(2):
            shares = rest @ units[:, :rank]
            rest -= units[:, :rank] @ shares
            relation -= basis[:, :rank] @ shares
        if rank < depth and (length := np.linalg.norm(rest)) > noise @ np.abs(relation):
            units[:, rank], basis[:, rank], rank = rest / length, relation / length, rank + 1
        else:
            relations.append(relation)
    return basis[:, :rank], relations


def _complaint(
    candidates: Candidates, coded: Regressors, relations: list[Floats], what: str = "the model"
) -> str:
    names, sentences = candidates.parameters, []
    for relation in relations[:_SHOWN]:
        *others, last = _involved(coded, relation)
        among = listing([names[place] for place in others], 12)
        sentences.append(
            f"{names[last]} is a {'multiple' if len(others) == 1 else 'combination'} of {among}"
            if others
            else f"{names[last]} is always 0"
        )
    if rest := [names[np.flatnonzero(relation)[-1]] for relation in relations[_SHOWN:]]:
        sentences.append(f"likewise {listing(rest, 12)}")
    fix = "Add candidates that tell these apart, or leave out a column with --ignore"
    if candidates.model == "quadratic":
        fix += "; a square needs three levels of its factor"
    if coded.starts[-1] < len(names):
        fix = f"Add candidates: {len(names):,} parameters need more than {coded.starts[-1]:,} rows"
    return (
        f"{candidates.name} cannot estimate {what}, as some columns are dependent: "
        f"{'; '.join(sentences)}. {fix}"
    )


def _involved(coded: Regressors, relation: Floats) -> list[int]:
    """The user's own columns in a relation between coded ones."""
    terms: defaultdict[int, list[Fraction]] = defaultdict(list)
    for place in np.flatnonzero(np.abs(relation) > 1e-7 * np.abs(relation).max()).tolist():
        for row, entry in coded.coding[place].items():
            terms[row].append(entry * Fraction(relation[place]))
    return sorted(
        row
        for row, each in terms.items()
        if abs(sum(each, Fraction(0))) * 10**12 > sum(map(abs, each))
    )
