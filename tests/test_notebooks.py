"""The notebooks run from the top, where their own asserts check the answers, and are committed fit to read."""

import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
MACHINE_PATH = re.compile(r"(?<![\w.<*)])/(?:[\w.-]+/)+[\w.-]|\b[A-Za-z]:\\\w")

each_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def texts(notebook):
    """All that a reader sees, except images."""
    for cell in notebook.cells:
        yield cell.source
        for output in cell.get("outputs", []):
            yield output.get("text", "")
            yield from (content for kind, content in output.get("data", {}).items() if kind.startswith("text/"))


def assert_fit_to_read(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert any(output.get("name") == "stdout" for output in outputs)
    assert not [output for output in outputs if output.output_type == "error"]
    assert not [text for text in texts(notebook) if MACHINE_PATH.search(text)]


def own_kernel(folder):
    """A kernel on this interpreter, whatever the name `python3` stands for on this machine."""
    spec = folder / "python3" / "kernel.json"
    spec.parent.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec.write_text(json.dumps({"argv": command, "display_name": "Python 3", "language": "python"}))
    return AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(folder)]))


def test_the_notebooks_are_numbered_without_gaps():
    assert sorted(path.name[0] for path in FOLDER.glob("*.ipynb")) == list("12345")


@pytest.mark.parametrize(
    ("text", "is_path"),
    [
        ("The results are in /tmp/a1/out.csv.", True),
        ("File '/home/me/run.py'", True),
        (r"C:\Users\me", True),
        ("notebooks/data/calls.csv", False),
        ("<td>0.01/k</td></tr>", False),
    ],
)
def test_a_path_of_a_machine_is_recognised(text, is_path):
    assert bool(MACHINE_PATH.search(text)) == is_path


@each_notebook
def test_the_committed_copy_is_one_clean_run(path):
    notebook = read(path)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not [output for cell in cells for output in cell.outputs if output.get("name") == "stderr"]
    assert_fit_to_read(notebook)


@each_notebook
def test_links_between_notebooks_lead_somewhere(path):
    prose = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    assert not [target for target in re.findall(r"\]\(([\w./]+)\)", prose) if not (FOLDER / target).exists()]


@each_notebook
def test_it_runs_from_the_top_and_leaves_no_files(path, tmp_path, monkeypatch):
    notebook, scratch = read(path), tmp_path / "scratch"
    assert any(re.search(r"^\s*assert ", cell.source, re.MULTILINE) for cell in code_cells(notebook))
    scratch.mkdir()
    monkeypatch.delenv("MPLBACKEND", raising=False)  # The kernel then draws figures into the notebook.
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))

    client = NotebookClient(notebook, km=own_kernel(tmp_path / "kernels"), timeout=None)
    client.execute(cwd=str(scratch), cleanup_kc=True)

    assert_fit_to_read(notebook)
    assert not list(scratch.iterdir())
