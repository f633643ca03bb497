"""A run as files. Only JSON, CSV and plain arrays are read, so opening a folder executes nothing."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from gdpstan.analysis.results import Results
from gdpstan.errors import InputError
from gdpstan.report.tables import read_table, write_table

FORMAT = 1

_MAIN_TABLES = ("estimate", "filtered", "level", "parameters", "data")
_REQUIRED_INFO = ("model", "title", "options", "panel", "priors", "sampler", "diagnostics", "seed", "timings")


def plain(value: Any) -> Any:
    """As it would come back from JSON."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item)))


def write_results(results: Results, folder: Path) -> None:
    (folder / "tables").mkdir()
    for name, table in results.tables.items():
        write_table(table, folder / ("" if name in _MAIN_TABLES else "tables") / f"{name}.csv")
    (folder / "run.json").write_text(json.dumps(results.info, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    (folder / "stan_data.json").write_text(json.dumps(results.stan_data))
    np.savez(folder / "draws.npz", allow_pickle=False, **results.draws)


def read_results(folder: Path) -> Results:
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} is not a run folder: it has no run.json. Name a folder that `gdpstan fit` wrote.")
    current = folder / "run.json"
    try:
        info = json.loads(current.read_text(encoding="utf-8"))
        if info["format"] != FORMAT:
            raise InputError(
                f"{folder} has format {info['format']}, which this gdpstan does not know. Upgrade gdpstan."
            )
        if missing := [name for name in _REQUIRED_INFO if name not in info]:
            raise ValueError(f"it has no {missing[0]}")
        main = [folder / f"{name}.csv" for name in _MAIN_TABLES if name != "level" or (folder / "level.csv").exists()]
        tables = {}
        for current in [*main, *sorted(folder.glob("tables/*.csv"))]:
            tables[current.stem] = read_table(current)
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
