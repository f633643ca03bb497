"""Finding a C++ compiler and an installed CmdStan."""

import os
import platform
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from gdpstan.engine.cache import cache_folder
from gdpstan.errors import MachineError

OLDEST_VERSION = (2, 27)

_LINUX_COMMANDS = {
    "apt-get": "sudo apt-get install g++ make",
    "dnf": "sudo dnf install gcc-c++ make",
    "zypper": "sudo zypper install gcc-c++ make",
    "pacman": "sudo pacman -S gcc make",
    "apk": "sudo apk add g++ make",
}


@dataclass(frozen=True)
class CmdStan:
    folder: Path
    version: tuple[int, ...]

    @property
    def label(self) -> str:
        return ".".join(map(str, self.version))


def cmdstan_at(folder: Path) -> CmdStan | None:
    try:
        found = re.search(r"^CMDSTAN_VERSION := (\d+)\.(\d+)\.(\d+)", (folder / "makefile").read_text(), re.M)
    except OSError:
        return None
    return CmdStan(folder.resolve(), tuple(map(int, found.groups()))) if found else None


def _newest(folders: list[Path]) -> CmdStan | None:
    usable = [found for found in map(cmdstan_at, folders) if found and found.version >= OLDEST_VERSION]
    return max(usable, key=lambda found: found.version, default=None)


def find_cmdstan() -> CmdStan | None:
    """The user's own CmdStan, or else a copy that gdpstan installed earlier."""
    if chosen := os.environ.get("CMDSTAN"):
        if found := _newest([Path(chosen)]):
            return found
        raise MachineError(
            f"CMDSTAN is set to {chosen}, which is not a CmdStan of version 2.27 or newer. "
            "Point it to one, or unset it and gdpstan will install its own."
        )
    conda = Path(os.environ.get("CONDA_PREFIX", sys.prefix))
    return (
        _newest([conda / "bin" / "cmdstan", conda / "Library" / "bin" / "cmdstan"])
        or _newest(list((Path.home() / ".cmdstan").glob("cmdstan-*")))
        or _newest(list(cache_folder().glob("cmdstan-*")))
    )


def make_command() -> str:
    return os.environ.get("MAKE", "make")


def compiler_command() -> str:
    return os.environ.get("CXX", "clang++" if platform.system() == "Darwin" else "g++")


def _install_command() -> str:
    if platform.system() == "Darwin":
        return "xcode-select --install"
    known = (command for manager, command in _LINUX_COMMANDS.items() if shutil.which(manager))
    return next(known, "conda install -c conda-forge cmdstan")


def require_compiler() -> None:
    missing = [tool for tool in (compiler_command().split()[-1], make_command()) if not shutil.which(tool)]
    if missing:
        raise MachineError(
            f"Compiling the model needs {' and '.join(missing)}: run `{_install_command()}`, or do without "
            "a compiler by `pip install 'stanli==0.24.*'` (the stanli extra) and `--engine stanli`."
        )
