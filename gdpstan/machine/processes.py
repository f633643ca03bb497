"""Child processes that never outlive the work they were started for."""

import multiprocessing
import os
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress

import psutil
from threadpoolctl import threadpool_limits

Job = Callable[[], None]

_inherited_jobs: list[Job] = []  # Filled in workers only.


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
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


@contextmanager
def stopping_children(marker: str) -> Iterator[None]:
    """If the block fails or is interrupted, kill our children whose command line holds `marker`."""
    try:
        yield
    except BaseException:
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if marker in " ".join(child.cmdline()):
                    kill_tree(child)
        raise


def _prepare_worker(jobs: Sequence[Job]) -> None:
    _inherited_jobs[:] = jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C stops.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threadpool_limits(1)


def _start_method() -> str:
    # Forking spares the caller's script a __main__ guard, but is safe only on Linux, from the main thread.
    return "fork" if psutil.LINUX and threading.current_thread() is threading.main_thread() else "spawn"


@contextmanager
def worker_pool(workers: int, jobs: Sequence[Job] = ()) -> Iterator[ProcessPoolExecutor]:
    """A process pool whose workers, and their children, are killed if the block fails."""
    if psutil.WINDOWS:
        workers = min(workers, 61)  # The most that a pool can wait for there.
    context = multiprocessing.get_context(_start_method())
    with ProcessPoolExecutor(workers, context, initializer=_prepare_worker, initargs=(jobs,)) as pool:
        try:
            yield pool
        except BaseException:
            # The standard library has no public way to stop running work before Python 3.14.
            for pid in list(pool._processes):
                with suppress(psutil.NoSuchProcess):
                    kill_tree(psutil.Process(pid))
            raise


def _run_inherited(position: int) -> None:
    _inherited_jobs[position]()


def run_jobs(jobs: Sequence[Job], most_workers: int) -> None:
    """Jobs that cannot be pickled: in forked workers, which inherit them, or else one after another."""
    workers = min(cores(), len(jobs), most_workers)
    if workers < 2 or _start_method() != "fork" or multiprocessing.parent_process():
        for job in jobs:
            job()
        return
    with worker_pool(workers, jobs) as pool:
        list(pool.map(_run_inherited, range(len(jobs))))
