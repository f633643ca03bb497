"""Builds every program that the tests use, several at a time, so that no test waits for the compiler."""

import logging
from concurrent.futures import ThreadPoolExecutor

from gdpstan.engine.build import Program, ensure_executable
from gdpstan.machine.processes import cores
from gdpstan.models import MODELS

logging.basicConfig(format="%(message)s")
logging.getLogger("gdpstan").setLevel(logging.INFO)
programs = [
    Program("regime_switching"),
    Program("solera"),
    *(Program(model.program, model.has_kernel) for model in MODELS.values()),
]
with ThreadPoolExecutor(min(cores(), 4)) as pool:
    list(pool.map(ensure_executable, programs))
