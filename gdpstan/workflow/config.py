"""Config files: a command's model, sources and flags in TOML, and the one that each run writes to repeat itself."""

import datetime
import difflib
import inspect
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd
import tomli_w

from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.models import MODELS
from gdpstan.reader.sources import read
from gdpstan.reader.toml_file import read_toml
from gdpstan.workflow.sampling import Sampling

log = logging.getLogger(__name__)

Settings = dict[str, Any]  # Values as a user gives them, by their names in Python.
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

FILE_NAME = "config.toml"
DIALECT = ("sheet", "encoding", "decimal", "date_order")

_OF_MODELS = {name for spec in MODELS.values() for name in spec.options.names()}
_OF_TESTED_MODELS = {name for spec in MODELS.values() if spec.has_backtest for name in spec.options.names()}
_SHARED = {"sources", "trust_data", "forecast", "seed", "quiet", "out", "overwrite", *DIALECT}
_OF_FIT = {"model", *_SHARED, *(field.name for field in fields(Sampling))}
_OF_BACKTEST = {"first_vintage", "last_vintage", "step", "refit_every", "period", "published", "against", "scheduler"}
KEYS = {
    "fit": _OF_FIT | _OF_MODELS,
    "update": {"run", "as_of", "end", "volatile", *_SHARED},
    "backtest": _OF_FIT | _OF_TESTED_MODELS | _OF_BACKTEST,
}

_FILE_OPTIONS = {name for spec in MODELS.values() for name in spec.options.file_names()}
_SOURCES = {"sources", "published", "against"}
_FOLDERS = {"run", "out"}
_NOT_REPEATED = {"out", "overwrite", "quiet"}
_NOT_A_FILE = "NAME THE FILE HERE"

# What a key's value may be. Any other key takes text, a list or a table, which its own reader then checks.
_WHOLE_NUMBERS = {"forecast", "seed", "chains", "warmup", "draws", "thin", "step", "refit_every"}
_NUMBERS = {"adapt_delta", "zeta"}
_SWITCHES = {"overwrite", "quiet", "trust_data", "stochastic_volatility"}
_TEXTS = {
    "model", "variant", "sampler", "engine", "indicator", "scheduler", "start", "end", "period",
    "as_of", "first_vintage", "last_vintage", *_FOLDERS, *DIALECT,
}  # fmt: skip


@dataclass(frozen=True)
class Config:
    """What a command was given. Its paths are absolute, and are made relative again when it is written."""

    command: str
    settings: Settings

    @classmethod
    def read(cls, file: str | os.PathLike, command: str) -> Self:
        """One file may serve all three commands, so a key of another command is left out, with a note."""
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"config must name a TOML file, not a {type(file).__name__}.")
        file = Path(file).expanduser()
        tables, place = read_toml(file, "config")
        settings: Settings = {}
        for key, value in tables.items():
            name = _known_name(key, place)
            if name in settings:
                raise InputError(f"{place}: '{key}' is given twice, in two spellings. Keep one.")
            settings[name] = _checked(name, value, f"{place}, {key}")

        if unused := [name for name in settings if name not in KEYS[command]]:
            log.info("%s: `%s` does not take %s, which it leaves out.", place, command, ", ".join(unused))
        used = {name: value for name, value in settings.items() if name not in unused}
        return cls(command, _with_paths_from(file.resolve().parent, used))

    @classmethod
    def of_call(cls, command: str, settings: Settings, recorded: Mapping[str, Any]) -> Self:
        """`recorded` are the run's own options. They pin the variant, and spare the need for a priors file."""
        given = {name: value for name, value in settings.items() if name not in _NOT_REPEATED and value is not None}
        if command == "fit":
            given |= {name: recorded[name] for name in recorded if name in _FILE_OPTIONS & set(given) | {"variant"}}
        if "run" in given and not isinstance(given["run"], str | os.PathLike):
            record = given["run"].record
            given["run"] = record.parent if record else _NOT_A_FILE
        return cls(command, _with_paths_from(Path.cwd(), _plain(given)))

    @classmethod
    def kept_in(cls, folder: Path) -> Self | None:
        """That of a run folder, if it has one."""
        if not (folder / FILE_NAME).is_file():
            return None
        tables, _ = read_toml(folder / FILE_NAME, "config")
        return cls("update" if "run" in tables else "fit", _with_paths_from(folder.resolve(), tables))

    def text(self, folder: Path) -> str:
        """For a file in this folder."""
        settings = _with_paths(self.settings, lambda path: _relative(path, folder))
        text = tomli_w.dumps(settings)
        heading = f"# To repeat this run: gdpstan {self.command} --config {FILE_NAME}\n"
        if _NOT_A_FILE in text:
            heading += "# It was given objects in Python. Save them first, and name their files below.\n"
        return heading + text


def merged(command: str, given: Settings) -> Settings:
    """What was given, laid over what its `config` file says."""
    given = {name: value for name, value in given.items() if value is not None}
    file = given.pop("config", None)
    return given if file is None else Config.read(file, command).settings | given


