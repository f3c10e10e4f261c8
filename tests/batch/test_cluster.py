import importlib
import socket
import subprocess
import sys

import joblib
import pytest

import sa_opt
from sa_opt.errors import InputError, SaOptError

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and two workers in an empty folder of their own. Everything listens on loopback alone."""
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=0, scheduler_port=0, scheduler_kwargs={"dashboard": False}, **quiet
        ) as local,
        distributed.Client(local) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        folder = tmp_path_factory.mktemp("workers")
        workers = [subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_joblib_spreads_one_problem_over_the_cluster(cluster, desk):
    client, _ = cluster
    problem = sa_opt.load(desk.job, {"part": "B"})
    desk.sales.unlink()
    with joblib.parallel_config(backend="dask"):
        spread = sa_opt.evaluate(problem, {"S": 4}, steps=3 * 10**7)
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert spread.to_dict() == sa_opt.evaluate(problem, {"S": 4}, steps=3 * 10**7, n_jobs=1).to_dict()


OWN_MODULE = """
import numba

KEEP = 0.9


@numba.njit
def faded(x):
    return KEEP * x


def update(x, shock, pull):
    return faded(x) + pull * shock
"""


@pytest.mark.parametrize("folder", ["mine", "site-packages"])
def test_own_code_is_sent_and_a_missing_library_is_named(cluster, desk, monkeypatch, folder):
    name = f"rules_{len(folder)}"
    (desk.folder / folder).mkdir()
    (desk.folder / folder / f"{name}.py").write_text(OWN_MODULE)
    monkeypatch.syspath_prepend(desk.folder / folder)
    update = importlib.import_module(name).update
    chain = sa_opt.Chain(state={"x": 0.0}, draws={"shock": "exponential(mean=1)"}, update=update)
    desk.job = sa_opt.Problem(model=chain, constants={"pull": 1}, minimize="mean(x)")
    if folder == "mine":
        (row,) = desk.run("pull\n2\n", scheduler=cluster[0].scheduler.address).rows
        assert row.objective.value == pytest.approx(20, rel=0.03), row.message
    else:
        with pytest.raises(SaOptError, match=f"a worker cannot import '{name}'"):
            desk.run("pull\n2\n", scheduler=cluster[0].scheduler.address)


def test_totals_are_the_same_on_a_cluster(cluster, pooled):
    expected = pooled.uninterrupted()
    assert pooled.run(scheduler=cluster[0].scheduler.address).converged
    assert pooled.out.read_bytes() == expected


def test_rows_need_no_shared_disk_and_survive_a_killed_worker(cluster, desk):
    client, workers = cluster
    desk.lengthen(24)
    expected = desk.uninterrupted()

    def sabotage(done, total):
        desk.sales.unlink(missing_ok=True)
        if done == 4:
            workers[0].kill()

    assert desk.run(scheduler=client.scheduler.address, progress=sabotage).converged
    assert workers[0].wait() < 0
    assert desk.out.read_bytes() == expected


def test_losing_every_worker_is_reported(cluster, desk):
    client, workers = cluster
    desk.lengthen(24)

    def sabotage(done, total):
        for worker in workers * (done == 2):
            worker.kill()

    def give_up(warning):
        raise KeyboardInterrupt

    result = desk.run(scheduler=client.scheduler.address, progress=sabotage, on_warning=give_up)
    assert "has lost all its workers" in result.warnings[0]
    assert 2 <= result.counts["converged"] < 24


def test_an_unreachable_scheduler(desk):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            desk.run(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert not desk.out.exists()


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port", "pigeon://127.0.0.1:1"])
def test_a_malformed_address(desk, address):
    with pytest.raises(InputError, match="address such as"):
        desk.run(scheduler=address)
