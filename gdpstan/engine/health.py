"""The state of the toolchain, for `gdpstan doctor`. Nothing is installed or changed."""

import shutil
import subprocess
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from gdpstan.engine.build import Program, find_executable
from gdpstan.engine.cache import cache_folder
from gdpstan.engine.interpreter import stanli_version
from gdpstan.engine.toolchain import compiler_command, find_cmdstan, require_compiler
from gdpstan.errors import MachineError

_NEEDED_BYTES = 2 << 30


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    is_fault: bool


def _compiler() -> str:
    require_compiler()
    reply = subprocess.run([*compiler_command().split(), "--version"], capture_output=True, text=True, check=False)
    if reply.returncode:
        raise MachineError(f"`{compiler_command()} --version` fails. Reinstall the compiler, or set CXX to another.")
    return reply.stdout.partition("\n")[0]


def _cache() -> str:
    free = shutil.disk_usage(cache_folder()).free
    if free < _NEEDED_BYTES and not any(cache_folder().glob("programs/*")):
        raise MachineError(f"{cache_folder()} needs 2 GB free. Make room, or set GDPSTAN_CACHE to another folder.")
    return f"{cache_folder()}, {free >> 30} GB free"


def _cmdstan() -> str:
    found = find_cmdstan()
    if found and " " in str(found.folder):
        raise MachineError(f"make cannot build in '{found.folder}'. Move it to a path without spaces.")
    return f"{found.label} in {found.folder}" if found else "not installed yet; the first fit installs it"


def _program(program: Program) -> str:
    return "compiled" if find_executable(program) else "not compiled yet; its first fit compiles it"


def examine(programs: Iterable[Program]) -> list[Finding]:
    checks: dict[str, Callable[[], str]] = {"compiler": _compiler, "cache": _cache, "CmdStan": _cmdstan}
    checks |= {f"{program.name}.stan": partial(_program, program) for program in programs}
    checks["stanli"] = lambda: stanli_version() or "not installed; needed only where there is no compiler"
    findings: list[Finding] = []
    for subject, check in checks.items():
        try:
            findings.append(Finding(subject, check(), is_fault=False))
        except MachineError as error:
            if all(str(error) != earlier.text for earlier in findings):
                findings.append(Finding(subject, str(error), is_fault=True))
    return findings
