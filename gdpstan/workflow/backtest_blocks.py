"""A backtest's work, in blocks that can run on any machine: each is a fit and the updates that follow it."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gdpstan.engine.choice import engine_for_workers
from gdpstan.errors import InputError
from gdpstan.machine.progress import Progress
from gdpstan.workflow.backtest_folder import BacktestFolder
from gdpstan.workflow.executors import run_tasks
from gdpstan.workflow.fitting import Request, fit_request
from gdpstan.workflow.newer_data import NewerData
from gdpstan.workflow.run import Run
from gdpstan.workflow.sampling import program_of
from gdpstan.workflow.updating import advance

_KEPT_TABLES = ("estimate", "filtered", "forecast", "next_releases", "quarters")


@dataclass(frozen=True)
class Block:
    request: Request
    days: Mapping[str, np.datetime64]  # Of its vintages. The rest of their months may hold other series' vintages.


def runs_of(block: Block) -> Iterator[tuple[str, Run]]:
    """Each vintage, with its fit or its update."""
    fitted: Run | None = None
    request = block.request
    for vintage, day in block.days.items():
        try:
            run = fitted and _updated(request, fitted, str(day))
            if run is None:
                options = replace(request.options, as_of=str(day))
                run = fitted = fit_request(replace(request, options=options), checks=False)
        except InputError as error:
            raise InputError(f"At vintage {vintage}: {error}") from error
        yield vintage, run


def run_block(block: Block) -> pd.DataFrame:
    """Every vintage's estimates, forecasts and predicted releases, told apart by the column `kind`."""
    entries = []
    for vintage, run in runs_of(block):
        marks = {"vintage": vintage, "refit": run.details.fitted_through is None, "mixed": not run.problems}
        entries += [run.tables[kind].assign(kind=kind, **marks) for kind in _KEPT_TABLES if kind in run.tables]
    return pd.concat(entries, ignore_index=True)


def _updated(request: Request, fitted: Run, as_of: str) -> Run | None:
    """None if the data have rows or versions that the fit has no parameters for."""
    arrival = NewerData(request.data, as_of, request.options.end)
    run = advance(fitted, arrival, forecast=request.forecast, seed=request.sampling.seed, quiet=True, explains=False)
    return None if run.details.numbers_left_out else run


def run_blocks(
    request: Request, days: Mapping[str, np.datetime64], folder: BacktestFolder, executor: Executor | None, advice: str
) -> None:
    """Do those that the folder lacks, and keep each as it finishes. `advice` is for when a worker fails."""
    if not (waiting := folder.waiting()):
        return
    sampling = replace(request.sampling, quiet=True)
    if sampling.uses_stan:
        program, are_local = program_of(request.model([])), executor is None
        engine = engine_for_workers(program, sampling.engine, needs_optimiser=sampling.is_mle, are_local=are_local)
        sampling = replace(sampling, engine=engine)
    for_workers = replace(request, sampling=sampling)
    blocks = {name: Block(for_workers, {one: days[one] for one in vintages}) for name, vintages in waiting.items()}
    with Progress("Backtest", sum(map(len, waiting.values())), "vintages", show=not request.sampling.quiet) as progress:

        def keep(name: str, entries: pd.DataFrame) -> None:
            folder.keep(name, entries)
            progress.advance(len(waiting[name]))

        run_tasks(run_block, blocks, keep, executor, how_to_resume=advice)
