"""Which engine runs a program: the one that the user named, or else CmdStan wherever it works, or else stanli."""

import logging
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from gdpstan.engine import interpreter, laplace, runner
from gdpstan.engine.build import (
    Executable,
    Program,
    ProgramError,
    ensure_density_program,
    ensure_executable,
    find_executable,
)
from gdpstan.engine.density import Density, StanValues, compiled_density
from gdpstan.engine.failures import DAY, Failure
from gdpstan.engine.toolchain import find_cmdstan, require_compiler
from gdpstan.errors import InputError, MachineError

log = logging.getLogger(__name__)

ENGINES = ("cmdstan", "stanli")


@dataclass(frozen=True)
class Engine:
    """A program that is ready to run: compiled by CmdStan, or, with no executable, interpreted by stanli."""

    program: Program
    executable: Executable | None = None
    fallback_reason: str | None = None

    @property
    def name(self) -> str:
        return "cmdstan" if self.executable else "stanli"

    @property
    def record(self) -> dict[str, Any]:
        """For run.json."""
        if self.executable:
            return {"engine": f"CmdStan {self.executable.cmdstan.label}", "kernel": self.executable.program.kernel}
        reason = {"fallback_reason": self.fallback_reason} if self.fallback_reason else {}
        return {"engine": f"stanli {interpreter.stanli_version()}"} | reason

    def density(self, data: StanValues, seed: int = 1) -> AbstractContextManager[Density]:
        """The program on these data, for as long as the block lasts. The seed is for its generated quantities."""
        if self.executable:
            return compiled_density(ensure_density_program(self.executable), data, seed)
        return nullcontext(interpreter.InterpretedDensity(self.program, data, seed))

    def approximate(
        self, data: dict, variables: Sequence[str], settings: runner.Settings, starts: list[dict] | None
    ) -> runner.Samples:
        with self.density(data, settings.seed) as density:
            return laplace.sample(density, variables, settings, starts)

    def sample(
        self, data: dict, variables: Sequence[str], settings: runner.Settings, starts: list[dict] | None
    ) -> runner.Samples:
        if self.executable:
            return runner.sample(self.executable, data, variables, settings, starts)
        return interpreter.sample(self.program, data, variables, settings, starts)

    def optimize(
        self, data: dict, variables: Sequence[str], settings: runner.Settings, starts: list[dict] | None
    ) -> runner.Samples:
        assert self.executable, "Ask choose_engine for an optimiser."
        return runner.optimize(self.executable, data, variables, settings, starts)


def named_engine(option: str | None, *, needs_optimiser: bool = False) -> str | None:
    """The user's choice by option or variable, checked. None if there is none."""
    name, place = (option, "--engine") if option else (os.environ.get("GDPSTAN_ENGINE") or None, "GDPSTAN_ENGINE")
    if name is not None and name not in ENGINES:
        raise InputError(f"{place}: '{name}' is unknown here. Choose from: {', '.join(ENGINES)}.")
    if name == "stanli" and needs_optimiser:
        raise InputError("stanli cannot maximise a likelihood. Use --engine cmdstan, or --sampler hmc.")
    return name


def choose_engine(program: Program, option: str | None = None, *, needs_optimiser: bool = False) -> Engine:
    """Installs and compiles whatever is missing."""
    name = named_engine(option, needs_optimiser=needs_optimiser)
    if name == "stanli":
        interpreter.import_stanli()
        return Engine(program)
    may_fall_back = name is None and not needs_optimiser
    if may_fall_back and (reason := known_obstacle(program)):
        return _fall_back(program, reason)
    try:
        return Engine(program, _compiled(program))
    except ProgramError:
        raise
    except MachineError as error:
        if may_fall_back:
            return _fall_back(program, str(error))
        instead = "--sampler hmc runs without CmdStan." if needs_optimiser else "--engine stanli needs no CmdStan."
        raise MachineError(f"{error} {instead}") from error


def engine_for_workers(
    program: Program, option: str | None = None, *, needs_optimiser: bool = False, are_local: bool
) -> str:
    """One name for all workers, so that none decides for itself. For remote ones, nothing is built here."""
    if are_local:
        return choose_engine(program, option, needs_optimiser=needs_optimiser).name
    if name := named_engine(option, needs_optimiser=needs_optimiser):
        return name
    if needs_optimiser or not (reason := known_obstacle(program)):
        return "cmdstan"
    return _fall_back(program, reason).name


def known_obstacle(program: Program) -> str | None:
    """Why CmdStan will not run this program, as far as can be told without installing or compiling."""
    try:
        if find_executable(program):
            return None
        require_compiler()
        reason = _failure(program).recall()
        return reason and f"{reason} That was an earlier attempt; --engine cmdstan tries again."
    except (MachineError, OSError) as error:
        return str(error)


def _failure(program: Program) -> Failure:
    """Without a CmdStan, what failed was its install, which is the same for every program."""
    cmdstan = find_cmdstan()
    return Failure(cmdstan and (cmdstan, sorted(program.sources().items())), lasts=7 * DAY if cmdstan else DAY)


def _compiled(program: Program) -> Executable:
    if not find_executable(program):
        require_compiler()  # Quick to find out, and so not worth remembering.
    try:
        executable = ensure_executable(program)
    except ProgramError:
        raise
    except MachineError as error:
        _failure(program).remember(str(error))
        raise
    _failure(program).forget()
    return executable


def _fall_back(program: Program, reason: str) -> Engine:
    try:
        interpreter.import_stanli()
    except MachineError as error:
        raise MachineError(f"{reason} The engine that needs no compiler is no help either: {error}") from error
    log.warning("Using stanli, since CmdStan, the faster engine for large models, is not available. %s", reason)
    return Engine(program, fallback_reason=reason)
