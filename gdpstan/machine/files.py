"""Hashing, and writing folders so that they appear whole or not at all."""

import hashlib
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hidden_sibling(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".{target.name}.{secrets.token_hex(4)}")


@contextmanager
def staged_folder(target: Path, *, replace: bool = False) -> Iterator[Path]:
    """Yield an empty folder that becomes `target` if the block succeeds, and vanishes if it does not."""
    target = target.resolve()
    stage, old = _hidden_sibling(target), _hidden_sibling(target)
    stage.mkdir()
    try:
        yield stage
        if replace and target.exists():
            target.rename(old)
        elif target.is_dir():
            target.rmdir()  # Fails unless it is empty.
        stage.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(stage, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


@contextmanager
def staged_file(target: Path) -> Iterator[Path]:
    """Yield a path to write that replaces `target` if the block succeeds."""
    stage = _hidden_sibling(target)
    try:
        yield stage
        stage.replace(target)
    finally:
        stage.unlink(missing_ok=True)
