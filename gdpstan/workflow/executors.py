"""A Dask cluster as an ordinary executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from gdpstan.errors import MachineError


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
