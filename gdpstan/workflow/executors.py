"""Tasks on local processes or a Dask cluster, with every finished result kept whatever happens to a worker."""

import platform
import ssl
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from gdpstan.errors import MachineError
from gdpstan.machine.processes import WorkerDied, cores, worker_pool
from gdpstan.notices import Notice, warn

Key = TypeVar("Key", bound=Hashable)
Task = TypeVar("Task")
Result = TypeVar("Result")

_ENCRYPTED = ("tls://", "wss://")
_REMOTE_TASKS_IN_FLIGHT = 32
_SECONDS_BETWEEN_LOOKS = 5


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Yield an executor for the Dask cluster at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise MachineError(Notice("scheduler-needs-dask")) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        # Dask raises a TypeError if it has no certificates, and these OSErrors if it cannot read them.
        is_about_certificates = isinstance(error, TypeError | FileNotFoundError | PermissionError | ssl.SSLError)
        if address.startswith(_ENCRYPTED) and is_about_certificates:
            raise MachineError(Notice("scheduler-needs-certificates", address=address)) from error
        raise MachineError(Notice("scheduler-not-answering", address=address)) from error
    with client:
        yield client.get_executor(pure=False)


def run_tasks(
    work: Callable[[Task], Result],
    tasks: Mapping[Key, Task],
    keep: Callable[[Key, Result], None],
    executor: Executor | None = None,
    *,
    how_to_resume: Notice | str = "",
) -> None:
    """Do `work` on every task, by default in local processes, and hand each result to `keep` as it arrives.

    `how_to_resume` closes the message if a worker fails.
    """
    left = dict(tasks)
    try:
        if executor is None:
            _run_locally(work, left, keep)
        else:
            _run_on(executor, _REMOTE_TASKS_IN_FLIGHT, partial(_naming_host, work), left, keep)
    except MachineError as error:
        raise MachineError(Notice("tasks-stopped", cause=error.notice, how_to_resume=how_to_resume)) from error


def _run_locally(work: Callable, left: dict, keep: Callable) -> None:
    """Run the tasks in local processes. If one dies, usually for lack of memory, a single worker tries the rest."""
    if not left:
        return
    # The last tasks share the cores among one worker more, or the very last would run while the other cores idle.
    at_the_end = cores() + 1 if cores() > 1 else 1
    try:
        with worker_pool(min(at_the_end, len(left))) as pool:
            _run_on(pool, cores(), work, left, keep, at_the_end)
    except WorkerDied:
        warn(Notice("tasks-retried-singly"))
        with worker_pool(1) as pool:
            _run_on(pool, 1, work, left, keep)


def _naming_host(work: Callable[[Task], Result], task: Task) -> Result:
    """Do the work, and name this machine if it fails."""
    try:
        return work(task)
    except MachineError as error:
        raise MachineError(Notice("task-failed-on-host", host=platform.node(), cause=error.notice)) from None


def _run_on(
    executor: Executor, in_flight: int, work: Callable, left: dict, keep: Callable, at_the_end: int = 0
) -> None:
    """Run the tasks in `left`, and remove each as it is kept. Once a machine fails, no further task is started.

    `in_flight` of them are handed over at a time, but the last `at_the_end` all together.
    """
    queue = iter(list(left))
    running: dict[Future, Any] = {}
    failure: MachineError | None = None
    try:
        while True:
            most = at_the_end if len(left) <= at_the_end else in_flight
            for key in islice(queue, 0 if failure else most - len(running)):
                running[_submit(executor, work, left[key])] = key
            if not running:
                break
            # Results are kept before any error is raised.
            for future in sorted(_next_finished(executor, running), key=_has_failed):
                key = running.pop(future)
                if (error := _error_of(future)) is None:
                    keep(key, future.result())
                    del left[key]
                elif (explained := _explain(error)) is None:
                    raise error
                elif failure is None:
                    failure = explained
                    if not all(other.done() for other in running) and not isinstance(error, BrokenExecutor):
                        warn(Notice("tasks-finishing-after-failure"))
    finally:
        for future in running:
            future.cancel()
    if failure:
        raise failure


def _submit(executor: Executor, work: Callable, task: object) -> Future:
    """Submit a task. If the executor has just broken, the task fails like those that it had already taken."""
    try:
        return executor.submit(work, task)
    except Exception as error:
        refused: Future = Future()
        refused.set_exception(error)
        return refused


def _error_of(future: Future) -> BaseException | None:
    return CancelledError() if future.cancelled() else future.exception()


def _has_failed(future: Future) -> bool:
    return _error_of(future) is not None


def _next_finished(executor: Executor, running: Mapping[Future, Any]) -> set[Future]:
    """Wait for some tasks to finish. A cluster without workers is no error, since it may be starting some."""
    client = getattr(executor, "_client", None)
    has_warned = False
    while not (done := wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done):
        status = getattr(client, "status", None)
        if status == "closed":
            raise MachineError(Notice("cluster-stopped"))
        if status == "running" and not has_warned and _has_no_workers(client):
            warn(Notice("cluster-has-no-workers"))
            has_warned = True
    return done


def _has_no_workers(client: Any) -> bool:
    try:
        return not client.nthreads()
    except OSError:
        return False  # The client will either connect again, or close.


def _explain(error: BaseException) -> MachineError | None:
    """The error to show for a failed task, or None unless a machine is at fault."""
    # Dask's errors are known by name, since it may not be installed.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if isinstance(error, MachineError):
        return error
    if isinstance(error, BrokenExecutor | MemoryError) or "KilledWorker" in kinds:
        return WorkerDied(Notice("task-worker-died"))
    if kinds & {"CancelledError", "ClosedClientError", "CommClosedError"}:
        return MachineError(Notice("cluster-stopped"))
    if isinstance(error, ImportError) or "deserialization of the task graph" in str(error):
        return MachineError(Notice("cluster-lacks-gdpstan"))
    return None
