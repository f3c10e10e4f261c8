"""The examples in the README and the manual run, and their links lead somewhere.

A page's blocks run in order, in a scratch folder that holds a copy of `examples/`:

- `python` blocks share one namespace.
- A `toml` block whose first line is `# name.toml` is saved under that name. One that is a whole job is evaluated,
  with each parameter at its `start` or else in the middle of its bounds.
- In `sh` blocks, each line that starts with `sa-opt ` must exit with status 0.

A block after the line `<!-- not run -->` is skipped.
"""

import math
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import pytest

import sa_opt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"^(?P<skip>[ ]*<!-- not run -->\s*?\n)?(?P<indent>[ ]*)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```$",
    re.MULTILINE | re.DOTALL,
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


class Block(NamedTuple):
    language: str
    code: str
    line: int


def blocks_of(text):
    for found in FENCE.finditer(text):
        if not found["skip"]:
            code = re.sub(f"(?m)^{found['indent']}", "", found["code"])
            yield Block(found["language"], code, text.count("\n", 0, found.start("code")))


def run_job(code):
    keys = tomllib.loads(code)
    named = re.match(r"# ([\w-]+\.toml)\b", code)
    path = Path(named[1] if named else "unnamed.toml")
    path.write_text(code, encoding="utf-8")
    if "model" in keys and keys.keys() & {"minimize", "maximize"}:
        problem = sa_opt.load(path)
        middle = {name: (problem.low[name] + problem.high[name]) / 2 for name in problem.parameters}
        at = middle | {name: round(middle[name]) for name in problem.integers} | problem.start
        assert math.isfinite(sa_opt.evaluate(problem, at, steps=100_000, n_jobs=1).objective.value)


def run_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("sa-opt "):
            command = f"{shlex.quote(sys.executable)} -m sa_opt {line.removeprefix('sa-opt ')}"
            ended = subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True)
            assert ended.returncode == 0, f"{line}\n{ended.stdout}{ended.stderr}"


def run_page(page):
    namespace = {"__name__": "__main__"}
    for language, code, line in blocks_of(page.read_text(encoding="utf-8")):
        try:
            if language == "python":
                exec(compile("\n" * line + code, str(page), "exec"), namespace)
            elif language == "toml":
                run_job(code)
            elif language == "sh":
                run_commands(code)
        except Exception as error:
            error.add_note(f"in the block at {page.name}:{line}")
            raise


def prose_of(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", prose_of(page))
    for link in re.findall(r"\]\((?![a-z]+:)([^)\s]+)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors_of(target)):
            yield link


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield tmp_path
    plt.close("all")


@each_page
def test_examples_run(page, scratch):
    run_page(page)


@each_page
def test_links_resolve(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize(
    ("language", "code"),
    [("python", "1 / 0"), ("toml", 'minimize = "jobs"\nmodel.kind = "queue"'), ("sh", "sa-opt run \\\n  gone.toml")],
)
def test_a_broken_example_is_noticed_unless_it_is_marked(scratch, language, code):
    page, block = scratch / "page.md", f"```{language}\n{code}\n```\n"
    page.write_text(f"<!-- not run -->\n{block}")
    run_page(page)
    page.write_text(f"<!-- not run -->\n{block}\n{block}")
    with pytest.raises((ZeroDivisionError, sa_opt.InputError, AssertionError), match=r"in the block at page\.md"):
        run_page(page)


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `y-star` estimator\n[a](page.md#the-y-star-estimator) [b](#gone) ![c](gone.png)\n")
    assert list(broken_links(page)) == ["#gone", "gone.png"]
