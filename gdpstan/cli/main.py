"""The entry point: exit statuses, and messages in place of tracebacks.

Nothing slow is imported at the top, since Ctrl-C gives a traceback until `main` has begun.
"""

import _thread
import atexit
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gdpstan.errors import InputError, MachineError
from gdpstan.report.advice import Advice

MACHINE_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_SECONDS_TO_TIDY = 5


class _Messages(logging.Handler):
    def __init__(self, advice: Advice) -> None:
        super().__init__()
        self.advice = advice

    def emit(self, record: logging.LogRecord) -> None:
        message = self.advice.made_usable(record.getMessage())
        print(f"warning: {message}" if record.levelno >= logging.WARNING else message, file=sys.stderr)


@contextmanager
def _showing_messages(advice: Advice) -> Iterator[None]:
    logger = logging.getLogger("gdpstan")
    handler = _Messages(advice)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logging.getLogger("cmdstanpy").disabled = True  # Its threads would report the chains that Ctrl-C killed.
    try:
        yield
    except (InputError, MachineError) as error:
        error.args = (advice.made_usable(str(error)),)
        raise
    finally:
        logger.removeHandler(handler)


class _Interruption:
    """Turns Ctrl-C, a request to terminate and a closed terminal into one KeyboardInterrupt."""

    def __init__(self) -> None:
        self.time: float | None = None

    def _interrupt(self, *signal_and_frame: object) -> None:
        # People press Ctrl-C twice, and the second would cut short the tidying up that the first began.
        if self.time is None or time.monotonic() - self.time > _SECONDS_TO_TIDY:
            self.time = time.monotonic()
            raise KeyboardInterrupt

    def _on_unraisable(self, event: "sys.UnraisableHookArgs") -> None:
        """Python prints and drops an interrupt that strikes a finaliser, so it is sent again."""
        if event.exc_type is KeyboardInterrupt:
            self.time = None
            threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM]).start()
        elif self.time is None:  # Afterwards, half-made objects complain as they are discarded.
            sys.__unraisablehook__(event)

    @contextmanager
    def watching(self, *, until_exit: bool) -> Iterator[None]:
        """With `until_exit`, signals are ignored after the block, when the command has nothing left to stop."""
        numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        handlers = {number: signal.getsignal(number) for number in numbers}
        hook = sys.unraisablehook
        try:
            sys.unraisablehook = self._on_unraisable
            for number, handler in handlers.items():
                if handler != signal.SIG_IGN:  # As under nohup.
                    signal.signal(number, self._interrupt)
            yield
        except Exception:
            if self.time is not None:  # A library that is interrupted while it loads raises an error of its own.
                raise KeyboardInterrupt from None
            raise
        finally:
            for number, handler in handlers.items():
                signal.signal(number, signal.SIG_IGN if until_exit else handler)
            if not until_exit:
                sys.unraisablehook = hook


def _run_command(arguments: Sequence[str] | None) -> int:
    from gdpstan.cli.parser import build_parser

    parser = build_parser()
    given = vars(parser.parse_args(arguments))
    os.environ.setdefault("MPLBACKEND", "agg")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and chains fill the cores.
    # Searching the libraries' objects for garbage, on import and at exit, would cost about a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")

    from gdpstan.cli import commands

    command = given.pop("command")
    with _showing_messages(Advice(parser, command)):
        status = getattr(commands, command)(**given)
    sys.stdout.flush()
    return status


def _fail(message: object, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status


def _explain(error: OSError) -> object:
    from gdpstan.machine import files

    if files.is_for_lack_of_space(error) and files.is_full(files.temporary_root()):
        return files.full_temporary_folder()
    return f"{error}. Check the disk and its permissions."


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with _Interruption().watching(until_exit=arguments is None):
            return _run_command(arguments)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except MachineError as error:
        return _fail(error, MACHINE_FAILED)
    except KeyboardInterrupt:
        # An interrupt inside exec(), as while a dataclass is made, leaves a flag on which Python kills itself at exit.
        exec("")  # This clears it.
        return _fail("The command was interrupted.", INTERRUPTED)
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MemoryError:
        return _fail("The machine ran out of memory. Use fewer --draws or a shorter sample.", MACHINE_FAILED)
    except OSError as error:
        return _fail(_explain(error), MACHINE_FAILED)
