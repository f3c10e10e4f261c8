import json
import re
import runpy
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

import sa_opt
from sa_opt.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("job", sorted(EXAMPLES.glob("*.toml")), ids=lambda job: job.stem)
def test_every_example_job_converges_and_beats_its_start(job):
    ran = CliRunner().invoke(main, ["run", str(job)], catch_exceptions=False)
    assert (ran.exit_code, ran.stderr) == (0, "")
    assert "The answer saves" in ran.stdout or "The answer gains" in ran.stdout


def test_the_frontier_script_draws_its_plot(tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / "fill_rate_frontier.py"))
    assert capsys.readouterr().out.count("(converged)") == 5
    assert (tmp_path / "frontier.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_follows_a_likelihood_ratio(monkeypatch):
    monkeypatch.chdir(EXAMPLES.parent)
    arguments = re.search(r"/sa-opt (run .*)", Path("Makefile").read_text())[1].split()
    found = json.loads(CliRunner().invoke(main, [*arguments, "--json"], catch_exceptions=False).stdout)
    assert (found["status"], found["estimator"], found["warnings"]) == ("converged", "y-star", [])


def test_the_tutorial_gives_the_answers_that_its_job_gets(tmp_path):
    page = (EXAMPLES.parent / "docs" / "tutorial.md").read_text()
    (job := tmp_path / "filter.toml").write_text(
        re.search(r"```toml\n(.*?)```", page, re.S)[1].replace("examples/", f"{EXAMPLES.as_posix()}/")
    )
    found = sa_opt.minimize(sa_opt.load(job))
    assert "falls to {reorder_at}, and top up to {top_up_to}.".format(**found.x) in page
    assert f"saves about {found.baseline.objective.value - found.objective.value:.2f} a week" in page


@pytest.mark.parametrize("log", ["tickets", "calls"])
def test_a_log_is_what_its_script_generates(log):
    assert runpy.run_path(str(EXAMPLES / f"make_{log}.py"))[log]() == (EXAMPLES / f"{log}.csv").read_text()
