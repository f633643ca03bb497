"""Compiling a Stan program into the cache, once."""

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
from gdpstan.engine.failures import DAY, FailureRecord
from gdpstan.engine.sharing import provide_tools
from gdpstan.engine.toolchain import CmdStan, compiler_command, find_cmdstan, require_compiler
from gdpstan.errors import MachineError
from gdpstan.machine.files import FullDisk, full_temporary_folder, is_full, staged_folder, temporary_root
from gdpstan.notices import Notice, note, warn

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
    text: str | None = None  # A whole program with no #include, in place of the file.

    def edited(self, text: str) -> "Program":
        """This program with another text. It keeps the kernel if the functions that the kernel replaces are intact."""
        keeps_kernel = self.kernel and all(plain in text for plain, _ in self._stand_ins(text).values())
        return replace(self, name=f"{self.name}_edited", kernel=keeps_kernel, text=text)

    def _stand_ins(self, text: str) -> dict[str, tuple[str, str]]:
        """By path, each file that a program's text draws on and the kernel replaces: its text, and its stand-in's.

        The stand-in is padded to as many lines.
        """
        texts = {}
        for file in (self.root / "kernel").rglob("*.stan"):
            name = file.relative_to(self.root / "kernel").as_posix()
            plain, stand_in = (path.read_text(encoding="utf-8") for path in (self.root / name, file))
            if any(f"{function}(" in text for function in _declared_functions(stand_in)):
                texts[name] = plain, stand_in + "\n" * (plain.count("\n") - stand_in.count("\n"))
        return texts

    def sources(self) -> dict[str, str]:
        """The text of every file that the build reads, by its path in the build folder."""
        texts: dict[str, str] = {}
        pending = [f"{self.name}.stan"]
        stand_ins = self._stand_ins(self.text) if self.text and self.kernel else {}
        if text := self.text:
            for plain, declarations in stand_ins.values():
                text = text.replace(plain, declarations)
            texts[pending.pop()] = text
        while pending:
            name = pending.pop()
            stand_in = self.root / "kernel" / name
            path = stand_in if self.kernel and stand_in.exists() else self.root / name
            texts[name] = path.read_text(encoding="utf-8")
            pending += [line.split()[1] for line in texts[name].splitlines() if line.startswith("#include")]
        if self.kernel:
            for header in sorted((self.root / "kernel").glob("*.hpp")):
                texts[f"kernel/{header.name}"] = header.read_text(encoding="utf-8")
            for name in [*texts, *stand_ins]:  # A stand-in may have a header of its own, which only its users compile.
                header = (self.root / "kernel" / name).with_suffix(".hpp")
                if header.exists():
                    texts[header.relative_to(self.root).as_posix()] = header.read_text(encoding="utf-8")
        return texts

    def kernel_headers(self) -> list[str]:
        """The C++ files that define the functions which the stand-ins declare, by their paths in the build folder."""
        return [KERNEL_HEADER, *(name for name in self.sources() if name.startswith("kernel/functions/"))]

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
    """Everything besides the source that changes compiled code."""
    return [cmdstan.version, compiler_command(), os.environ.get("CXXFLAGS", ""), cmdstan.local_flags()]


def _cached(program: Program, cmdstan: CmdStan) -> Executable:
    ingredients = [sorted(program.sources().items()), program.stanc_flags(), *_toolchain_ingredients(cmdstan)]
    path = cache_folder() / "programs" / f"{program.name}-{digest(ingredients)}" / f"{program.name}{_suffix()}"
    return Executable(path, program, cmdstan)


def _start_failure(path: Path) -> Notice | None:
    """Why a compiled program does not start, as when it lost its TBB library because CmdStan was moved."""
    try:
        reply = subprocess.run([path, "info"], capture_output=True, text=True, errors="replace", check=False)
    except PermissionError:
        return Notice("cache-forbids-programs", folder=str(cache_folder()))
    except OSError as error:
        return Notice("system-complaint", complaint=error.strerror)
    if not reply.returncode:
        return None
    complaint = " ".join(reply.stderr.split()).removeprefix(f"{path}: ").rstrip(".")
    return Notice("system-complaint" if complaint else "exit-status", complaint=complaint, status=reply.returncode)


def _starts(executable: Executable) -> bool:
    return _start_failure(executable.path) is None


def _kernel_failure(executable: Executable) -> FailureRecord:
    return FailureRecord(executable.path.parent.name, lasts=30 * DAY)


def find_executable(program: Program) -> Executable | None:
    """The program as compiled earlier, if it was. It comes without its kernel if that is known not to compile."""
    if not (cmdstan := find_cmdstan()):
        return None
    if _starts(cached := _cached(program, cmdstan)):
        return cached
    if program.kernel and _kernel_failure(cached).recall():
        return find_executable(replace(program, kernel=False))
    return None


def ensure_executable(program: Program) -> Executable:
    """The program from the cache, compiled first if need be. Plain Stan replaces a kernel that does not compile."""
    try:
        executable = find_executable(program) or _build(program)
    except OSError as error:
        raise MachineError(Notice("build-failed", program=program.name, reason=str(error))) from error
    provide_tools(executable.cmdstan)
    if executable.program != program:
        reason = _kernel_failure(_cached(program, executable.cmdstan)).recall()
        warn(Notice("fit-without-kernel" if reason else "fit-without-kernel-unexplained", cause=reason))
    return executable


