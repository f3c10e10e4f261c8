"""The package as users get it. All is built from a copy, so the checkout and its git state play no part."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("sa_opt", "models", "estimators")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]

RUN_A_JOB = """
import sys
import estimators, models
import sa_opt.estimators, sa_opt.models
from sa_opt.cli import main

assert models.MINE and estimators.MINE
try:
    main(["evaluate", "job.toml", "--at", "s=20", "S=50", "--steps", "1e4", "--json"])
finally:
    ours = [module for name, module in sys.modules.items() if name.split(".")[0] == "sa_opt"]
    strays = [module.__file__ for module in ours if not module.__file__.startswith(sys.argv[1])]
    assert not strays, strays
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def sources():
    """Each file by the name it must have once installed."""
    files = (file for folder in FOLDERS for file in (ROOT / folder).rglob("*"))
    kept = [file.relative_to(ROOT) for file in files if file.suffix in (".py", ".toml", ".typed")]
    return {(file if file.parts[0] == "sa_opt" else "sa_opt" / file).as_posix() for file in kept}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    copy = tmp_path_factory.mktemp("project")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(project, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, project)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def git_url(project):
    if not shutil.which("git"):
        pytest.skip("git is not on PATH")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *step, cwd=project, env=environment)
    return f"git+{project.as_uri()}"


def test_every_package_folder_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(name.split("/")[:-1]) for name in sources() if name.endswith(".py")}


def test_the_wheel_holds_every_source_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert names == sources()
    assert {"sa_opt/py.typed", "sa_opt/cli/starters/queue.toml"} <= names


@pytest.mark.parametrize("origin", ["wheel", "git_url"])
def test_an_installed_copy_runs_beside_a_users_own_modules(origin, request, tmp_path):
    target, home = tmp_path / "site", tmp_path / "home"
    run(*PIP, "install", "--no-deps", "--no-compile", "--target", target, request.getfixturevalue(origin))
    home.mkdir()
    for name in ("models.py", "estimators.py"):
        (home / name).write_text("MINE = True\n")
    there = {"cwd": home, "env": os.environ | {"PYTHONPATH": str(target)}}
    run(shutil.which("sa-opt", path=target / "bin"), "new", "inventory", "job.toml", **there)
    printed = json.loads(run(sys.executable, "-c", RUN_A_JOB, target, **there))
    assert printed["metrics"]["sales"]["value"] == pytest.approx(8, rel=0.05)
