"""The candidate runs of an experiment: from a table, a grid, or information matrices."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from relax.core.arrays import Floats
from relax.core.candidates import Candidates, listing
from relax.core.errors import CertificateError, InputError
from relax.core.matrices import as_doubles
from relax.core.regression import MODELS, Column
from relax.datasets import grids
from relax.datasets.labels import typed
from relax.datasets.runs import extended
from relax.datasets.tables.cells import ArrayCells, Cells, Table
from relax.datasets.tables.names import plain
from relax.datasets.tables.records import MISSING, as_table
from relax.datasets.text.decoding import shown
from relax.datasets.text.numbers import is_number, whole_number

_NAMES_ROWS = re.compile(
    r"unnamed0|id|index|label|name|(run|candidate|point|row|trial)(id|no|nr|number)?"
    r"|(std|run)order"
)
_QUANTITY = re.compile(r"[$€£]?\s*[+\-−(]?\s*[$€£]?\d[\d.,'\s]*\)?\s*([%$€£]|°\w?)?")
_ASYMMETRY = 1e-10


def as_candidates(
    source: Any,
    *,
    factor: Any = None,
    model: str = "none",
    group: Any = None,
    categorical: Any = None,
    ignore: Any = None,
    format: str | None = None,
) -> Candidates:
    """The options are those of `relax.optimal_design`."""
    if model not in MODELS:
        raise InputError(f"--model must be none, linear, interactions or quadratic, not {model!r}")
    if (source is None) == (factor is None):
        raise InputError("give either a table of candidates or --factor NAME=LEVELS for a grid")
    options: dict[str, Any] = {"model": model, "factor": None, "group": None, "extra": []}
    options |= {"categorical": [], "ignore": []}
    if (matrices := _matrices(source)) is not None:
        if model != "none" or any(one is not None for one in (group, categorical, ignore)):
            raise InputError("information matrices take no model, group, categorical or ignore")
        count = len(matrices)
        return Candidates(
            name="the information matrices",
            format="matrices",
            labels=range(1, count + 1),
            listed=count,
            starts=np.arange(count + 1),
            matrices=matrices,
            options=options,
        )
    if factor is None:
        table = as_table(source, "the candidates", format)
    else:
        options["factor"] = grids.as_factors(factor)
        table = grids.grid(options["factor"])
    options["categorical"] = _named(table, categorical, "categorical")
    options["ignore"] = _named(table, ignore, "ignore")
    candidates = _from_table(table, options, group)
    if factor is not None and model == "none":
        note = "the factors themselves are the regressors, with no intercept; see --model"
        candidates = replace(candidates, notes=(*candidates.notes, note))
    return candidates


def recorded_candidates(source: Any, options: Mapping[str, Any], format: str | None) -> Candidates:
    """The candidates as a certificate says that they were read, with a note on what it claims."""
    if source is None and options["factor"] is None:
        raise InputError("give the candidates that this design certificate is for")
    if source is not None and options["factor"] is not None:
        raise InputError("this certificate holds its own --factor grid; leave out the file")
    reading = {key: options[key] or None for key in ("factor", "group", "categorical", "ignore")}
    candidates = as_candidates(source, model=options["model"], format=format, **reading)
    try:
        candidates = extended(candidates, options["extra"])
    except (ValueError, TypeError, OverflowError):
        raise CertificateError("the certificate's extra runs do not fit the candidates") from None
    terms = [f"the {options['criterion']} criterion", f"--model {options['model']}"]
    if options["c"] is not None:
        terms.append(f"c = ({listing([f'{entry:g}' for entry in options['c'].ravel()])})")
    terms += [f"{options['runs']} runs"] * (options["runs"] is not None)
    terms += [f"{sum(options['done'] or ())} done"] * (options["done"] is not None)
    terms += ["no replicates"] * options["no_replicates"]
    terms += [f"{len(options['extra'])} not among the candidates"] * bool(options["extra"])
    return replace(candidates, notes=(*candidates.notes, f"the claim is for {', '.join(terms)}"))


def _from_table(table: Table, options: dict[str, Any], group: Any) -> Candidates:
    notes, factors, carried = list(table.notes), [], []
    groups = _groups(table, group)
    for cells in table.columns:
        if cells is groups:
            continue
        is_declared = cells.name in options["categorical"]
        if cells.name in options["ignore"]:
            carried.append(_words(cells))
        elif not is_declared and (reason := _why_no_factor(table, cells, notes)):
            carried.append(_words(cells))
            notes.append(f"the column {shown(cells.name)} {reason}, and is no factor")
        else:
            factors.append(_factor(cells, is_declared, notes))
    if not factors:
        raise InputError(
            f"{table.name}: no column is left for the model; check --ignore and --group"
        )

    labels: Sequence[Any] = table.labels or range(1, len(table) + 1)
    starts = np.arange(len(table) + 1)
    if groups is not None:
        words, owners = _filled(groups)
        labels, starts = typed(words), np.r_[0, np.cumsum(np.bincount(owners))]
        order = np.argsort(owners, kind="stable")
        for columns in factors, carried:
            columns[:] = [replace(one, values=one.values[order]) for one in columns]
        options["group"] = groups.name if groups in table.columns else owners.tolist()
    return Candidates(
        name=table.name,
        format=table.format,
        labels=labels,
        listed=len(labels),
        starts=starts,
        factors=tuple(factors),
        carried=tuple(one for one in carried if one.name),
        model=options["model"],
        label_name="candidate" if groups is None else groups.name,
        notes=tuple(dict.fromkeys(notes)),
        options=options,
    )


def _factor(cells: Cells, is_declared: bool, notes: list[str]) -> Column:
    if not is_declared and cells.levels is None and _has_numbers(cells):
        try:
            numbers = cells.numbers()
        except InputError as error:
            advice = f"if {shown(cells.name)} holds categories, pass it to --categorical"
            raise InputError(f"{error}; {advice}") from None
        notes += numbers.notes
        return Column(cells.name, numbers.values + 0.0)
    words, indices = _filled(cells, is_declared or cells.levels is not None)
    levels = list(filter(set(words).__contains__, cells.levels or words))
    if len(levels) < 2:
        raise cells.error(0, f"every cell is {shown(levels[0])}; leave it out with --ignore")
    if not is_declared and cells.levels is None:
        folded = {word.casefold() for word in words}
        is_odd = len(folded) < len(words) or all(word[0].isdigit() for word in words)
        note = f"{shown(cells.name)} is categorical, with the levels {listing(levels, 8)}"
        notes.append("warning: " * is_odd + note)
    places = {level: place for place, level in enumerate(levels)}
    return Column(cells.name, np.array([places[word] for word in words])[indices], tuple(levels))


def _has_numbers(cells: Cells) -> bool:
    """Even one number makes a column numeric, so that a slip never turns it into categories."""
    if is_number(cells.first()):
        return True
    return any(is_number(word) or _QUANTITY.fullmatch(word) for word in cells.words[0])


def _filled(cells: Cells, is_declared: bool = True) -> tuple[list[str], Any]:
    words, indices = cells.words
    for place, word in enumerate(words):
        if not word or (
            not is_declared and len(word) > 1 and word != "Na" and MISSING.fullmatch(word)
        ):
            fix = (
                "fill it in, or remove the row"
                + ", or use --categorical if it is a level" * bool(word)
            )
            raise cells.error(int((indices == place).argmax()), f"a value is missing; {fix}")
    return words, indices


def _words(cells: Cells) -> Column:
    words, indices = cells.words
    return Column(cells.name, indices, tuple(words))


def _why_no_factor(table: Table, cells: Cells, notes: list[str]) -> str | None:
    """Tables have columns for bookkeeping too: names of the rows, and remarks on all of them."""
    if len(table.columns) == 1 or table.format == "grid" or cells.levels is not None:
        return None
    if not _has_numbers(cells):
        if cells.words[0] == [""]:  # Such as the response, which is yet to be measured.
            return "is empty" if table.has_header else None
        reasons = {len(cells): "names the rows", 1: "is the same in every row"}
        return reasons.get(len(cells.words[0]))
    name = plain(cells.name)  # "No." numbers the rows, but "NO" is a gas, and "%" no blank.
    is_known = _NAMES_ROWS.fullmatch(name) if name else cells.name in ("", "#")
    if not (table.has_header and (is_known or cells.name in ("No", "No.", "Nr", "Nr."))):
        return None
    numbers = {whole_number(word) for word in cells.words[0]} - {None}
    if len(numbers) == len(cells):
        return "names the rows"
    notes.append(
        f"warning: {shown(cells.name)} was taken as a factor; if it is none, pass it to --group "
        "or --ignore"
    )
    return None


def _groups(table: Table, group: Any) -> Cells | None:
    if group is None:
        return None
    if np.ndim(group) == 0:
        return _column(table, str(group), "group")
    if np.shape(group) != (len(table),):
        raise InputError(
            f"group must be a column's name, or {len(table):,} labels, one for each row"
        )
    return ArrayCells("candidate", np.asarray(group), "group")


def _named(table: Table, given: Any, flag: str) -> list[str]:
    """The columns that a flag lists, once each time that it is given or with commas between."""
    names = []
    for name in map(str, [] if given is None else [given] if np.ndim(given) == 0 else given):
        names += [name] if table.find(name) else [part.strip() for part in name.split(",")]
    return [_column(table, name, flag).name for name in names]


def _column(table: Table, name: str, flag: str) -> Cells:
    if (found := table.find(name)) is None:
        names = listing([one.name for one in table.columns])
        raise InputError(
            f"{table.name}: --{flag} names no column {shown(name)}; choose from {names}"
        )
    return found


def _matrices(source: Any) -> Floats | None:
    """A stack of symmetric matrices, if that is what `source` is."""
    if isinstance(source, list | tuple) and source:
        first = source[0]
        is_nested = isinstance(first, list | tuple) and first and np.ndim(first[0]) == 1
        if not (is_nested or getattr(first, "ndim", 0) == 2):
            return None
        source = [one.toarray() if sparse.issparse(one) else one for one in source]
    elif getattr(source, "ndim", 0) != 3:
        return None
    advice = "give the rows of multi-response candidates as one array, with `group`"
    try:
        stack = as_doubles(source)
    except InputError as error:
        raise InputError(f"the information matrices: {error}; {advice}") from None
    if stack.shape[1] != stack.shape[2] or not stack.size or stack.dtype.kind == "c":
        raise InputError(
            f"information matrices must be real and square, not {stack.shape}; {advice}"
        )
    scales = np.sqrt(np.abs(stack.diagonal(0, 1, 2)).max(axis=0))
    is_skew = (np.abs(stack / 2 - stack.mT / 2) > _ASYMMETRY * np.outer(scales, scales)).any((1, 2))
    if is_skew.any():
        raise InputError(f"the matrix at index {is_skew.argmax()} is not symmetric; {advice}")
    return np.where(stack == stack.mT, stack, stack / 2 + stack.mT / 2)
