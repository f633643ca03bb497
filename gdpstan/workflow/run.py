"""A fitted model."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gdpstan.analysis import spans
from gdpstan.analysis.metadata import without_none
from gdpstan.analysis.results import Results
from gdpstan.analysis.weights import weight_tables
from gdpstan.arguments import filled
from gdpstan.data.panel import Panel
from gdpstan.data.periods import ANNUAL, parse_period
from gdpstan.data.record import Record
from gdpstan.errors import InputError
from gdpstan.machine.processes import in_background
from gdpstan.models import spec_named
from gdpstan.models.building import build
from gdpstan.models.contract import Model
from gdpstan.notices import Notice, warn
from gdpstan.options import Formats
from gdpstan.report.run_sheets import run_sheets
from gdpstan.report.run_text import run_summary
from gdpstan.report.workbook import WORKBOOK, write_workbook
from gdpstan.statespace.batches import representative_draws
from gdpstan.statespace.form import Draws
from gdpstan.workflow import citing
from gdpstan.workflow.config import FILE_NAME, Config
from gdpstan.workflow.output import NO_INPUTS, Inputs, output_folder
from gdpstan.workflow.run_folder import read_results, require_name, write_results

if TYPE_CHECKING:
    from gdpstan.report.page import Page

log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Run(Results):
    """A fitted model. `tables` has every result by name, `draws` the arrays by chain and draw, and `info` run.json."""

    program: str | None = None  # The Stan program that `stan_data` is for, as one text.
    series: Record | None = None  # The user's numbers. A scenario and an earlier release's run have none.
    config: Config | None = None  # The settings that repeat it.
    inputs: Inputs | None = None  # The files that it read. Without this, they are known by their hashes.
    record: Path | None = None  # The run.json that it was loaded from.
    formats: Formats = field(default_factory=Formats)  # What `save` writes unless it is told otherwise.

    def __repr__(self) -> str:
        return run_summary(self, spec_named(self.details.model).presentation)

    @property
    def folder(self) -> str | None:
        """The folder that it was loaded from, relative to the current one if it lies within that."""
        if self.record is None:
            return None
        folder, here = self.record.parent, Path.cwd().resolve()
        return (folder.relative_to(here) if folder.is_relative_to(here) else folder).as_posix()

    @property
    def estimate(self) -> pd.DataFrame:
        """True growth given all the data, in percent at an annual rate."""
        return self.common.estimate

    @property
    def filtered(self) -> pd.DataFrame:
        """True growth given the data up to each period."""
        return self.common.filtered

    @property
    def level(self) -> pd.DataFrame | None:
        return self.common.level

    @property
    def parameters(self) -> pd.DataFrame:
        return self.common.parameters

    @property
    def problems(self) -> list[str]:
        """The diagnostics that failed."""
        return [str(problem) for problem in self.details.diagnostics.problems]

    @property
    def citation(self) -> str:
        """What was run, and the references for it, as text."""
        return citing.citation(self.details)

    @property
    def bibtex(self) -> str:
        """The same references, as BibTeX."""
        return citing.bibtex(self.details)

    def by_period(self, table: str = "estimate") -> pd.DataFrame:
        """A copy of one of `tables`, indexed by pandas periods, so that `.loc["2008Q4"]`, joins and plots work."""
        names = [name for name, frame in self.tables.items() if "period" in frame]
        if table not in names:
            raise InputError(Notice("no-such-table", table=table, names=names))
        frame = self.tables[table]
        # A table with both months and quarters gets an index of objects, since a PeriodIndex has one frequency.
        index = pd.Index([_as_pandas_period(str(period)) for period in frame["period"]], name="period")
        return frame.drop(columns="period").set_axis(index)

    def growth_between(self, earlier: str | int, later: str | int) -> pd.DataFrame:
        """Growth from one period to another, or between the means of two spans such as "1340:1347"."""
        return spans.growth_between(self, earlier, later)

    def growth_every(self, years: int) -> pd.DataFrame:
        """Growth between the means of successive spans of so many calendar years, such as decades."""
        return spans.growth_every(self, years)

    def weights(self, period: str | int) -> dict[str, pd.DataFrame]:
        """The tables `weights` and `rmse` on the release schedule of this period."""
        model, draws = restore(self)
        return weight_tables(model, draws, parse_period(period, model.panel.frequency, "period"))

    def plots(self) -> dict[str, Any]:
        """The report's figures by name, as plotnine objects."""
        return self._page().plots()

    def save(
        self,
        folder: str | os.PathLike,
        *,
        overwrite: bool = False,
        report: bool = True,
        excel: bool | None = None,
        figures: str | None = None,
    ) -> None:
        """Write the run folder. Drawing the report takes a few seconds.

        `excel` adds a workbook, and `figures` is png, svg or pdf. By default they are as in the call that made the run.
        """
        formats = filled(Formats, vars(self.formats) | without_none({"excel": excel, "figures": figures}))
        inputs = self.inputs or Inputs(hashes=frozenset(self.details.inputs.values()))
        with (
            output_folder(folder, overwrite, inputs) as stage,
            in_background(partial(write_results, self, self.program, self.series, stage)) as wait_for_results,
        ):
            if self.config:
                (stage / FILE_NAME).write_text(self.config.text(Path(folder)), encoding="utf-8")
            if report:
                with _dispensable(stage / "report.html", stage / "figures"):
                    replace(self._page(), figure_format=formats.figures).write(stage)
            wait_for_results()
            if formats.excel:
                with _dispensable(stage / WORKBOOK):
                    write_workbook(run_sheets(self, spec_named(self.details.model).presentation), stage / WORKBOOK)

    def _page(self) -> "Page":
        from gdpstan.report.run_page import run_page  # Slow to import, and a backtest's workers draw nothing.

        return run_page(self, spec_named(self.details.model).presentation)

    def _repr_html_(self) -> str:
        from gdpstan.report.page import as_html

        plots = self.plots()
        if self.details.panel.frequency == ANNUAL and not self.details.assumed:
            return as_html(repr(self), plots["level"], "The true level with its bands")
        return as_html(repr(self), plots.get("nowcast") or plots.get("growth") or plots.get("recent_growth"))


