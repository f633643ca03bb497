"""The public call `update`."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from gdpstan.arguments import Arguments, with_options_of
from gdpstan.data.series import Data
from gdpstan.data.series_table import redescribed
from gdpstan.errors import InputError
from gdpstan.interface import UPDATE
from gdpstan.notices import Notice, gathering
from gdpstan.options import ChangesToRun, Formats, ReadingOptions
from gdpstan.reader.series_table import read_series_table
from gdpstan.reader.sources import Sources, read_for_update
from gdpstan.workflow.config import Config, with_config
from gdpstan.workflow.newer_data import NewerData
from gdpstan.workflow.output import Inputs
from gdpstan.workflow.reading import reading_on_spare_core
from gdpstan.workflow.renewing import StartingPoint, forecast_of, renewed_run
from gdpstan.workflow.run import Run, as_run
from gdpstan.workflow.run_folder import read_record


@with_options_of(UPDATE)
def update(run: Run | str | os.PathLike | None = None, data: Sources | None = None, **options: Any) -> Run:
    """A new run with newer data and the old parameter draws. Series that are not given stay as they were.

    Its tables `changes` and `contributions` say what moved and why, `history` has the estimates of the runs before
    it, and `info["refit_due"]` lists the reasons to fit again.

    run: a run, or its folder.
    data: whatever `read` takes or returns.
    """
    return update_with(with_config(Arguments.of_call(UPDATE, {"run": run, **options}, data)))


def update_with(arguments: Arguments) -> Run:
    sources = arguments["sources"]
    if sources is None:
        raise InputError(Notice("update-needs-data"))
    changes = arguments.record(ChangesToRun)
    run, options = arguments["run"], arguments.record(ReadingOptions)

    @cache
    def starting_point() -> StartingPoint:
        return StartingPoint.of(as_run(run), arguments["report_as"])

    def read() -> Data:
        """The newer data, at the frequencies of the run's series. Only an earlier release's run is opened for those."""
        saved = run.series if isinstance(run, Run) else read_record(Path(run))
        frequencies = {name: kept.series.frequency for name, kept in (saved or starting_point().record).items()}
        return read_for_update(sources, frequencies, options)

    with reading_on_spare_core(read, sources) as wait:
        start = starting_point()
        data = wait()
    forecast = forecast_of(start.run) if changes.forecast is None else changes.forecast
    if arguments["series"] is not None:
        table = read_series_table(arguments["series"], arguments["encoding"])
        with gathering() as found:
            start = replace(start, record=redescribed(start.record, table, start.model.options.series, data))
        data = replace(data, notes=(*data.notes, *found.notes))
    newer = NewerData(data, arguments["as_of"], arguments["end"], changes.volatile, arguments["trust_data"])
    new_run, _ = renewed_run(start, newer, forecast=forecast, seed=arguments["seed"], quiet=arguments["quiet"])
    config = Config.of_call("update", arguments.given, new_run.details.options)
    inputs = Inputs.of(start.run.record, arguments.files)
    return replace(new_run, inputs=inputs, config=config, formats=arguments.record(Formats))
