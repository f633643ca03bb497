"""The state of the toolchain, for `gdpstan doctor`. Nothing is installed or changed."""

import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from gdpstan.engine.build import Program, find_executable
from gdpstan.engine.cache import cache_folder
from gdpstan.engine.choice import known_obstacle
from gdpstan.engine.interpreter import import_stanli, stanli_version
from gdpstan.engine.toolchain import compiler_banner, compiler_command, find_cmdstan, require_compiler
from gdpstan.errors import MachineError

_NEEDED_BYTES = 1 << 30


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    is_fault: bool


def _compiler() -> str:
    require_compiler()
    if (banner := compiler_banner()) is None:
        raise MachineError(f"`{compiler_command()} --version` fails. Reinstall the compiler, or set CXX to another.")
    return banner.partition("\n")[0]


def _cache() -> str:
    free = shutil.disk_usage(cache_folder()).free
    if free < _NEEDED_BYTES and not any(cache_folder().glob("programs/*")):
        raise MachineError(f"{cache_folder()} needs 1 GB free. Make room, or set GDPSTAN_CACHE to another folder.")
    return f"{cache_folder()}, {free >> 30} GB free"


def _cmdstan() -> str:
    found = find_cmdstan()
    return f"{found.label} in {found.folder}" if found else "not installed yet; the first fit installs it"


def _program(program: Program) -> str:
    if found := find_executable(program):
        return "compiled" if found.program == program else "compiled without the fast kernel, which did not compile"
    if reason := known_obstacle(program):
        raise MachineError(reason)
    return "not compiled yet; its first fit compiles it"


def _stanli() -> str:
    if stanli_version() is None:
        return "not installed; needed only where CmdStan does not work"
    import_stanli()
    return f"{stanli_version()}; fits use it wherever CmdStan does not work"


def examine(programs: Iterable[Program]) -> list[Finding]:
    checks: dict[str, Callable[[], str]] = {"compiler": _compiler, "cache": _cache, "CmdStan": _cmdstan}
    checks |= {f"{program.name}.stan": partial(_program, program) for program in programs}
    checks["stanli"] = _stanli
    findings: list[Finding] = []
    for subject, check in checks.items():
        try:
            findings.append(Finding(subject, check(), is_fault=False))
        except (MachineError, OSError) as error:
            if all(str(error) != earlier.text for earlier in findings):
                findings.append(Finding(subject, str(error), is_fault=True))
    return findings
