"""Whether the smoother runs in C++ or in NumPy. The two agree up to rounding."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

from gdpstan.engine.build import ensure_smoother_library, smoother_library_path
from gdpstan.engine.failures import DAY, FailureRecord
from gdpstan.engine.toolchain import find_cmdstan
from gdpstan.errors import MachineError
from gdpstan.notices import Notice, warn
from gdpstan.statespace.compiled_filter import Library
from gdpstan.statespace.smoother import library_in_use


def compile_smoother() -> None:
    """Compile the smoother for a fit by CmdStan, unless that is done or has failed. NumPy serves without it."""
    cmdstan = find_cmdstan()
    failure = FailureRecord(("smoother", cmdstan), lasts=30 * DAY)
    if cmdstan is None or failure.recall():
        return
    try:
        ctypes.CDLL(str(ensure_smoother_library(cmdstan)))
    except (MachineError, OSError) as error:
        cause = error.notice if isinstance(error, MachineError) else Notice("system-complaint", complaint=str(error))
        warn(Notice("smoother-not-compiled", cause=cause))
        failure.remember(cause)


def smoother_library() -> Library | None:
    """The compiled smoother, if a fit has left it in the cache. So no other command waits for the compiler."""
    try:
        functions = ctypes.CDLL(str(smoother_library_path()))
    except (MachineError, OSError):
        return None
    return Library(functions, functions.gdpstan_width())


@contextmanager
def quickest_smoother() -> Iterator[None]:
    """Within this block, or in a function that it decorates, the smoother is the compiled one if there is one."""
    token = library_in_use.set(smoother_library())
    try:
        yield
    finally:
        library_in_use.reset(token)
