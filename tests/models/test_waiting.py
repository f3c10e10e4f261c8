"""Ctrl-C during a compile, each time in a process of its own with nothing compiled."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SETUP = """
import os, signal, threading, joblib, sa_opt
from numba.core import event

signal.signal(signal.SIGINT, signal.default_int_handler)
go_on = threading.Event()

class Press(event.Listener):
    '''Presses Ctrl-C in the middle of the first compile, and holds that compile up until `go_on`.'''
    passes = 0
    def on_end(self, _): pass
    def on_start(self, _):
        self.passes += 1
        if self.passes == 60:
            os.kill(os.getpid(), signal.SIGINT)
            if not go_on.wait(60):
                print("waited")

event.register("numba:run_pass", Press())
model = sa_opt.FiniteChain(transitions=[["1 - p", "p"], [0.5, 0.5]], rewards={"down": [1, 0]})
problem = sa_opt.Problem(model=model, minimize="down + 0.5 * p", parameters={"p": sa_opt.Parameter(0.1, 0.9)})
"""


def printed(program, folder, *options):
    (folder / "script.py").write_text(program)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}
    command = [sys.executable, *(options or [folder / "script.py"])]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert (ran.returncode, ran.stderr) == (0, "")
    return ran.stdout.split()


def test_a_compile_for_a_worker_thread_is_left_behind_at_exit(tmp_path):
    program = """
try:
    joblib.Parallel(2, prefer="threads")(joblib.delayed(sa_opt.evaluate)(problem, {"p": p}) for p in (0.2, 0.4))
except KeyboardInterrupt:
    print("stopped")
go_on.set()
"""
    assert printed(SETUP + program, tmp_path) == ["stopped"]


def test_a_module_can_compile_while_it_is_being_imported(tmp_path):
    program = "from sa_opt.models.jit import kernel\nprint(kernel(lambda: 3)())"
    assert printed(program, tmp_path, "-c", "import script") == ["3"]
