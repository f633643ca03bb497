"""A compiled program in cmdstanpy's hands, with a folder of its own and failures as messages."""

import logging
import os
import platform
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cmdstanpy

from gdpstan.engine.build import Executable
from gdpstan.engine.iterations import Iterations
from gdpstan.engine.toolchain import CmdStan
from gdpstan.errors import MachineError
from gdpstan.machine.processes import stopping_children

_DIGITS = 12  # CmdStan's six would spoil differences of log levels.
_REPORTS_PER_CHAIN = 50


class _Model(cmdstanpy.CmdStanModel):
    """With our progress in place of cmdstanpy's bars, which garble a notebook and write to standard output."""

    _iterations: Iterations | None = None

    def sample(self, data: Any = None, **options: Any) -> cmdstanpy.CmdStanMCMC:
        lengths = [options.get(name) for name in ("iter_warmup", "iter_sampling")]
        each = sum(1000 if length is None else length for length in lengths)
        is_shown = options.pop("show_progress", False)
        options.setdefault("refresh", max(1, each // _REPORTS_PER_CHAIN))
        with Iterations(options.get("chains") or 4, each, show=is_shown) as self._iterations:
            return super().sample(data, show_progress=False, **options)

    def _run_cmdstan(self, *arguments: Any, **options: Any) -> None:
        if self._iterations is not None:
            options["progress_hook"] = self._iterations.read
        super()._run_cmdstan(*arguments, **options)


def _changed_variables() -> list[str]:
    """We set the first. cmdstanpy sets the second, and on Windows puts that CmdStan's TBB on the PATH."""
    return ["CMDSTAN", "STAN_NUM_THREADS", *(["PATH"] if platform.system() == "Windows" else [])]


class _Environment:
    """cmdstanpy learns of a CmdStan only from variables. They are put back when the last open session ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sessions = 0
        self._before: dict[str, str | None] = {}

    @contextmanager
    def naming(self, cmdstan: CmdStan) -> Iterator[None]:
        with self._lock:
            if not self._sessions:
                self._before = {name: os.environ.get(name) for name in _changed_variables()}
            self._sessions += 1
            os.environ["CMDSTAN"] = str(cmdstan.folder)
        try:
            yield
        finally:
            with self._lock:
                self._sessions -= 1
                if not self._sessions:
                    self._restore()

    def _restore(self) -> None:
        for name, value in self._before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


_environment = _Environment()


@contextmanager
def session(executable: Executable) -> Iterator[tuple[cmdstanpy.CmdStanModel, dict[str, Any]]]:
    """The model, and arguments that give this run a folder of its own. No chain outlives the block."""
    # cmdstanpy logs every rejected proposal. Real failures are reported below.
    logger, silence = cmdstanpy.utils.get_logger(), logging.Filter("nothing")
    logger.addFilter(silence)
    try:
        with (
            _environment.naming(executable.cmdstan),
            tempfile.TemporaryDirectory(prefix="gdpstan-") as folder,
            stopping_children(folder),
        ):
            try:
                output = {"output_dir": folder, "sig_figs": _DIGITS}
                yield _Model(exe_file=executable.path), output
            except RuntimeError as error:
                cause = _cause(folder, error)
                raise MachineError(f"Stan stopped while running {executable.path.name}: {cause}") from error
    finally:
        logger.removeFilter(silence)


def _cause(folder: str, error: RuntimeError) -> str:
    lines = [line.strip() for file in sorted(Path(folder).rglob("*.txt")) for line in file.read_text().splitlines()]
    complaints = [line for line in lines if re.search(r"Exception|fail|error", line, re.IGNORECASE)]
    cause = " ".join(dict.fromkeys(complaints[-2:])) or str(error).splitlines()[0]
    return f"{cause} Check the data with `gdpstan data show`, and the toolchain with `gdpstan doctor`."
