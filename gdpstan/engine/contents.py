"""The part of a CmdStan that a build reads, and writing that part from an archive or another folder."""

import platform
import re
import shutil
from pathlib import Path, PurePosixPath
from typing import IO

from gdpstan.errors import MachineError

_MATH = "stan/lib/stan_math"
# Neither Stan 2.27 nor 2.39 includes these.
_LARGE_BOOST_LIBRARIES = "asio|beast|compute|geometry|gil|graph|hana|interprocess|metaparse|python|spirit|vmd"
_UNUSED_FOLDERS = (
    "examples",
    r"(stan/)?src/(test|doxygen|docs)",
    rf"{_MATH}/(test|benchmarks|doxygen)",
    rf"{_MATH}/lib/(benchmark|cpplint)_[^/]+",
    rf"{_MATH}/lib/boost_[^/]+/(libs|tools|more|status|boost/({_LARGE_BOOST_LIBRARIES}))",
    rf"{_MATH}/lib/eigen_[^/]+/(bench|blas|demos|doc|failtest|lapack|test)",
    rf"{_MATH}/lib/tbb_[^/]+/(doc|examples|src/(test|perf))",
    r"(.*/)?\.git(hub)?",
)
# The copy on PyPI is full of these, from a Mac.
_BUILD_PRODUCTS = (
    rf"{_MATH}/lib/tbb(/.*)?",
    r".*\.(o|a|d|dylib)",
    r".*\.gch(/.*)?",
    r"bin/(cmdstan|diagnose|print|stansummary)(\.exe|/.*)?",
)
_LEFT_OUT = re.compile("|".join([*(f"{folder}(/.*)?" for folder in _UNUSED_FOLDERS), *_BUILD_PRODUCTS]))
_STANC_TAGS = {"Linux": "linux", "Darwin": "mac", "Windows": "windows"}


def is_used(path: PurePosixPath) -> bool:
    """`path` is a file or folder within CmdStan."""
    if stanc := re.fullmatch(r"bin/(linux|mac|windows)-.*stanc", str(path)):
        return stanc[1] == _STANC_TAGS.get(platform.system())
    return not _LEFT_OUT.fullmatch(str(path))


def write_file(content: IO[bytes], folder: Path, path: PurePosixPath, *, is_executable: bool = False) -> None:
    if path.is_absolute() or ".." in path.parts or re.search(r"[\\:]", str(path)):
        raise MachineError(f"CmdStan cannot be unpacked safely: {path} would leave its folder.")
    (folder / path).parent.mkdir(parents=True, exist_ok=True)
    with (folder / path).open("wb") as file:
        shutil.copyfileobj(content, file)
    if is_executable or path.parts[0] == "bin":
        (folder / path).chmod(0o755)
