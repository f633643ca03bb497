"""Builds the programs that the tests use, several at a time, so that no test waits for the compiler."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor

from engine import current_cmdstan

from gdpstan.analysis.compiled import compile_smoother
from gdpstan.engine.build import Program, ensure_density_program, ensure_executable
from gdpstan.machine.processes import cores
from gdpstan.replicate.programs import REGIME_SWITCHING
from gdpstan.workflow.sampling import all_programs


def build(programs):
    with ThreadPoolExecutor(min(cores(), 4)) as pool:
        for executable in list(pool.map(ensure_executable, programs)):
            ensure_density_program(executable)


logging.basicConfig(format="%(message)s")
logging.getLogger("gdpstan").setLevel(logging.INFO)
shipped = [*all_programs(), REGIME_SWITCHING]
build([*shipped, Program("solera")])  # Also without its kernel.
compile_smoother()
if current_cmdstan.CMDSTAN.is_dir():
    os.environ.update(current_cmdstan.UNOPTIMISED)
    build(shipped)
