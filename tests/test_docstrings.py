"""`help` is enough to use each public name: it gives every argument, and an example that runs."""

import doctest
import inspect
import pydoc
import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sa_opt

PUBLIC = {
    **{name: getattr(sa_opt, name) for name in sa_opt.__all__ if name != "__version__"},
    **{f"plots.{name}": getattr(sa_opt.plots, name) for name in sa_opt.plots.__all__},
    "estimators.estimator": sa_opt.estimators.estimator,
}
each_name = pytest.mark.parametrize("name", PUBLIC)


@each_name
def test_every_argument_is_explained_on_a_short_page(name):
    thing = PUBLIC[name]
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    explained = " ".join(re.findall(r"(?m)^    [*\w, ]+:", inspect.getdoc(thing)))
    assert set(() if is_error else inspect.signature(thing).parameters) <= set(re.findall(r"\w+", explained))
    assert is_error or pydoc.render_doc(thing).count("\n") < 200


@each_name
def test_the_example_runs(name, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"sa_opt": sa_opt}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    plt.close("all")
    assert outcome.attempted and not outcome.failed, "".join(report)


def test_the_keys_of_a_model_come_from_its_schema():
    assert str(inspect.signature(sa_opt.Queue)).startswith("(*, arrivals, service, servers=1,")
    assert "model_dump" not in pydoc.render_doc(sa_opt.Queue)
    assert inspect.getdoc(sa_opt.estimators.cv).startswith("CV:")
