"""Where a command reads, and where it writes."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import gdpstan
from gdpstan.arguments import Arguments, filled
from gdpstan.data.series import Data
from gdpstan.errors import InputError, MachineError
from gdpstan.machine.processes import in_background
from gdpstan.models import MODELS
from gdpstan.notices import Notice
from gdpstan.options import Formats, ReadingOptions
from gdpstan.reader.sources import split_source
from gdpstan.schema import Command, options_of
from gdpstan.workflow.config import Settings, with_config
from gdpstan.workflow.layouts import Layout
from gdpstan.workflow.output import NO_INPUTS, Inputs, check_output, check_writable

DONE, DIAGNOSTICS_FAILED = 0, 3
_RUNS = Path("runs")


class Target:
    """Where a command will write. It is checked before the work, and a default name is claimed on first use."""

    def __init__(self, stem: str, options: Settings, layout: Layout | None = None) -> None:
        out, self.overwrite = options.get("out"), options.get("overwrite", False)
        formats = filled(Formats, options)
        self._stem, self._names, self._inputs = stem, layout.names_in(formats) if layout else [], NO_INPUTS
        self._formats = {name: options[name] for name in options_of(Formats) if name in options}
        self._folder = Path(os.path.expanduser(out)) if out else None  # noqa: PTH111

    @property
    def folder(self) -> Path:
        self._folder = self._folder or _claim(_RUNS / self._stem)
        return self._folder

    def is_inside(self, other: str) -> bool:
        return (self._folder or _RUNS).resolve().is_relative_to(Path(other).resolve())

    def checked(self, *inputs: object) -> "Target":
        self._inputs = Inputs.of(inputs)
        if self._folder:
            check_output(self._folder, self.overwrite, self._inputs, self._names)
        else:
            check_writable(_RUNS)
        return self

    @contextmanager
    def claimed(self) -> Iterator[Path]:
        """Yield the folder. A default folder is removed again if nothing is written in it."""
        is_default, had_runs = self._folder is None, _RUNS.exists()
        folder = self.folder
        try:
            yield folder
        finally:
            if is_default:
                with suppress(OSError):  # Raised unless they are empty.
                    folder.rmdir()
                    if not had_runs:
                        _RUNS.rmdir()

    def save(self, result: Any) -> None:
        result = replace(result, inputs=self._inputs)
        with self.claimed() as folder, in_background(partial(str, result)) as wait_for_summary:
            try:
                result.save(folder, overwrite=self.overwrite, **self._formats)
            except InputError as refusal:  # The folder has changed since it was checked.
                result.save(spare := _claim(folder.resolve()), **self._formats)
                raise InputError(Notice("saved-elsewhere", cause=refusal.notice, folder=str(spare))) from None
            except MachineError as failure:  # Another disk may have room for what took so long to compute.
                spare = Path(tempfile.mkdtemp(prefix="gdpstan-result-"))
                try:
                    result.save(spare, **self._formats)
                except MachineError:
                    shutil.rmtree(spare, ignore_errors=True)
                    raise failure from None
                raise MachineError(Notice("saved-elsewhere", cause=failure.notice, folder=str(spare))) from None
            summary = wait_for_summary()
        report = folder / "report.html"
        print(f"{summary}\n\nReport: {report}" if report.exists() else f"{summary}\n\nResults: {folder}")


def _claim(stem: Path) -> Path:
    """Make the first free folder among STEM-1, STEM-2 and so on. Of two processes, only one can make each."""
    check_writable(stem.parent)
    numbers = count(1)
    while True:
        stem.parent.resolve().mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError, FileNotFoundError):
            (folder := Path(f"{stem}-{next(numbers)}")).mkdir()
            return folder


def arguments_of(command: Command, given: Settings) -> Arguments:
    """The arguments of the command line, and for the rest those of its --config file.

    The file may name the model or the run, in which case the first word on the command line may be a source.
    """
    first = "run" if "run" in command.options else "model"
    word = given.get(first)
    if word and "config" in given and not (Path(word).is_dir() if first == "run" else word in MODELS):
        looks_like_a_source = bool(Inputs.of(word).paths) or os.path.isdir(split_source(word).path)  # noqa: PTH112
        if looks_like_a_source:
            given = given | {first: None, "sources": [word, *given.get("sources", [])]}
    return with_config(Arguments.of(command, given))


def read_sources(options: Settings) -> Data:
    """The data in a command's sources, read as its flags say."""
    return gdpstan.read(options["sources"], **{name: options.get(name) for name in options_of(ReadingOptions)})
