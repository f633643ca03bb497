"""The entry point: exit statuses, and messages in place of tracebacks.

Nothing slow is imported at the top, since Ctrl-C gives a traceback until `main` has begun.
"""

import _thread
import argparse
import atexit
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module

from gdpstan.errors import InputError, MachineError
from gdpstan.notices import Notice

MACHINE_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_SECONDS_TO_TIDY = 5
# These take half a second to import, which is best spent while another core works.
_FOR_A_REPORT = ("plotnine", "matplotlib.figure", "gdpstan.report.run_page", "matplotlib.pyplot", "scipy.ndimage")


def commands_of(parser: argparse.ArgumentParser) -> Iterator[tuple[str, argparse.ArgumentParser]]:
    """Each command's parser, with its name as it is typed, such as `fit` or `data show`."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                subcommands = [(f"{name} {word}", found) for word, found in commands_of(command)]
                yield from subcommands or [(name, command)]


class _Terminal(logging.Handler):
    """Prints notes, warnings and errors, worded for the command that was run."""

    def __init__(self) -> None:
        super().__init__()
        self.command = ""
        self.flags_by_command: dict[str, set[str]] = {}

    def set_command(self, parser: argparse.ArgumentParser, function: str) -> None:
        """`function` is the name of the function in `commands` that runs it."""
        commands = dict(commands_of(parser))
        self.command = next(name for name, found in commands.items() if found.get_default("command") == function)
        self.flags_by_command = {name: set(found._option_string_actions) for name, found in commands.items()}

    def worded(self, notice: Notice) -> str:
        return notice.worded_for(self.command, self.flags_by_command)

    def emit(self, record: logging.LogRecord) -> None:
        message = self.worded(record.msg) if isinstance(record.msg, Notice) else record.getMessage()
        print(f"warning: {message}" if record.levelno >= logging.WARNING else message, file=sys.stderr)

    def fail(self, notice: Notice, status: int) -> int:
        print(f"error: {self.worded(notice)}", file=sys.stderr)
        return status

    @contextmanager
    def showing_the_log(self) -> Iterator[None]:
        logger = logging.getLogger("gdpstan")
        logger.addHandler(self)
        logger.setLevel(logging.INFO)
        logging.getLogger("cmdstanpy").disabled = True  # Its threads would report the chains that Ctrl-C killed.
        try:
            yield
        finally:
            logger.removeHandler(self)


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
        """Catch signals within the block. With `until_exit` they are ignored after it, as nothing is left to stop."""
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


def _run_command(arguments: Sequence[str] | None, terminal: _Terminal) -> int:
    from gdpstan.cli.parser import build_parser

    parser = build_parser()
    given = vars(parser.parse_args(arguments))
    os.environ.setdefault("MPLBACKEND", "agg")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and chains fill the cores.
    gc.set_threshold(1_000_000)  # Searching the libraries' objects for garbage would cost half a second.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")

    from gdpstan.cli import commands
    from gdpstan.machine.processes import while_waiting

    command = given.pop("command")
    terminal.set_command(parser, command)
    with terminal.showing_the_log(), while_waiting(*(partial(import_module, name) for name in _FOR_A_REPORT)):
        status = getattr(commands, command)(**given)
    sys.stdout.flush()
    return status


def _explain(error: OSError) -> Notice:
    from gdpstan.machine import files

    if files.is_for_lack_of_space(error) and files.is_full(files.temporary_root()):
        return files.full_temporary_folder().notice
    return Notice("disk-failed", error=str(error))


def main(arguments: Sequence[str] | None = None) -> int:
    terminal = _Terminal()
    try:
        with _Interruption().watching(until_exit=arguments is None):
            return _run_command(arguments, terminal)
    except InputError as error:
        return terminal.fail(error.notice, BAD_INPUT)
    except MachineError as error:
        return terminal.fail(error.notice, MACHINE_FAILED)
    except KeyboardInterrupt:
        # An interrupt inside exec(), as while a dataclass is made, leaves a flag on which Python kills itself at exit.
        exec("")  # This clears it.
        return terminal.fail(Notice("command-interrupted"), INTERRUPTED)
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MemoryError:
        return terminal.fail(Notice("command-out-of-memory"), MACHINE_FAILED)
    except OSError as error:
        return terminal.fail(_explain(error), MACHINE_FAILED)


def run_and_exit() -> None:
    """The `gdpstan` program. It ends once every library has tidied up, since freeing their objects would take long."""
    statuses: list[int] = []

    def end_at_once() -> None:
        if statuses:
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(statuses[0])

    atexit.register(end_at_once)  # What is registered first runs last.
    statuses.append(main())
