"""What every result with a page can do."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from gdpstan.report.tables import write_table
from gdpstan.workflow.inputs import NO_INPUTS, Inputs
from gdpstan.workflow.output import output_folder

if TYPE_CHECKING:
    from gdpstan.report.page import Page


@dataclass(frozen=True, repr=False, kw_only=True)
class Reported(ABC):
    inputs: Inputs = NO_INPUTS

    @abstractmethod
    def _page(self) -> "Page": ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """By the stem of their files."""

    def plots(self) -> dict[str, Any]:
        """The report's figures by name, as plotnine objects."""
        return self._page().plots()

    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        with output_folder(folder, overwrite, self.inputs) as stage:
            for name, table in self._tables().items():
                write_table(table, stage / f"{name}.csv")
            self._page().write(stage)
