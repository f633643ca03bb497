"""The entry point: exit statuses, and messages in place of tracebacks."""

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gdpstan.cli.parser import build_parser
from gdpstan.errors import InputError, MachineError

MACHINE_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


@contextmanager
def _talking() -> Iterator[None]:
    logger, handler = logging.getLogger("gdpstan"), _Messages()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logging.getLogger("cmdstanpy").disabled = True  # Its threads would report the chains that Ctrl-C killed.
    # A request to terminate cleans up as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
        logger.removeHandler(handler)


def _fail(message: object, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    given = vars(build_parser().parse_args(arguments))
    os.environ.setdefault("MPLBACKEND", "agg")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and chains fill the cores.
    # Searching the libraries' objects for garbage, on import and at exit, would cost about a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        with _talking():
            from gdpstan.cli import commands

            status = getattr(commands, given.pop("command"))(**given)
            sys.stdout.flush()
            return status
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except MachineError as error:
        return _fail(error, MACHINE_FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted.", INTERRUPTED)
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MemoryError:
        return _fail("The machine ran out of memory. Use fewer --draws or a shorter sample.", MACHINE_FAILED)
    except OSError as error:
        return _fail(f"{error}. Check the disk and its permissions.", MACHINE_FAILED)