def _build(program: Program) -> Executable:
    from gdpstan.engine.install import ensure_cmdstan  # Slow to import, and most commands find their program built.

    require_compiler()
    executable = _cached(program, ensure_cmdstan())
    try:
        return _compile_once(executable)
    except CompileError as error:
        if not program.kernel:
            raise
        plain = _compile_once(_cached(replace(program, kernel=False), executable.cmdstan))
        _kernel_failure(executable).remember(error.notice)  # Only now is it clear that the kernel was at fault.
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
        note(Notice("program-no-longer-starts", program=program.name))
    note(Notice("compiling-program", program=program.name))
    with staged_folder(target, replace=True) as resolved:
        stage = target.with_name(resolved.name)  # Resolving undoes a short name on Windows.
        log_file.write_text("")
        program.write_sources(stage)
        if not _make(executable, stage, log_file):
            _require_room()
            raise CompileError(
                Notice(
                    "program-did-not-compile",
                    program=program.name,
                    cmdstan=str(executable.cmdstan.folder),
                    log=str(log_file),
                )
            )
        if failure := _start_failure(stage / executable.path.name):
            raise MachineError(Notice("program-does-not-start", program=program.name, cause=failure))


def _require_room() -> None:
    """Raise if a disk is full, so that a failed build is neither blamed on the compiler nor remembered."""
    if is_full(temporary_root()):
        raise full_temporary_folder()
    if is_full(cache_folder()):
        raise FullDisk(Notice("cache-full", folder=str(cache_folder())))


def _make(executable: Executable, stage: Path, log_file: Path) -> bool:
    """Build the program, and say whether that worked.

    The first build also makes CmdStan's own libraries. Later builds only read them, and so may run together.
    """
    program = executable.program
    # GCC uses a precompiled header, where CmdStan has one, only if it comes before ours.
    ours = [(stage / name).as_posix() for name in program.kernel_headers()]
    headers = ["stan/model/model_header.hpp", *ours] if program.kernel else []
    with ExitStack() as alone:
        alone.enter_context(cache_lock("cmdstan"))
        folder = build_folder(executable.cmdstan)
        is_first = not make.has_libraries(folder)
        if is_first and not make.make_targets(folder, ["gdpstan-stanc"], log_file):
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
    """Translate the program to C++. Returns False if stanc itself fails, as one for another processor does."""
    stanc = cmdstan / "bin" / f"stanc{_suffix()}"
    command = [str(stanc), *program.stanc_flags(), "--include-paths=.", f"{program.name}.stan"]
    reply = subprocess.run(command, cwd=stage, capture_output=True, text=True, errors="replace", check=False)
    with log_file.open("a", encoding="utf-8") as output:
        print(*command, "\n", reply.stdout, reply.stderr, file=output)
    if reply.returncode and (found := re.search(r"(Syntax|Semantic) error.*", reply.stderr, re.DOTALL)):
        raise ProgramError(
            Notice("program-is-wrong", file=f"{program.root / program.name}.stan", complaint=found[0].strip())
        )
    return not reply.returncode


def _declared_functions(stand_in: str) -> list[str]:
    return re.findall(r"^\w.*?(\w+)\(", stand_in, re.MULTILINE)


def drop_kernel_declarations(program: Program, folder: Path) -> None:
    """Remove stanc's declarations of the kernel's functions, which in older versions make calls ambiguous."""
    translation = folder / f"{program.name}.hpp"
    text = translation.read_text(encoding="utf-8")
    for stand_in in (program.root / "kernel").rglob("*.stan"):
        for name in _declared_functions(stand_in.read_text(encoding="utf-8")):
            text = re.sub(rf"template <[^;{{}}]*\b{name}\([^;{{}}]*\)\s*;", "", text)
    translation.write_text(text, encoding="utf-8")


def ensure_density_program(executable: Executable) -> Path:
    """The compiled model linked with density.cpp, so that Python can evaluate its log density at single points."""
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
                    note(Notice("compiling-link"))
                    make.make_file(folder, "gdpstan-density-main", [source], main_object, log_file)
            if not target.exists():
                make.make_file(folder, "gdpstan-density", [model_object, main_object], target, log_file)
        except subprocess.CalledProcessError as error:
            _require_room()
            raise CompileError(
                Notice("link-did-not-compile", cmdstan=str(executable.cmdstan.folder), log=str(log_file))
            ) from error
    return target


def smoother_library_path() -> Path:
    """Where the cache has smoother.cpp as a shared library, if it has been compiled. It serves every model."""
    source = Path(__file__).with_name("smoother.cpp").read_text(encoding="utf-8")
    return cache_folder() / "programs" / f"smoother-{digest([source, platform.machine()])}.so"


def ensure_smoother_library(cmdstan: CmdStan) -> Path:
    """That library, compiled first if need be, with CmdStan's compiler and flags."""
    library = smoother_library_path()
    if library.exists():
        return library
    log_file = library.with_suffix(".log")
    with cache_lock(library.stem), cache_lock("cmdstan"):
        if not library.exists():
            note(Notice("compiling-smoother"))
            source = make.copy_in_cache("smoother.cpp")
            try:
                make.make_file(build_folder(cmdstan), "gdpstan-shared", [source], library, log_file)
            except subprocess.CalledProcessError as error:
                _require_room()
                raise CompileError(Notice("smoother-did-not-compile", log=str(log_file))) from error
    return library
