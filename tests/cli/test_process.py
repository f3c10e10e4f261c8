"""What shows only in a real process: signals, pipes, encodings and imports."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "sa_opt"]
FLOUR = str(ROOT / "examples" / "bakery_flour.toml")
EVALUATE = [*COMMAND, "evaluate", FLOUR, "--steps", "1e4"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX terminals and pipes")


@pytest.mark.parametrize("arguments", [["--help"], ["batch", "--help"], ["new", "queue"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "sa_opt", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "scipy", "matplotlib", "pydantic", "rich", "joblib"}


@posix
def test_ctrl_c_under_the_progress_bar_returns_the_best_point():
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "run", FLOUR, "--tolerance", "1e-6", "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background shell ignores it.
    ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"\d+,\d{3},\d{3} steps", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error.
            while chunk := os.read(screen, 4096):
                shown += chunk
        result = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, result["status"]) == (1, "interrupted")
    assert result["x"]["level"] == pytest.approx(280, rel=0.1)
    assert b"Traceback" not in shown


@posix
def test_a_terminal_is_told_of_a_compile_and_ctrl_c_ends_it(tmp_path):
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "run", FLOUR, "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "NUMBA_CACHE_DIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        # Wait for the bar to move on: Rich repeats its last write if Ctrl-C comes in the middle of it.
        while shown.partition(b"Compiling")[2].count(b"Tuning") < 3:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        result = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, result["status"]) == (1, "interrupted")
    assert b"Traceback" not in shown and shown.count(b"Compiling") == 1


@posix
def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run(EVALUATE, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_named():
    with open("/dev/full", "w") as full:
        ran = subprocess.run(EVALUATE, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ran.returncode == 2 and ran.stderr.startswith("standard output: cannot be written")


def test_names_outside_the_terminals_encoding_are_spelt_out(tmp_path):
    job = Path(FLOUR).read_text().replace("level = ", '"μ" = ').replace('"level"', '"μ"')
    (tmp_path / "job.toml").write_text(job, encoding="utf-8")
    command = [*COMMAND, "evaluate", tmp_path / "job.toml", "--steps", "1e4"]
    ran = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True)
    assert ran.stdout.isascii() and rb"\u03bc" in ran.stdout and rb"\u2500" not in ran.stdout