@contextmanager
def _dispensable(file: Path, folder: Path | None = None) -> Iterator[None]:
    """If the block fails, warn and remove what it wrote, so that the run still keeps its draws."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        log.debug("Writing %s failed.", file.name, exc_info=True)
        warn(Notice("report-failed", file=file.name, error=repr(error)))
        file.unlink(missing_ok=True)
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


def _as_pandas_period(text: str) -> pd.Period:
    if "Q" in text:
        year, quarter = text.split("Q")
        return pd.Period(year=int(year), quarter=int(quarter), freq="Q")
    year, _, month = text.partition("-")
    return pd.Period(year=int(year), month=int(month or 12), freq="M" if month else "Y")


def load(folder: str | os.PathLike) -> Run:
    """Open a run folder."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(Notice("not-a-folder-name", kind=type(folder).__name__))
    require_name(folder)
    results, program, series = read_results(Path(folder))
    return Run(
        **vars(results),
        program=program,
        series=series,
        config=Config.kept_in(Path(folder)),
        inputs=NO_INPUTS,
        record=Path(folder).resolve() / "run.json",
    )


def as_run(run: Run | str | os.PathLike) -> Run:
    return run if isinstance(run, Run) else load(run)


def restore(run: Results) -> tuple[Model, Draws]:
    """The model on the run's own data, and its representative draws."""
    details = run.details
    if details.edited_program and not details.follows_model:
        raise InputError(Notice("run-is-not-the-model", file=details.edited_program["file"]))
    spec = spec_named(details.model)
    options = spec.options(**details.options)
    variant, _ = spec.choose_variant(options)
    model = build(variant, Panel.from_table(run.common.data, details.panel), options)
    step = details.paths_per_draw or 1
    return model, representative_draws(
        model, {name: np.concatenate(run.draws[name])[::step] for name in model.parameters.variables}
    )
