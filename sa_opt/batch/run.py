"""`run_batch`: plan the rows, tune those that are not yet done, and write the results."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress

from sa_opt import arguments
from sa_opt.batch.catalogue import Catalogue
from sa_opt.batch.cluster import on_a_cluster
from sa_opt.batch.destination import Destination
from sa_opt.batch.formats import render
from sa_opt.batch.journal import Journal
from sa_opt.batch.layout import Layout
from sa_opt.batch.plan import Entry, plan
from sa_opt.batch.processes import Answers, on_this_machine
from sa_opt.batch.recipe import as_path, read_recipe
from sa_opt.batch.summary import BatchResult, BatchRow, condense
from sa_opt.batch.tuning import Answer
from sa_opt.errors import SaOptError
from sa_opt.optimizers import Optimizer
from sa_opt.problem import Constants, Problem
from sa_opt.simulation.choice import EstimatorLike

_NOT_DONE = Answer("interrupted", "Not tuned yet. Run the same command again.")


def run_batch(
    problem: Problem | str | os.PathLike[str],
    table: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    constants: Constants | None = None,
    estimator: EstimatorLike = "auto",
    optimizer: str | Optimizer = "polyak",
    tolerance: float | None = None,
    max_steps: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    clock: str | None = None,
    encoding: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> BatchResult:
    """Tune a problem or job file once for each row of `table`, and write the results to `out` (CSV, TSV or xlsx).

    A column named like a constant sets it. `constants` set the others, and fill blank cells. The options of the
    search are those of `minimize`, and hold for each row. `scheduler` is the address of a Dask cluster to use.
    `sheet`, `decimal`, `clock` and `encoding` settle what the table leaves open.

    `progress` is called with the rows done and the rows in all, and `on_warning` with each warning as soon as it
    is known. Ctrl-C writes the rows done so far, and the same call again does the rest.
    """
    n_jobs = arguments.workers(n_jobs)
    search = {"estimator": estimator, "optimizer": optimizer, "tolerance": tolerance, "max_steps": max_steps}
    recipe = read_recipe(problem, **search, horizon=horizon, seed=seed)
    source, destination = as_path("the table", table), Destination(as_path("the results", out))
    catalogue = Catalogue(
        source, recipe.job, constants or {}, decimal=decimal, clock=clock, sheet=sheet, encoding=encoding
    )
    entries = plan(recipe, catalogue)
    tasks = {entry.task.key: entry.task for entry in entries if entry.task}
    destination.refuse_inputs({source, recipe.name, *(key[0] for task in tasks.values() for key in task.histories)})
    warnings: list[str] = []

    def warn(*messages: str) -> None:
        warnings.extend(messages)
        for message in messages:
            if on_warning:
                on_warning(message)

    with destination.locked():
        journal = Journal(destination.progress, tasks)
        with _reassuring(journal):
            destination.refuse_foreign(journal)
            warn(*catalogue.warnings)
            resumed = sum(entry.task.key in journal.answers for entry in entries if entry.task)
            missing = [task for key, task in tasks.items() if key not in journal.answers]
            stream = on_this_machine(missing, n_jobs) if scheduler is None else on_a_cluster(missing, scheduler, warn)
            answers = _collect(stream, entries, journal, progress) if missing else journal.answers
            rows = [_row(catalogue, at, entry, answers) for at, entry in enumerate(entries)]
            layout = Layout(recipe.job, catalogue, rows)
            destination.write(render(layout.cells(), destination.path.suffix), journal)
    warn(*layout.warnings, *condense(rows))
    return BatchResult(str(destination.path), list(catalogue.columns), resumed, rows, warnings)


def _collect(
    stream: Answers, entries: list[Entry], journal: Journal, progress: Callable[[int, int], None] | None
) -> dict[str, Answer]:
    """All answers, earlier ones included, until the end or Ctrl-C. Errors are not saved, so they are tried again."""
    copies = Counter(entry.task.key for entry in entries if entry.task and entry.task.key not in journal.answers)
    done, errors = len(entries) - copies.total(), {}
    tell = progress or (lambda done, total: None)
    with suppress(KeyboardInterrupt), closing(stream):
        tell(done, len(entries))
        for task, answer in stream:
            if answer.status == "error":
                errors[task.key] = answer
            else:
                journal.add(task.key, answer)
            done += copies[task.key]
            tell(done, len(entries))
    return journal.answers | errors


def _row(catalogue: Catalogue, at: int, entry: Entry, answers: Mapping[str, Answer]) -> BatchRow:
    answer = answers.get(entry.task.key, _NOT_DONE) if entry.task else Answer("error", entry.fault)
    place = f"{catalogue.place(at, list(catalogue.columns))}: " if entry.task and answer.status == "error" else ""
    return BatchRow(
        line=catalogue.table.lines[at],
        constants=dict(entry.task.constants) if entry.task else {},
        x=answer.x,
        objective=answer.objective,
        metrics=answer.metrics,
        status=answer.status,
        message=place + answer.message,
        steps=answer.steps,
        warnings=[*entry.warnings, *answer.warnings],
    )


@contextmanager
def _reassuring(journal: Journal) -> Iterator[None]:
    """Add to any error that the work so far is safe."""
    try:
        yield
    except SaOptError as error:
        if journal.answers:
            error.args = (f"{str(error).rstrip('.')}. The rows done so far are saved, and the same command resumes.",)
        raise