def configurable(command: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let `fit`, `update` or `backtest` take its arguments from `config`. A run that it returns keeps them all."""
    signature = inspect.signature(command)
    name = command.__name__
    first = next(iter(signature.parameters))  # The model, or the run.

    @wraps(command)
    def call(*positional: Any, **keywords: Any) -> Result:
        given = dict(signature.bind_partial(*positional).arguments) | keywords
        given["sources"] = given.pop("data", None)
        settings = merged(name, given)
        if "out" not in signature.parameters and {"out", "overwrite"} & set(keywords):
            raise InputError(f"{name}() writes nothing. Call save() on the run that it returns.")
        if first not in settings:
            raise InputError(f"`{name}` needs a {first}. Name it first, or as `{first}` in a --config file.")
        if name == "update" and "sources" not in settings:
            raise InputError("`update` needs newer data. Name their files, or give `sources` in a --config file.")

        # Where a file says to write is the command line's business, unless the call itself writes.
        for_shell = {"scheduler", *({"out", "overwrite"} - set(signature.parameters))} - set(keywords)
        arguments = {key: value for key, value in settings.items() if key not in for_shell}
        sources = arguments.pop("sources", None)
        # `update` reads its sources itself, since its run may settle their frequencies.
        dialect = {key: arguments.pop(key) for key in DIALECT if key in arguments and name != "update"}
        data = read(sources, **dialect) if dialect and sources is not None else sources
        result: Any = command(**arguments, data=data)  # type: ignore[call-arg, arg-type]
        if hasattr(result, "config"):
            return replace(result, config=Config.of_call(name, settings, result.details.options))
        return result

    return call


# Keys and values.


def _known_name(key: str, place: str) -> str:
    name = key.replace("-", "_")
    known = sorted(set().union(*KEYS.values()))
    if name in known:
        return name
    near = difflib.get_close_matches(name, known, n=1)
    remedy = f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(known)}."
    raise InputError(f"{place}: '{key}' is unknown. {remedy}")


def _checked(name: str, value: object, place: str) -> object:
    """The value as its flag would give it."""
    if isinstance(value, datetime.date):  # TOML reads 2023-06-30 as a date.
        value = value.isoformat()[:10]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if name in _SWITCHES:
        is_right, kind = isinstance(value, bool), "true or false"
    elif name in _WHOLE_NUMBERS:
        is_right, kind = is_number and isinstance(value, int), "a whole number"
    elif name in _NUMBERS:
        is_right, kind = is_number, "a number"
    else:
        if is_number and isinstance(value, int):  # A year, or a sheet's name.
            value = str(value)
        is_right, kind = isinstance(value, str) and bool(value), "text in quotes"
        if name not in _TEXTS:
            is_right, kind = is_right or _is_collection(name, value), "text in quotes, or a list of texts"
    if not is_right:
        raise InputError(f"{place} must be {kind}, not {value!r}.")
    return value


def _is_collection(name: str, value: object) -> bool:
    if isinstance(value, list):
        kinds = str if name in _SOURCES else dict if name in _FILE_OPTIONS else str | int
        return bool(value) and all(isinstance(item, kinds) for item in value)
    if isinstance(value, dict) and name in _SOURCES:
        return bool(value) and all(isinstance(item, str) for item in value.values())
    return isinstance(value, dict)


def _plain(value: Any) -> Any:
    """As TOML can hold it."""
    if isinstance(value, pd.DataFrame | pd.Series | Data):
        return _NOT_A_FILE
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, bool | int | float | str) else str(value)


# Paths.


def _with_paths_from(folder: Path, settings: Settings) -> Settings:
    """With every path made absolute, from this folder."""

    def absolute(path: str) -> str:
        return path if path == _NOT_A_FILE else os.path.normpath(folder / os.path.expanduser(path))  # noqa: PTH111

    return _with_paths(settings, absolute, folder)


def _relative(path: str, folder: Path) -> str:
    if path == _NOT_A_FILE:
        return path
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return path


def _with_paths(settings: Settings, change: Callable[[str], str], folder: Path = Path()) -> Settings:
    """With every path changed. Relative ones are looked for in `folder`, to tell them from other text."""

    def source(text: str) -> str:
        """FILE or NAME=FILE, either with #SHEET."""
        name = ""
        if "=" in text.partition("#")[0] and not os.path.isfile(folder / text):  # noqa: PTH113
            name, text = text[: text.index("=") + 1], text[text.index("=") + 1 :]
        return name + file_and_sheet(text)

    def file_and_sheet(text: str) -> str:
        if "#" not in text or os.path.isfile(folder / text):  # noqa: PTH113
            return change(text)
        file, _, sheet = text.rpartition("#")
        return f"{change(file)}#{sheet}"

    changed = dict(settings)
    for name, value in settings.items():
        if name in _SOURCES and isinstance(value, Mapping):
            changed[name] = {series: file_and_sheet(file) for series, file in value.items()}
        elif name in _SOURCES:
            changed[name] = source(value) if isinstance(value, str) else [source(text) for text in value]
        elif name in _FOLDERS:
            changed[name] = change(value)
        elif name in _FILE_OPTIONS and isinstance(value, str):
            is_set_by_name = Path(value).stem == value and not os.path.isfile(folder / value)  # noqa: PTH113
            changed[name] = value if is_set_by_name else change(value)
    return changed
