"""Compiling a Stan program into the cache, once."""

import hashlib
import logging
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from gdpstan import bundled
from gdpstan.engine.cache import cache_folder, cache_lock
from gdpstan.engine.install import ensure_cmdstan
from gdpstan.engine.toolchain import CmdStan, compiler_command, find_cmdstan, make_command, require_compiler
from gdpstan.errors import MachineError
from gdpstan.files import staged_folder
from gdpstan.processes import cores, stopping_children

log = logging.getLogger(__name__)

_SUFFIX = ".exe" if os.name == "nt" else ""
KERNEL_HEADER = "kernel/kalman_stan.hpp"


class CompileError(MachineError):
    """The compiler ran and refused the program."""


@dataclass(frozen=True)
class Program:
    """A Stan file. With `kernel`, the files under kernel/ stand in for their namesakes under `root`."""

    name: str
    kernel: bool = False
    root: Path = bundled.STAN

    def sources(self) -> dict[str, str]:
        """The text of every file that the build reads, by its path in the build folder."""
        texts: dict[str, str] = {}
        pending = [f"{self.name}.stan"]
        while pending:
            name = pending.pop()
            stand_in = self.root / "kernel" / name
            path = stand_in if self.kernel and stand_in.exists() else self.root / name
            texts[name] = path.read_text(encoding="utf-8")
            pending += [line.split()[1] for line in texts[name].splitlines() if line.startswith("#include")]
        if self.kernel:
            for header in sorted((self.root / "kernel").glob("*.hpp")):
                texts[f"kernel/{header.name}"] = header.read_text(encoding="utf-8")
        return texts

    def write_sources(self, folder: Path) -> None:
        for name, text in self.sources().items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")

    def stanc_flags(self) -> list[str]:
        # One name for every model lets one header define the kernel in the model's namespace.
        return ["--name=gdpstan_model", *(["--allow-undefined"] if self.kernel else [])]


@dataclass(frozen=True)
class Executable:
    path: Path
    program: Program
    cmdstan: CmdStan


def _digest(ingredients: object) -> str:
    return hashlib.sha256(repr(ingredients).encode()).hexdigest()[:16]


def _cached(program: Program, cmdstan: CmdStan) -> Executable:
    local_flags = cmdstan.folder / "make" / "local"
    ingredients = [
        sorted(program.sources().items()),
        program.stanc_flags(),
        cmdstan.version,
        compiler_command(),
        os.environ.get("CXXFLAGS", ""),
        local_flags.read_bytes() if local_flags.exists() else b"",
    ]
    path = cache_folder() / "programs" / f"{program.name}-{_digest(ingredients)}" / f"{program.name}{_SUFFIX}"
    return Executable(path, program, cmdstan)


def _starts(executable: Executable) -> bool:
    """False also for a program that lost its TBB library when CmdStan was moved."""
    try:
        return subprocess.run([executable.path, "info"], capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def find_executable(program: Program) -> Executable | None:
    cmdstan = find_cmdstan()
    return cached if cmdstan and _starts(cached := _cached(program, cmdstan)) else None


def ensure_executable(program: Program) -> Executable:
    """Compile unless the cache has the program. A kernel that does not compile gives way to plain Stan."""
    if found := find_executable(program):
        return found
    require_compiler()
    executable = _cached(program, ensure_cmdstan())
    try:
        with cache_lock(executable.path.parent.name), _first_build_alone(executable.cmdstan):
            if not _starts(executable):
                _compile(executable)
    except CompileError as error:
        if not program.kernel:
            raise
        log.warning("The fast C++ kernel is not used, and the fit will be slower. %s", error)
        return ensure_executable(Program(program.name, kernel=False, root=program.root))
    return executable


@contextmanager
def _first_build_alone(cmdstan: CmdStan) -> Iterator[None]:
    """The first build also makes CmdStan's own libraries. Later ones only read them, and may run together."""
    libraries = cmdstan.folder / "src" / "cmdstan" / "main.o"

    def marker() -> Path:
        stamp = cmdstan.folder, libraries.exists() and libraries.stat().st_mtime_ns
        return cache_folder() / "locks" / f"{_digest(stamp)}.built"

    with cache_lock("cmdstan"):
        if not marker().exists():
            yield
            marker().touch()
            return
    yield


def _compile(executable: Executable) -> None:
    program, folder = executable.program, executable.path.parent
    log_file = folder.with_suffix(".log")
    if folder.exists():
        log.info("The compiled %s program no longer starts; CmdStan may have moved.", program.name)
    log.info("Compiling %s.stan. This happens once, and takes a minute or two.", program.name)
    for abandoned in folder.parent.glob(f".{folder.name}.*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with staged_folder(folder, replace=True) as stage, log_file.open("w") as output:
        program.write_sources(stage)
        flags = " ".join([*program.stanc_flags(), f"--include-paths={stage.as_posix()}"])
        command = [make_command(), f"-j{min(cores(), 4)}", f"STANCFLAGS={flags}"]
        environment = dict(os.environ)
        if program.kernel:
            command.append(f"USER_HEADER={(stage / KERNEL_HEADER).as_posix()}")
            # GCC uses Stan's precompiled header only if it comes before ours.
            environment["CXXFLAGS_PROGRAM"] = "-include stan/model/model_header.hpp"
        command.append((stage / executable.path.name).as_posix())
        with stopping_children(stage.as_posix()):
            make = subprocess.Popen(
                command, cwd=executable.cmdstan.folder, env=environment, stdout=output, stderr=output
            )
            _wait(make)
        if make.returncode:
            raise CompileError(
                f"{program.name}.stan did not compile with the CmdStan in '{executable.cmdstan.folder}'. "
                f"The compiler's output is in {log_file}; `gdpstan doctor` checks the toolchain."
            )


def _wait(process: subprocess.Popen) -> None:
    with tqdm(bar_format="Compiling: {elapsed}", disable=None, leave=False) as clock:
        while True:
            try:
                process.wait(timeout=1)
                return
            except subprocess.TimeoutExpired:
                clock.update()
