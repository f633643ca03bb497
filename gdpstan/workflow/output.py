"""Output folders: never replaced unasked, and never left half written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gdpstan.errors import InputError, MachineError
from gdpstan.files import staged_folder

_OUR_FILES = (
    "run.json",
    "comparison.csv",
    "backtest.json",
    "revision_statistics.csv",
    "truth.csv",
    "data.png",
    "claims.csv",
)


def check_output(folder: Path, overwrite: bool) -> None:
    """Raise now, before any long work, if the folder could not be written at the end."""
    nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{folder} cannot be written: {nearest} is a file, or is read-only. Choose another --out.")
    if not folder.exists() or not any(folder.iterdir()):
        return
    if not any((folder / name).is_file() for name in _OUR_FILES) or Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(
            f"{folder} holds other files or is the current folder, and is never replaced. Choose another --out."
        )
    if not overwrite:
        raise InputError(f"{folder} already exists. Choose another --out, or replace it with --overwrite.")


@contextmanager
def output_folder(folder: str | os.PathLike, overwrite: bool) -> Iterator[Path]:
    check_output(Path(folder), overwrite)
    try:
        with staged_folder(Path(folder), replace=overwrite) as stage:
            yield stage
    except OSError as error:
        raise MachineError(
            f"{folder} could not be written: {error.strerror}. Check the disk, or choose another --out."
        ) from error
