"""A compiled program in cmdstanpy's hands, with a folder of its own and failures as messages."""

import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cmdstanpy

from gdpstan.engine.build import Executable
from gdpstan.errors import MachineError
from gdpstan.processes import stopping_children

_DIGITS = 12  # CmdStan's six would spoil differences of log levels.


@contextmanager
def session(executable: Executable) -> Iterator[tuple[cmdstanpy.CmdStanModel, dict[str, Any]]]:
    """The model, and arguments that give this run a folder of its own. No chain outlives the block."""
    # cmdstanpy logs every rejected proposal. Real failures are reported below.
    logger, silence = cmdstanpy.utils.get_logger(), logging.Filter("nothing")
    logger.addFilter(silence)
    try:
        with tempfile.TemporaryDirectory(prefix="gdpstan-") as folder, stopping_children(folder):
            try:
                output = {"output_dir": folder, "sig_figs": _DIGITS}
                yield cmdstanpy.CmdStanModel(exe_file=executable.path), output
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
