"""The per-user folder that holds CmdStan and the compiled programs."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from gdpstan.errors import MachineError

log = logging.getLogger(__name__)

_REMEDY = "Set GDPSTAN_CACHE to a folder of your own whose path has no spaces."


def _has_space(path: Path) -> bool:
    return any(character.isspace() for character in str(path.resolve()))


def _folder_outside_home() -> Path:
    if not hasattr(os, "getuid"):
        raise MachineError(f"make cannot build under a home folder with spaces. {_REMEDY}")
    # /var/tmp survives a restart, which spares the user a new download.
    choices = [Path(os.environ.get("TMPDIR", "/var/tmp")), Path("/var/tmp"), Path(tempfile.gettempdir())]
    base = next((path for path in choices if path.is_dir() and not _has_space(path)), None)
    if base is None:
        raise MachineError(f"make cannot build under a home folder with spaces. {_REMEDY}")
    folder = base / f"gdpstan-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # Programs are run from here, so nobody else may be able to write to it.
    if folder.is_symlink() or status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise MachineError(f"{folder} can be written by other users. {_REMEDY}")
    return folder


def cache_folder() -> Path:
    """The cache, on a path without spaces, since make cannot build anywhere else."""
    chosen = os.environ.get("GDPSTAN_CACHE")
    folder = Path(chosen) if chosen else platformdirs.user_cache_path("gdpstan", appauthor=False)
    try:
        if _has_space(folder):
            if chosen:
                raise MachineError(f"make cannot build in '{folder}'. {_REMEDY}")
            folder = _folder_outside_home()
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MachineError(f"The cache {folder} cannot be made: {error.strerror}. {_REMEDY}") from error
    return folder.resolve()


@contextmanager
def cache_lock(name: str) -> Iterator[None]:
    lock = FileLock(cache_folder() / "locks" / f"{name}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another gdpstan to finish building.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
