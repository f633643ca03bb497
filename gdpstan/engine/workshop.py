"""Where make runs: in the CmdStan itself, or in a copy if that is read-only or on a path that make cannot take."""

import logging
import os
import secrets
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from gdpstan.engine import make
from gdpstan.engine.cache import cache_folder, digest, path_for_make
from gdpstan.engine.contents import is_used, write_file
from gdpstan.engine.toolchain import CmdStan
from gdpstan.machine.files import staged_folder
from gdpstan.machine.progress import Progress

log = logging.getLogger(__name__)


def workshop(cmdstan: CmdStan) -> Path:
    """The caller holds the cache's lock on CmdStan."""
    folder = path_for_make(cmdstan.folder)
    if folder and (_is_writable(folder) or make.has_libraries(folder)):
        return folder
    copy = cache_folder() / "copies" / f"cmdstan-{cmdstan.label}-{digest([cmdstan.folder, cmdstan.local_flags()])}"
    if not copy.exists():
        obstacle = "is read-only" if folder else "has a path that make cannot take"
        log.info("The CmdStan in '%s' %s, so it is copied into the cache. This happens once.", cmdstan.folder, obstacle)
        _copy(cmdstan.folder, copy)
    return copy


def _is_writable(folder: Path) -> bool:
    """Found by trying, since os.access knows nothing of Windows' permissions."""
    probe = folder / f".gdpstan-{secrets.token_hex(4)}"
    try:
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _used_files(source: Path) -> Iterator[PurePosixPath]:
    for parent, folders, files in os.walk(source, followlinks=True):
        inside = PurePosixPath(Path(parent).relative_to(source).as_posix())
        folders[:] = [name for name in folders if is_used(inside / name)]
        yield from (inside / name for name in files if is_used(inside / name) and Path(parent, name).is_file())


def _copy(source: Path, target: Path) -> None:
    files = list(_used_files(source))
    with staged_folder(target) as stage, Progress("Copying CmdStan", len(files), "files") as progress:
        for file in files:
            with (source / file).open("rb") as content:
                write_file(content, stage, file, is_executable=os.access(source / file, os.X_OK))
            progress.advance()
