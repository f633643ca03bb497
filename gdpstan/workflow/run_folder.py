"""A run as files. Only JSON, CSV and plain arrays are read, so opening a folder executes nothing."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from gdpstan.analysis.metadata import FORMAT, RunMetadata
from gdpstan.analysis.results import Results
from gdpstan.errors import InputError
from gdpstan.machine.manifest import RESULT, Manifest
from gdpstan.report.tables import read_table, write_table
from gdpstan.workflow import layouts

_MAIN_TABLES = ("estimate", "filtered", "level", "parameters", "data")


def write_results(results: Results, folder: Path) -> None:
    (folder / "tables").mkdir()
    for name, table in results.tables.items():
        write_table(table, folder / ("" if name in _MAIN_TABLES else "tables") / f"{name}.csv")
    (folder / "run.json").write_text(json.dumps(results.info, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    (folder / "stan_data.json").write_text(json.dumps(results.stan_data))
    np.savez(folder / "draws.npz", allow_pickle=False, **results.draws)


def _table_files(folder: Path, names: list[str]) -> list[Path]:
    """The main tables, which must be there, and those of the names that are."""
    optional = [folder / "level.csv", *sorted(folder.glob("tables/*.csv"))]
    found = [path for path in optional if path.relative_to(folder).as_posix() in names and path.exists()]
    main = [path for name in _MAIN_TABLES if (path := folder / f"{name}.csv") in found or name != "level"]
    return main + [path for path in found if path not in main]


def read_results(folder: Path) -> Results:
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} is not a run folder: it has no run.json. Name a folder that `gdpstan fit` wrote.")
    written = Manifest.read(folder / RESULT)
    if written and written.outgoing:
        raise InputError(f"{folder} is being replaced, or that was cut short. Wait, or fit again with --overwrite.")
    current = folder / "run.json"
    try:
        info = json.loads(current.read_text(encoding="utf-8"))
        if info["format"] != FORMAT:
            raise InputError(
                f"{folder} has format {info['format']}, which this gdpstan does not know. Upgrade gdpstan."
            )
        RunMetadata.from_info(info)  # Raises if anything is missing.
        tables = {}
        for current in _table_files(folder, written.names if written else layouts.RUN.names):
            tables[current.stem] = read_table(current)
        if not written:  # Any other table may be the run's or the user's.
            for other in sorted(path for path in folder.glob("tables/*.csv") if path.stem not in (*tables, "level")):
                with suppress(OSError, ValueError):
                    tables[other.stem] = read_table(other)
        stan_data = json.loads((current := folder / "stan_data.json").read_text())
        with np.load(current := folder / "draws.npz", allow_pickle=False) as arrays:
            draws = dict(arrays)
        if (draws["growth"].shape[2], draws["parameters"].shape[2]) != (
            len(tables["estimate"]),
            len(tables["parameters"]),
        ):
            raise ValueError("its size does not match estimate.csv and parameters.csv")
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{current} is missing or damaged ({error}). Restore it, or fit the model again.") from error
    return Results(info, tables, draws, stan_data)
