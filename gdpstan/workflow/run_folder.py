"""A run as files. Only JSON, CSV and plain arrays are read, so opening a folder executes nothing."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from gdpstan.analysis.metadata import FORMATS, Json, RunMetadata
from gdpstan.analysis.results import Results
from gdpstan.data.record import Record, as_arrays, from_arrays
from gdpstan.errors import InputError
from gdpstan.legacy import runs as legacy
from gdpstan.machine.files import sha256
from gdpstan.machine.manifest import RESULT, Manifest, require_whole
from gdpstan.notices import Notice
from gdpstan.report.tables import read_table, write_table
from gdpstan.workflow import layouts

RECORD = "run.json"
_PROGRAM = "model.stan"
_SERIES = "series.npz"
_MAIN_TABLES = ("estimate", "filtered", "level", "parameters", "data")  # The others are in tables/.
_REQUIRED_TABLES = (
    "estimate", "filtered", "parameters", "data", "negative_growth", "measured_growth", "weights", "rmse"
)  # fmt: skip


def record_text(info: Json) -> str:
    return json.dumps(info, indent=2, ensure_ascii=False) + "\n"


def _table_file(name: str) -> str:
    return f"{name}.csv" if name in _MAIN_TABLES else f"tables/{name}.csv"


def write_results(results: Results, program: str | None, record: Record | None, folder: Path) -> None:
    (folder / "tables").mkdir(exist_ok=True)
    for name, table in results.tables.items():
        write_table(table, folder / _table_file(name))
    (folder / RECORD).write_text(record_text(results.info), encoding="utf-8")
    (folder / "stan_data.json").write_text(json.dumps(results.stan_data))
    np.savez(folder / "draws.npz", allow_pickle=False, **results.draws)
    if record is not None:
        np.savez_compressed(folder / _SERIES, allow_pickle=False, **as_arrays(record))
    if program is not None:
        (folder / _PROGRAM).write_text(program, encoding="utf-8")


def require_name(folder: str | os.PathLike) -> None:
    """Refuse an empty name, as from a shell's variable that was never set, unless the current folder is a run."""
    if folder == "" and not Path(RECORD).exists():
        raise InputError(Notice("run-name-empty"))


def read_results(folder: Path) -> tuple[Results, str | None, Record | None]:
    """The run in today's terms, whichever release wrote it, with its Stan program and its record of series."""
    require_whole(folder)
    if not (folder / RECORD).is_file():
        raise InputError(Notice("not-a-run-folder", folder=str(folder)))
    manifest = Manifest.read(folder / RESULT)

    with _reading(folder, RECORD, manifest) as file:
        info = json.loads(file.read_text(encoding="utf-8"))
        if info["format"] not in FORMATS:
            raise InputError(Notice("run-format-unknown", folder=str(folder), format=info["format"]))
        RunMetadata.from_info(info)  # Raises if anything is missing.
    tables = _read_tables(folder, manifest)
    with _reading(folder, "stan_data.json", manifest) as file:
        stan_data = json.loads(file.read_text())
    with _reading(folder, "draws.npz", manifest) as file, np.load(file, allow_pickle=False) as arrays:
        draws = dict(arrays)
        for name, table in (("growth", "estimate"), ("parameters", "parameters")):
            if draws[name].shape[2] != len(tables[table]):
                raise ValueError(f"its size does not match {table}.csv")

    program = legacy.released_program(info)
    if program is None and (folder / _PROGRAM).exists():
        with _reading(folder, _PROGRAM, manifest) as file:
            program = file.read_text(encoding="utf-8")
    record = read_record(folder)
    with _reading(folder, "data.csv", None):
        return legacy.upgraded(Results(info, tables, draws, stan_data)), program, record


def read_record(folder: Path) -> Record | None:
    """A run's record of series alone. A scenario and an earlier release's run have none."""
    manifest = Manifest.read(folder / RESULT)
    if not ((folder / _SERIES).exists() or (manifest and _SERIES in manifest.names)):
        return None
    with _reading(folder, _SERIES, manifest) as file, np.load(file, allow_pickle=False) as arrays:
        return from_arrays(dict(arrays))


def _read_tables(folder: Path, manifest: Manifest | None) -> dict[str, pd.DataFrame]:
    written = manifest.names if manifest else layouts.RUN.names
    present = [*_MAIN_TABLES, *sorted(file.stem for file in folder.glob("tables/*.csv"))]
    tables = {}
    for name in dict.fromkeys([*present, *_REQUIRED_TABLES]):
        relative = _table_file(name)
        if name in _REQUIRED_TABLES or (relative in written and (folder / relative).exists()):
            with _reading(folder, relative, manifest) as file:
                tables[name] = read_table(file)
        elif manifest is None:  # It may be the run's or the user's.
            with suppress(OSError, ValueError):
                tables[name] = read_table(folder / relative)
    return tables


@contextmanager
def _reading(folder: Path, name: str, manifest: Manifest | None) -> Iterator[Path]:
    """Yield a file's path. It is refused if the block cannot read it, or if it is not as it was written."""
    file = folder / name
    try:
        yield file
    except (OSError, ValueError, KeyError, IndexError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(Notice("run-file-unreadable", file=str(file), error=str(error))) from error
    if manifest and manifest.files.get(name) and not _has_hash(file, manifest.files[name]):
        raise InputError(Notice("run-file-edited", file=str(file), manifest=str(folder / RESULT)))


def _has_hash(file: Path, digest: str) -> bool:
    """Whether a file has this hash. Line endings do not count, since git and some file transfers change them."""
    if sha256(file) == digest:
        return True
    unix = file.read_bytes().replace(b"\r\n", b"\n")
    return digest in (hashlib.sha256(text).hexdigest() for text in (unix, unix.replace(b"\n", b"\r\n")))
