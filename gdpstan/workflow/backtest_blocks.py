"""A backtest's work, in blocks that can run on any machine: each is a fit and the updates that follow it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gdpstan.analysis.real_time import OUTLOOK, SKIPPED
from gdpstan.data.periods import MONTHLY, parse_period
from gdpstan.engine.choice import engine_for_workers
from gdpstan.errors import InputError
from gdpstan.machine.progress import Progress
from gdpstan.models.contract import Model
from gdpstan.statespace.summaries import GROWTH
from gdpstan.workflow.backtest_folder import BacktestFolder
from gdpstan.workflow.executors import run_tasks
from gdpstan.workflow.fitting import Request, fit_request
from gdpstan.workflow.newer_data import NewerData
from gdpstan.workflow.run import Run
from gdpstan.workflow.sampling import program_of
from gdpstan.workflow.updating import advance


@dataclass(frozen=True)
class Vintage:
    label: str
    day: np.datetime64  # The rest of its month may hold other series' vintages.
    ahead: int  # How many of the model's periods must be forecast for the scores.


@dataclass(frozen=True)
class Block:
    request: Request
    vintages: Sequence[Vintage]


def run_blocks(
    request: Request,
    model: Model,
    vintages: Sequence[Vintage],
    folder: BacktestFolder,
    executor: Executor | None,
    advice: str,
) -> None:
    """Do those that the folder lacks, and keep each as it finishes. `advice` is for when a worker fails."""
    waiting = folder.waiting()
    if not waiting:
        return
    sampling = replace(request.sampling, quiet=True)
    if sampling.uses_stan:
        program = program_of(model)
        engine = engine_for_workers(
            program, sampling.engine, needs_optimiser=sampling.is_mle, are_local=executor is None
        )
        sampling = replace(sampling, engine=engine)
    for_workers = replace(request, sampling=sampling)
    by_label = {vintage.label: vintage for vintage in vintages}
    blocks = {name: Block(for_workers, [by_label[label] for label in labels]) for name, labels in waiting.items()}

    count = sum(len(labels) for labels in waiting.values())
    with Progress("Backtest", count, "vintages", show=not request.sampling.quiet) as progress:

        def keep(name: str, entries: pd.DataFrame) -> None:
            folder.keep(name, entries)
            progress.advance(len(waiting[name]))

        run_tasks(run_block, blocks, keep, executor, how_to_resume=advice)


def run_block(block: Block) -> pd.DataFrame:
    """Every vintage's tables, one below the other, told apart by the column `kind`.

    A vintage is an update of the block's last fit if it can be, and else a new fit. One that cannot even be fitted
    is skipped, with the reason, so that no single vintage can stop a backtest.
    """
    entries = []
    fitted: Run | None = None
    for vintage in block.vintages:
        options = replace(block.request.options, as_of=str(vintage.day))
        request = replace(block.request, options=options, forecast=max(block.request.forecast, vintage.ahead))
        run = None if fitted is None else _updated(fitted, request)
        if run is None:
            try:
                run = fitted = fit_request(request, checks=False)
            except InputError as error:
                refusal = {"kind": SKIPPED, "vintage": vintage.label, "refit": False, "mixed": True}
                entries.append(pd.DataFrame([refusal | {"reason": str(error)}]))
                continue
        marks = {"vintage": vintage.label, "refit": run is fitted, "mixed": not run.problems}
        entries += [
            table.assign(kind=kind, **marks) for kind, table in _kept_tables(run, block.request.forecast).items()
        ]
    return pd.concat(entries, ignore_index=True)


def _updated(fitted: Run, request: Request) -> Run | None:
    """None if the update is refused, or if the data have rows or versions that the fit has no parameters for."""
    newer = NewerData(request.data, request.options.as_of, request.options.end)
    with suppress(InputError):
        run = advance(fitted, newer, forecast=request.forecast, seed=request.sampling.seed, quiet=True, explains=False)
        if not run.details.numbers_left_out:
            return run
    return None


def _kept_tables(run: Run, forecast: int) -> dict[str, pd.DataFrame]:
    """By kind. Only `OUTLOOK` and the official figures reach further ahead than the user's own --forecast."""
    outputs = run.outputs
    names = [output.table for output in outputs if output.is_growth] + ["filtered", "official_figures"]
    tables = {name: run.tables[name] for name in names if name in run.tables}
    if (outlook := run.tables.get(run.headline.forecast_table)) is not None:
        tables[OUTLOOK] = outlook
    if forecast:
        tables[GROWTH.forecast_table] = run.tables[GROWTH.forecast_table].head(forecast)
    if (releases := run.tables.get("next_releases")) is not None:
        last_period = tables.get(GROWTH.forecast_table, tables[GROWTH.table])["period"].iloc[-1]
        tables["next_releases"] = releases[releases["period"].map(_last_month) <= _last_month(last_period)]
    return tables


def _last_month(period: str) -> int:
    return parse_period(period, MONTHLY, "period", end=True)
