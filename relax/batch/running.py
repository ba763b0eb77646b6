"""A whole batch, for the command line and for Python alike."""

import inspect
import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

from relax.batch.books import Books, Outcome
from relax.batch.destinations import ENDINGS, Destinations
from relax.batch.dispatch import SideBySide, one_by_one
from relax.batch.instances import Paths, is_path, objects, without_waiting
from relax.batch.journal import Journal
from relax.batch.sources import File, Instance
from relax.batch.splitting import how_to_read
from relax.batch.work import Job
from relax.batch.workers import Placement
from relax.core.errors import InputError
from relax.core.files import PathLike


def solve(
    function: Callable[..., Any],
    instances: PathLike | Iterable[Any] | Mapping[Any, Any],
    *,
    jobs: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    threads: int | None = None,
    journal: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Generator[Outcome, None, None]:
    """Call `function(instance, **options)` on many instances, and yield the outcomes in order.

    `instances` is a path, or an iterable of paths and objects, or a mapping from names to those.
    Folders and files of several graphs stand for all that is in them. An instance that fails has
    an outcome with an `error`, and the rest go on.

    The work is done here, or by `jobs` local processes, or by any concurrent.futures `executor`
    (or Dask client), or through the Dask `scheduler` at an address. The answers are the same.
    Finished results go to the `journal`, from which `resume` takes them up again.

    >>> import relax
    >>> graphs = {"path": [(0, 1), (1, 2)], "triangle": [(0, 1), (1, 2), (2, 0)]}
    >>> [(one.instance, one.result.value) for one in solve(relax.maxcut, graphs)]
    [('path', 2), ('triangle', 2)]
    """
    placement = Placement(jobs, scheduler, executor, threads)
    if resume and journal is None:
        raise InputError("resume needs the journal of the earlier run; pass journal= both times")
    parameters = inspect.signature(function).parameters
    destinations = Destinations({key: options.pop(key, None) for key in ENDINGS})
    if "threads" in parameters or any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        options["threads"] = placement.threads_each
    reading, own = how_to_read(parameters, options), [os.fsdecode(journal)] if journal else []
    given: Any = [instances] if is_path(instances) else instances
    paths = None
    if isinstance(given, list | tuple) and all(map(is_path, given)):
        paths = Paths(given, reading, [*own, *destinations.folders])
    destinations.keep_off(paths, *own)
    found = paths or objects(given, reading)
    return outcomes(
        Job.of(function, options), found, placement, destinations, journal, resume, progress
    )


def outcomes(
    job: Job,
    instances: Iterable[Instance],
    placement: Placement,
    destinations: Destinations,
    journal: PathLike | None,
    resume: bool,
    progress: Callable[[str], None] | None,
) -> Generator[Outcome, None, None]:
    """After Ctrl-C, all that has finished is still yielded before KeyboardInterrupt is raised."""
    with ExitStack() as stack:
        workers = stack.enter_context(placement.workers())
        kept = None if journal is None else stack.enter_context(closing(Journal(journal, resume)))
        books = Books(job, destinations, kept)
        if workers is None:
            yield from one_by_one(instances, books, progress)
        elif isinstance(instances, Paths) and any(File(path).is_pipe for path in instances.given):
            yield from SideBySide(without_waiting(instances), books, workers, progress)
        else:
            yield from SideBySide(instances, books, workers, progress)
