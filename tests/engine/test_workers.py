"""Workers that die or fail, in local processes and on a Dask cluster on this machine."""

import os
import platform
import subprocess
import sys
import threading
import time
from functools import partial

import pytest
from helpers import refused

from gdpstan import InputError, MachineError
from gdpstan.workflow import executors
from gdpstan.workflow.executors import run_tasks


def square(folder, number):
    """A file named after the task says how it goes wrong."""
    order = folder / str(number)
    fate = order.read_text() if order.exists() else ""
    if fate == "dies once":
        order.unlink()
    if fate.startswith("dies"):
        os._exit(9)
    if fate == "cannot compile":
        raise MachineError("CmdStan needs g++.")
    if fate == "bad input":
        raise InputError("At vintage 3: too short.")
    time.sleep(0.5 if fate == "slow" else 0)
    return number**2


def attempt(folder, fates, kept, executor=None, count=5):
    for number, fate in fates.items():
        (folder / str(number)).write_text(fate)
    tasks = {number: number for number in range(count)}
    run_tasks(partial(square, folder), tasks, kept.__setitem__, executor, how_to_resume="Run it again.")


def meet(folder, number):
    """The last three tasks wait for each other. Each says how many had begun when it ended."""
    (folder / str(number)).touch()
    deadline = time.monotonic() + 30
    while number >= 2 and len(list(folder.iterdir())) < 5 and time.monotonic() < deadline:
        time.sleep(0.01)
    time.sleep(0.2)
    return len(list(folder.iterdir()))


def test_the_last_tasks_run_together_and_the_first_keep_to_the_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "cores", lambda: 2)
    run_tasks(partial(meet, tmp_path), {number: number for number in range(5)}, (begun := {}).__setitem__)
    assert min(begun[0], begun[1]) <= 2 and [begun[number] for number in (2, 3, 4)] == [5, 5, 5]


def test_a_local_worker_that_dies_once_costs_nothing(tmp_path, caplog):
    attempt(tmp_path, {2: "dies once"}, kept := {})
    assert kept == {0: 0, 1: 1, 2: 4, 3: 9, 4: 16} and "A worker process died" in caplog.text


def test_a_task_that_kills_every_worker_gets_a_message(tmp_path):
    with pytest.raises(MachineError, match="A worker died.*Run it again"):
        attempt(tmp_path, {3: "dies"}, kept := {})
    assert {0, 1, 2} <= set(kept) and 3 not in kept


def test_bad_input_stays_bad_input(tmp_path):
    with pytest.raises(InputError, match="too short.$"):
        attempt(tmp_path, {3: "bad input"}, {})


def test_nothing_to_do(tmp_path):
    attempt(tmp_path, {}, kept := {}, count=0)
    assert kept == {}


def test_beside_a_thread_workers_are_spawned_and_a_script_needs_no_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, threading, psutil\n"
        "from gdpstan.machine.processes import worker_pool\n"
        "print('begun')\n"
        "threading.Thread(target=threading.Event().wait, daemon=True).start()\n"
        "with worker_pool(2) as pool:\n"
        "    worker = psutil.Process(pool.submit(os.getpid).result())\n"
        "    print('--multiprocessing-fork' in worker.cmdline(), __spec__)\n"  # Only a spawned worker has that flag.
    )
    reply = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (reply.stdout.split(), reply.stderr) == (["begun", "True", "None"], "")


@pytest.fixture
def cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_SECONDS_BETWEEN_LOOKS", 0.1)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([os.environ["PYTHONPATH"], os.path.split(__file__)[0]]))
    started = []

    def start(**options):
        settings = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "n_workers": 1}
        started.append(distributed.LocalCluster(**settings | {"protocol": "tcp://"} | options))
        return started[-1]

    yield start
    for one in started:
        one.close()


def test_an_encrypted_cluster_asks_for_certificates_and_then_takes_them(tmp_path, cluster):
    import dask
    from distributed import Security

    security = Security.temporary()
    address = cluster(protocol="tls://", security=security).scheduler_address
    files = {name: tmp_path / name for name in ("ca_file", "client.cert", "client.key")}
    settings = {f"distributed.comm.tls.{name}": str(file) for name, file in files.items()}
    for unusable in ({}, settings):  # There are none, and then their files are missing.
        with (
            dask.config.set(unusable),
            refused("scheduler-needs-certificates", MachineError, address=address),
            executors.dask_executor(address),
        ):
            pass
    for name, file in files.items():
        file.write_text(getattr(security, f"tls_{name.replace('.', '_')}"))
    with dask.config.set(settings), executors.dask_executor(address) as executor:
        assert executor.submit(abs, -2).result() == 2


def test_work_under_way_is_kept_when_a_dask_worker_cannot_compile(tmp_path, cluster):
    with (
        executors.dask_executor(cluster(threads_per_worker=2).scheduler_address) as executor,
        pytest.raises(MachineError, match=rf"worker on {platform.node()} failed. CmdStan needs g\+\+. Run it again"),
    ):
        attempt(tmp_path, {0: "slow", 1: "cannot compile"}, kept := {}, executor)
    assert sorted(kept) == [0, 2, 3, 4]


def test_a_cluster_without_workers_says_so_and_one_that_stops_is_an_error(tmp_path, cluster, caplog):
    empty = cluster(n_workers=0)

    def stop_once_warned():
        for _ in range(200):
            if "has no workers" not in caplog.text:
                time.sleep(0.05)
        empty.close()

    (stopper := threading.Thread(target=stop_once_warned)).start()
    with (
        executors.dask_executor(empty.scheduler_address) as executor,
        pytest.raises(MachineError, match="cluster stopped.*Run it again"),
    ):
        attempt(tmp_path, {}, {}, executor)
    stopper.join()
    assert "has no workers" in caplog.text


@pytest.mark.slow
def test_a_dask_worker_that_dies_gets_a_message(tmp_path, cluster):
    doomed = cluster(processes=True, threads_per_worker=1, scheduler_kwargs={"allowed_failures": 0})
    with executors.dask_executor(doomed.scheduler_address) as executor:
        attempt(tmp_path, {}, kept := {}, executor, count=2)
        with pytest.raises(MachineError, match="A worker died.*Run it again"):
            attempt(tmp_path, {0: "dies"}, kept, executor, count=1)
    assert kept == {0: 0, 1: 1}
