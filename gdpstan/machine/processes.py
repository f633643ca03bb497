"""Child processes that never outlive the work they were started for."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

import psutil
from threadpoolctl import threadpool_limits

from gdpstan.errors import MachineError
from gdpstan.machine.files import temporary_folder
from gdpstan.notices import Notice

Job = Callable[[], None]
Result = TypeVar("Result")

_SECONDS_TO_DIE = 2
_inherited_jobs: list[Job] = []  # Filled in workers only.
_chores: list[Callable[[], object]] = []  # What this process does while it would otherwise wait for a worker.
_starting_workers = threading.Lock()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ends_within(process: subprocess.Popen, *, seconds: float) -> bool:
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def killed_by(status: int | None) -> str | None:
    """The name of the signal that ended a process with this exit status, if one did."""
    return signal.Signals(-status).name if status is not None and -status in list(signal.Signals) else None


def kill_tree(process: psutil.Process) -> None:
    """Kill a process and all that it started, and wait until none of them can write another file."""
    members = []
    with suppress(psutil.NoSuchProcess):
        process.suspend()  # Or it might start a child that is not on the list.
        members = [process, *process.children(recursive=True)]
    for member in members:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    deadline = time.monotonic() + _SECONDS_TO_DIE
    while any(map(_is_alive, members)) and time.monotonic() < deadline:
        time.sleep(0.01)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill_children(marker: str = "") -> None:
    """Kill our children whose command line holds `marker`."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if marker in " ".join(child.cmdline()):
                kill_tree(child)


@contextmanager
def stopping_children(marker: str) -> Iterator[None]:
    """If the block fails or is interrupted, kill our children whose command line holds `marker`."""
    try:
        yield
    except BaseException:
        kill_children(marker)
        raise


def _prepare_worker(jobs: Sequence[Job], scratch: Path) -> None:
    _inherited_jobs[:] = jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C stops.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threadpool_limits(1)
    tempfile.tempdir = str(scratch)  # A worker that is killed cannot tidy up, so the pool does it.
    threading.Thread(target=_end_with_parent, args=(scratch,), daemon=True).start()


def _end_with_parent(scratch: Path) -> None:
    """End this worker when its parent is killed, since it would otherwise wait for its next task forever."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    kill_children()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _start_method() -> str:
    """Forking is quicker, but is safe only on Linux, and can hang on a lock that another thread holds."""
    return "fork" if psutil.LINUX and threading.active_count() == 1 else "spawn"


@contextmanager
def _without_the_callers_script() -> Iterator[None]:
    """Keep workers that are spawned in this block from running the caller's script again, which they do not need.

    A script with no __main__ guard would otherwise start its fit anew in each of them. multiprocessing leaves the main
    module alone if it is a package's __main__.py, so for a moment it passes for one.
    """
    script = sys.modules["__main__"]
    with _starting_workers:
        spec = getattr(script, "__spec__", None)
        script.__spec__ = ModuleSpec("__main__", loader=None)
        try:
            yield
        finally:
            script.__spec__ = spec


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """Delay Ctrl-C until the block ends, since a worker that is just starting would print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


class _Pool(ProcessPoolExecutor):
    def submit(self, *arguments: Any, **options: Any) -> Future:
        """Submit a task, which is also when workers are started."""
        with _holding_back_ctrl_c(), _without_the_callers_script():
            return super().submit(*arguments, **options)

    def kill(self) -> None:
        # The standard library has no public way to stop running work before Python 3.14.
        for pid in list(self._processes or ()):
            with suppress(psutil.NoSuchProcess):
                kill_tree(psutil.Process(pid))


class WorkerDied(MachineError):
    """A worker process ended in the middle of its task."""


@contextmanager
def worker_pool(workers: int, jobs: Sequence[Job] = ()) -> Iterator[ProcessPoolExecutor]:
    """A process pool whose workers, and their children, are killed if the block fails or this process dies.

    Its tasks must be functions of an importable module, and not of __main__.
    """
    if psutil.WINDOWS:
        workers = min(workers, 61)  # The most that a pool can wait for there.
    context = multiprocessing.get_context(_start_method())
    with (
        temporary_folder() as scratch,
        _Pool(workers, context, initializer=_prepare_worker, initargs=(jobs, scratch)) as pool,
    ):
        try:
            yield pool
        except BaseException as error:
            pool.kill()
            if isinstance(error, BrokenExecutor):
                raise WorkerDied(Notice("worker-process-killed")) from error
            raise


def _run_inherited(position: int) -> None:
    _inherited_jobs[position]()


def own_cores() -> int:
    """How many cores this process may fill. A worker has just one, since other workers have the rest."""
    return 1 if multiprocessing.parent_process() else cores()


def can_share_work() -> bool:
    """Whether jobs can go to forked workers, and there is another core for them."""
    return own_cores() > 1 and _start_method() == "fork"


def run_jobs(jobs: Sequence[Job], most_workers: int) -> None:
    """Run jobs in forked workers, or else one after another. They need no pickling, but may be run twice."""
    workers = min(cores(), len(jobs), most_workers)
    if workers > 1 and can_share_work():
        # The jobs draw a finished fit's report, which must not be lost with a worker or the temporary folder.
        with suppress(MachineError), worker_pool(workers, jobs) as pool:
            # Not `map`, which cancels on Ctrl-C. Python 3.11 prints a traceback if the pool is then killed.
            for future in [pool.submit(_run_inherited, position) for position in range(len(jobs))]:
                future.result()
            return
    for job in jobs:
        job()


def _answer(job: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    """Do a job in a worker, and send its result. If anything fails, the parent finds the pipe closed."""
    receiver.close()  # Or sending would wait forever for a parent that was killed.
    with suppress(BaseException):
        threadpool_limits(1)
        sender.send(job())


@contextmanager
def while_waiting(*chores: Callable[[], object]) -> Iterator[None]:
    """Within this block, do these jobs one by one in place of waiting for a worker. They may never be done."""
    _chores[:] = chores
    try:
        yield
    finally:
        _chores.clear()


@contextmanager
def in_background(job: Callable[[], Result], *, is_worth_it: bool = True) -> Iterator[Callable[[], Result]]:
    """Start a job in a forked worker, and yield a function that waits for its result. No worker outlives the block.

    If a worker is not worth it, or there can be none, or the job fails there, that function does the job itself. So
    errors arise as they would without a worker, and the job must bear being done twice.
    """
    if not (is_worth_it and can_share_work()):
        yield job
        return
    receiver, sender = multiprocessing.Pipe(duplex=False)
    worker = multiprocessing.get_context("fork").Process(target=_answer, args=(job, receiver, sender))

    def wait() -> Result:
        while _chores and not receiver.poll():
            with suppress(Exception):  # Whatever needs a chore done will meet its failure again.
                _chores.pop(0)()
        with suppress(EOFError, OSError):
            return receiver.recv()
        return job()

    try:
        with sender, _holding_back_ctrl_c(), suppress(OSError):  # The system may have no room for another process.
            worker.start()
        yield wait
    finally:
        if worker.pid:
            worker.kill()
            worker.join()
        receiver.close()
