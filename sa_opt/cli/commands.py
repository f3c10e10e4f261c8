"""The commands. Exit status: 0 for success, 1 for a run that did not converge, 2 for bad input."""

import sys
import warnings
from importlib import resources
from pathlib import Path
from typing import Any

import click

import sa_opt
from sa_opt.cli import options
from sa_opt.errors import InputError, SaOptError

_STARTERS = resources.files("sa_opt.cli") / "starters"
_KINDS = sorted(file.name.removesuffix(".toml") for file in _STARTERS.iterdir())


class _Commands(click.Group):
    command_class = options.SpreadingCommand

    def invoke(self, ctx: click.Context) -> Any:
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
        try:
            return super().invoke(ctx)
        except SaOptError as error:
            click.echo(error, err=True)
            sys.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(sa_opt.__version__, prog_name="sa-opt")
def main() -> None:
    """Tune queues and inventories for the long run.

    To begin: sa-opt new queue shop.toml, then sa-opt run shop.toml.
    """


@main.command()
@click.argument("job")
@options.search
@options.shared
def run(job: str, constants: dict[str, str], as_json: bool, **settings: Any) -> None:
    """Find the best parameters of JOB. Ctrl-C gives the best point so far."""
    from sa_opt.cli import terminal

    problem = sa_opt.load(job, constants)
    with terminal.progress_bar("Tuning") as progress:
        result = sa_opt.minimize(problem, progress=progress, **settings)
    terminal.emit(result, as_json)
    sys.exit(result.status != "converged")


@main.command()
@click.argument("job")
@options.point
@options.shared
def evaluate(job: str, constants: dict[str, str], as_json: bool, **settings: Any) -> None:
    """Estimate JOB's objective and metrics at one point."""
    _at_a_point(sa_opt.evaluate, job, constants, as_json, settings)


@main.command()
@click.argument("job")
@options.point
@options.estimator
@click.option("--horizon", type=options.Count(), help="Steps in one replication.  [default: by the mixing time]")
@options.shared
def gradient(job: str, constants: dict[str, str], as_json: bool, **settings: Any) -> None:
    """Estimate the gradient of JOB's objective at one point."""
    _at_a_point(sa_opt.gradient, job, constants, as_json, settings)


def _at_a_point(verb: Any, job: str, constants: dict[str, str], as_json: bool, settings: dict[str, Any]) -> None:
    from sa_opt.cli import terminal

    problem = sa_opt.load(job, constants)
    with terminal.progress_bar("Simulating"):
        outcome = verb(problem, **settings)
    terminal.emit(outcome, as_json)


@main.command()
@click.argument("kind", type=click.Choice(_KINDS))
@click.argument("file", required=False, type=click.Path(path_type=Path))
def new(kind: str, file: Path | None) -> None:
    """Write a starter job for a kind of model to FILE, or print it."""
    text = (_STARTERS / f"{kind}.toml").read_text(encoding="utf-8")
    if file is None:
        click.echo(text, nl=False)
        return
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"{file}: cannot be created: {error.strerror}") from None
    click.echo(f"Wrote {file}. Next: sa-opt run {file}", err=True)
