"""Compiling a Stan program into the cache, once."""

import logging
import os
import platform
import re
import shutil
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from gdpstan import bundled
from gdpstan.engine import make
from gdpstan.engine.cache import cache_folder, cache_lock, digest
from gdpstan.engine.copies import build_folder
from gdpstan.engine.failures import DAY, Failure
from gdpstan.engine.install import ensure_cmdstan
from gdpstan.engine.toolchain import CmdStan, compiler_command, find_cmdstan, require_compiler
from gdpstan.errors import MachineError
from gdpstan.machine.files import FullDisk, full_temporary_folder, is_full, staged_folder, temporary_root

log = logging.getLogger(__name__)

_DOCTOR = "`gdpstan doctor` checks the toolchain."
KERNEL_HEADER = "kernel/kalman_stan.hpp"


class CompileError(MachineError):
    """The compiler ran and refused the program."""


class ProgramError(MachineError):
    """The Stan program itself is wrong, so no other engine is tried."""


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


def _suffix() -> str:
    return ".exe" if platform.system() == "Windows" else ""


def _toolchain_ingredients(cmdstan: CmdStan) -> list[object]:
    """Whatever changes compiled code, other than its source."""
    return [cmdstan.version, compiler_command(), os.environ.get("CXXFLAGS", ""), cmdstan.local_flags()]


def _cached(program: Program, cmdstan: CmdStan) -> Executable:
    ingredients = [sorted(program.sources().items()), program.stanc_flags(), *_toolchain_ingredients(cmdstan)]
    path = cache_folder() / "programs" / f"{program.name}-{digest(ingredients)}" / f"{program.name}{_suffix()}"
    return Executable(path, program, cmdstan)


def _start_failure(path: Path) -> str | None:
    """Why a compiled program does not start, as when it lost its TBB library because CmdStan was moved."""
    try:
        reply = subprocess.run([path, "info"], capture_output=True, text=True, errors="replace", check=False)
    except PermissionError:
        return f"Programs may not run from {cache_folder()}. Set GDPSTAN_CACHE to a folder where they may."
    except OSError as error:
        return f"The system says: {error.strerror}. {_DOCTOR}"
    if not reply.returncode:
        return None
    complaint = " ".join(reply.stderr.split()).removeprefix(f"{path}: ") or f"it ended with status {reply.returncode}"
    return f"The system says: {complaint.rstrip('.')}. {_DOCTOR}"


def _starts(executable: Executable) -> bool:
    return _start_failure(executable.path) is None


def _kernel_failure(executable: Executable) -> Failure:
    return Failure(executable.path.parent.name, lasts=30 * DAY)


def find_executable(program: Program) -> Executable | None:
    """The program as compiled earlier: without its kernel, if that is known not to compile."""
    if not (cmdstan := find_cmdstan()):
        return None
    if _starts(cached := _cached(program, cmdstan)):
        return cached
    if program.kernel and _kernel_failure(cached).recall():
        return find_executable(replace(program, kernel=False))
    return None


def ensure_executable(program: Program) -> Executable:
    """Compile unless the cache has the program. A kernel that does not compile gives way to plain Stan."""
    try:
        executable = find_executable(program) or _build(program)
    except OSError as error:
        raise MachineError(f"{program.name}.stan could not be built: {error}. {_DOCTOR}") from error
    if executable.program != program:
        reason = _kernel_failure(_cached(program, executable.cmdstan)).recall() or ""
        log.warning("The fast C++ kernel is not used, and the fit will be slower. %s", reason)
    return executable


def _build(program: Program) -> Executable:
    require_compiler()
    executable = _cached(program, ensure_cmdstan())
    try:
        return _compile_once(executable)
    except CompileError as error:
        if not program.kernel:
            raise
        plain = _compile_once(_cached(replace(program, kernel=False), executable.cmdstan))
        _kernel_failure(executable).remember(str(error))  # Only now is it clear that the kernel was at fault.
        return plain


def _compile_once(executable: Executable) -> Executable:
    with cache_lock(executable.path.parent.name):
        if not _starts(executable):
            _compile(executable)
    return executable


def _compile(executable: Executable) -> None:
    program = executable.program
    target = executable.path.parent
    log_file = target.with_suffix(".log")
    if target.exists() and not _starts(executable):
        log.info("The compiled %s program no longer starts; CmdStan may have moved.", program.name)
    log.info("Compiling %s.stan. This happens once, and takes a minute or two.", program.name)
    with staged_folder(target, replace=True) as resolved:
        stage = target.with_name(resolved.name)  # Resolving undoes a short name on Windows.
        log_file.write_text("")
        program.write_sources(stage)
        if not _make(executable, stage, log_file):
            _require_room()
            raise CompileError(
                f"{program.name}.stan did not compile with the CmdStan in '{executable.cmdstan.folder}'. "
                f"The compiler's output is in {log_file}. {_DOCTOR}"
            )
        if failure := _start_failure(stage / executable.path.name):
            raise MachineError(f"The compiled {program.name} program does not start. {failure}")


def _require_room() -> None:
    """A build that failed for lack of room must not be blamed on the compiler, or remembered as hopeless."""
    if is_full(temporary_root()):
        raise full_temporary_folder()
    if is_full(cache_folder()):
        raise FullDisk(f"The cache {cache_folder()} is full: make room there, or set GDPSTAN_CACHE to another folder.")


