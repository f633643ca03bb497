"""Tasks on local processes or a Dask cluster, with every finished result kept whatever happens to a worker."""

import logging
import platform
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from gdpstan.errors import MachineError
from gdpstan.machine.processes import WorkerDied, cores, worker_pool

log = logging.getLogger(__name__)

Key = TypeVar("Key", bound=Hashable)
Task = TypeVar("Task")
Result = TypeVar("Result")

_REMOTE_TASKS_IN_FLIGHT = 32
_SECONDS_BETWEEN_LOOKS = 5
_CLUSTER_STOPPED = "The cluster stopped, or cancelled the work. Check that its scheduler is running."


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise MachineError("--scheduler needs the dask extra: run `pip install distributed`.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MachineError(
            f"No Dask scheduler answers at {address}. Check the address, and that it is running."
        ) from error
    with client:
        yield client.get_executor(pure=False)


def run_tasks(
    work: Callable[[Task], Result],
    tasks: Mapping[Key, Task],
    keep: Callable[[Key, Result], None],
    executor: Executor | None = None,
    *,
    how_to_resume: str = "",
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
        raise MachineError(f"{error} {how_to_resume}".strip()) from error


def _run_locally(work: Callable, left: dict, keep: Callable) -> None:
    """The usual cause of a death is too little memory, so the rest is tried once more with a single worker."""
    if not left:
        return
    workers = min(cores(), len(left))
    try:
        with worker_pool(workers) as pool:
            _run_on(pool, workers + 1, work, left, keep)
    except WorkerDied:
        log.warning("A worker process died, perhaps for lack of memory. Going on with one at a time.")
        with worker_pool(1) as pool:
            _run_on(pool, 1, work, left, keep)


def _naming_host(work: Callable[[Task], Result], task: Task) -> Result:
    try:
        return work(task)
    except MachineError as error:
        raise MachineError(f"The worker on {platform.node()} failed. {error}") from None


def _run_on(executor: Executor, in_flight: int, work: Callable, left: dict, keep: Callable) -> None:
    """Takes tasks out of `left` as their results are kept. Once a machine fails, those under way may still finish."""
    queue = iter(list(left))
    running: dict[Future, Any] = {}
    failure: MachineError | None = None
    try:
        while True:
            for key in islice(queue, 0 if failure else in_flight - len(running)):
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
                        log.warning("A worker failed. Waiting for the work that is under way, to keep it.")
    finally:
        for future in running:
            future.cancel()
    if failure:
        raise failure


def _submit(executor: Executor, work: Callable, task: object) -> Future:
    """An executor that has just broken refuses the task, which then fails like those that it had taken."""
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
    """Dask waits in silence when it has no worker. That is no error, since a cluster may still be starting some."""
    client = getattr(executor, "_client", None)
    has_warned = False
    while not (done := wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done):
        status = getattr(client, "status", None)
        if status == "closed":
            raise MachineError(_CLUSTER_STOPPED)
        if status == "running" and not has_warned and _has_no_workers(client):
            log.warning("The Dask cluster has no workers. Waiting for one; Ctrl-C stops, and keeps finished work.")
            has_warned = True
    return done


def _has_no_workers(client: Any) -> bool:
    try:
        return not client.nthreads()
    except OSError:
        return False  # The client will either connect again, or close.


def _explain(error: BaseException) -> MachineError | None:
    """None unless a machine is at fault. Dask's errors are known by name, since it may not be installed."""
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if isinstance(error, MachineError):
        return error
    if isinstance(error, BrokenExecutor | MemoryError) or "KilledWorker" in kinds:
        return WorkerDied("A worker died, perhaps for lack of memory. Give the workers more, or use fewer --draws.")
    if kinds & {"CancelledError", "ClosedClientError", "CommClosedError"}:
        return MachineError(_CLUSTER_STOPPED)
    if isinstance(error, ImportError) or "deserialization of the task graph" in str(error):
        return MachineError("The cluster cannot load gdpstan. Install this version on its scheduler and every worker.")
    return None
