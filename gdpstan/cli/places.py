"""Where a command reads, and where it writes."""

from itertools import count
from pathlib import Path
from typing import Any

import gdpstan
from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.workflow.output import check_output

DONE, DIAGNOSTICS_FAILED = 0, 3
_DIALECT = ("sheet", "encoding", "decimal", "date_order")


class Target:
    """Where a command will write. It is checked before the work, and a default name is chosen after it."""

    def __init__(self, stem: str, options: dict[str, Any]) -> None:
        self._stem, self._out, self.overwrite = (
            stem,
            options.pop("out", None),
            options.pop("overwrite", False),
        )

    @property
    def folder(self) -> Path:
        numbered = (Path("runs") / f"{self._stem}-{number}" for number in count(1))
        return Path(self._out) if self._out else next(folder for folder in numbered if not folder.exists())

    def checked(self, *inputs: str) -> "Target":
        for path in inputs:
            if Path(path).resolve().is_relative_to(self.folder.resolve()):
                raise InputError(f"{self.folder} holds {path}, which this command reads. Choose another --out.")
        check_output(self.folder, self.overwrite)
        return self

    def save(self, result: Any) -> None:
        folder = self.folder
        result.save(folder, overwrite=self.overwrite)
        print(f"{result}\n\nReport: {folder / 'report.html'}")


def input_files(options: dict[str, Any]) -> list[str]:
    named = [str(options[name]) for name in ("priors", "weights", "calendar") if name in options]
    return [source.split("=", 1)[-1] for source in options.get("sources", [])] + named


def read_sources(options: dict[str, Any]) -> Data:
    return gdpstan.read(options.pop("sources"), **{name: options.pop(name) for name in _DIALECT if name in options})


def read_if_given(options: dict[str, Any]) -> Data | None:
    if options.get("sources"):
        return read_sources(options)
    options.pop("sources", None)
    return None