def _make(executable: Executable, stage: Path, log_file: Path) -> bool:
    """The first build also makes CmdStan's own libraries. Later ones only read them, and may run together."""
    program = executable.program
    # GCC uses a precompiled header, where CmdStan has one, only if it comes before ours.
    headers = ["stan/model/model_header.hpp", (stage / KERNEL_HEADER).as_posix()] if program.kernel else []
    with ExitStack() as alone:
        alone.enter_context(cache_lock("cmdstan"))
        folder = build_folder(executable.cmdstan)
        is_first = not make.has_libraries(folder)
        if is_first and not make.make_stanc(folder, log_file):
            return False
        if not _translate(program, folder, stage, log_file):
            return False
        if program.kernel:
            drop_kernel_declarations(program, stage)
        if is_first:
            alone.enter_context(make.making_libraries(folder))
        else:
            alone.close()
        is_made = make.make_program(folder, stage / program.name, headers, log_file, with_libraries=is_first)
    for library in (folder / make.TBB).glob("*.dll"):  # Windows looks beside the program first.
        shutil.copyfile(library, stage / library.name)
    return is_made


def _translate(program: Program, cmdstan: Path, stage: Path, log_file: Path) -> bool:
    """False if stanc itself fails, as one for another processor does."""
    stanc = cmdstan / "bin" / f"stanc{_suffix()}"
    command = [str(stanc), *program.stanc_flags(), "--include-paths=.", f"{program.name}.stan"]
    reply = subprocess.run(command, cwd=stage, capture_output=True, text=True, errors="replace", check=False)
    with log_file.open("a", encoding="utf-8") as output:
        print(*command, "\n", reply.stdout, reply.stderr, file=output)
    if reply.returncode and (found := re.search(r"(Syntax|Semantic) error.*", reply.stderr, re.DOTALL)):
        raise ProgramError(f"The program {program.root / program.name}.stan is wrong. {found[0].strip()}")
    return not reply.returncode


def drop_kernel_declarations(program: Program, folder: Path) -> None:
    """Older stancs declare the kernel's functions, each in its own way, and so make calls to ours ambiguous."""
    translation = folder / f"{program.name}.hpp"
    text = translation.read_text(encoding="utf-8")
    for stand_in in (program.root / "kernel").rglob("*.stan"):
        for name in re.findall(r"^\w.*?(\w+)\(", stand_in.read_text(encoding="utf-8"), re.MULTILINE):
            text = re.sub(rf"template <[^;{{}}]*\b{name}\([^;{{}}]*\)\s*;", "", text)
    translation.write_text(text, encoding="utf-8")


def ensure_density_program(executable: Executable) -> Path:
    """The same compiled model behind density.cpp, which answers questions about single points."""
    source = make.copy_in_cache("density.cpp")
    target = executable.path.with_name(f"{source.stem}{_suffix()}")
    if target.exists():
        return target
    require_compiler()
    # The object file is missing from what an earlier gdpstan compiled.
    model_object = executable.path.with_suffix(".o")
    main_object = source.with_name(f"{source.stem}-{digest(_toolchain_ingredients(executable.cmdstan))}.o")
    log_file = executable.path.parent.with_suffix(".log")
    with cache_lock(executable.path.parent.name):
        if not model_object.exists():
            _compile(executable)
        try:
            with cache_lock("cmdstan"):
                folder = build_folder(executable.cmdstan)
                if not main_object.exists():
                    log.info("Compiling the link between Stan and Python. This happens once.")
                    make.make_file(folder, "gdpstan-density-main", [source], main_object, log_file)
            if not target.exists():
                make.make_file(folder, "gdpstan-density", [model_object, main_object], target, log_file)
        except subprocess.CalledProcessError as error:
            _require_room()
            raise CompileError(
                f"The link between Stan and Python did not compile with the CmdStan in '{executable.cmdstan.folder}'. "
                f"The compiler's output is in {log_file}. {_DOCTOR}"
            ) from error
    return target


def ensure_kernel_library(cmdstan: CmdStan) -> Path:
    """The kernel as a shared library, behind kernel/marginals.cpp. It serves every model."""
    sources = sorted(path for path in (bundled.STAN / "kernel").iterdir() if path.suffix in (".hpp", ".cpp"))
    ingredients = [[path.read_text(encoding="utf-8") for path in sources], *_toolchain_ingredients(cmdstan)]
    folder = cache_folder() / "programs" / f"marginals-{digest(ingredients)}"
    library = folder / "marginals.so"
    if library.exists():
        return library
    log_file = folder.with_suffix(".log")
    with cache_lock(folder.name), cache_lock("cmdstan"):
        if not library.exists():
            log.info("Compiling the kernel for a backtest's updates. This happens once.")
            folder.mkdir(parents=True, exist_ok=True)
            for source in sources:
                shutil.copyfile(source, folder / source.name)
            try:
                make.make_file(build_folder(cmdstan), "gdpstan-shared", [folder / "marginals.cpp"], library, log_file)
            except subprocess.CalledProcessError as error:
                _require_room()
                raise CompileError(f"It did not compile, and the compiler's output is in {log_file}.") from error
    return library
