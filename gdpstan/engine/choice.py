"""Which engine runs a program: the one that the user named, or else CmdStan wherever it works, or else stanli."""

import logging
import os

from gdpstan.engine import interpreter
from gdpstan.engine.build import (
    Executable,
    Program,
    ProgramError,
    ensure_density_program,
    ensure_executable,
    find_executable,
)
from gdpstan.engine.failures import DAY, Failure
from gdpstan.engine.methods import Engine
from gdpstan.engine.toolchain import find_cmdstan, require_compiler
from gdpstan.errors import InputError, MachineError
from gdpstan.machine.files import FullDisk

log = logging.getLogger(__name__)

ENGINES = ("cmdstan", "stanli")


def named_engine(option: str | None, *, needs_optimiser: bool = False) -> str | None:
    """The user's choice by option or variable, checked. None if there is none."""
    name = option or os.environ.get("GDPSTAN_ENGINE") or None
    place = "--engine" if option else "GDPSTAN_ENGINE"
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
    except (ProgramError, FullDisk):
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
        ensure_density_program(executable)
    except (ProgramError, FullDisk):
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
