"""A backtest's work, in blocks that can run on any machine: each is a fit and the updates that follow it."""

from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
from tqdm import tqdm

from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.models.options import Options
from gdpstan.processes import cores, worker_pool
from gdpstan.workflow.fitting import fit_data
from gdpstan.workflow.run import Run
from gdpstan.workflow.sampling import Sampling
from gdpstan.workflow.updating import Arrival, advance

_BLOCKS_IN_FLIGHT = 32


@dataclass(frozen=True)
class Block:
    model: str
    data: Data
    options: Options
    sampling: Sampling
    forecast: int
    days: Mapping[str, np.datetime64]  # Of every vintage.
    vintages: list[str]

    def as_of(self, vintage: str) -> str:
        """Its very day: the rest of its month may hold another series' vintage."""
        return str(self.days[vintage])


def run_block(block: Block) -> pd.DataFrame:
    """Every vintage's estimates, forecasts and predicted releases, told apart by the column `kind`."""
    fitted: Run | None = None
    entries = []
    for vintage in block.vintages:
        try:
            run = fitted and _updated(block, fitted, vintage)
            if run is None:
                options = replace(block.options, as_of=block.as_of(vintage))
                run = fitted = fit_data(
                    block.model, block.data, options, block.sampling, forecast=block.forecast, notes=[]
                )
        except InputError as error:
            raise InputError(f"At vintage {vintage}: {error}") from error
        marks = {"vintage": vintage, "refit": run is fitted, "mixed": not run.problems}
        entries += [
            run.tables[kind].assign(kind=kind, **marks)
            for kind in ("estimate", "filtered", "forecast", "next_releases")
            if kind in run.tables
        ]
    return pd.concat(entries, ignore_index=True)


def _updated(block: Block, fitted: Run, vintage: str) -> Run | None:
    """None if the data have rows or versions that the fit has no parameters for."""
    end = None if block.options.end is None else str(block.options.end)
    arrival = Arrival(block.data, block.as_of(vintage), end)
    run = advance(fitted, arrival, forecast=block.forecast, seed=block.sampling.seed, quiet=True, explains=False)
    return None if run.info["numbers_left_out"] else run


def run_blocks(
    template: Block,
    waiting: dict[str, list[str]],
    keep: Callable[[str, pd.DataFrame], None],
    executor: Executor | None,
    quiet: bool,
) -> None:
    """Hand each block's name and entries to `keep` as it finishes."""
    queue = iter(waiting.items())
    running: dict[Future, str] = {}
    with ExitStack() as stack:
        pool = executor or stack.enter_context(worker_pool(cores()))
        stack.callback(lambda: [future.cancel() for future in running])
        bar = None
        while True:
            for name, vintages in islice(queue, _BLOCKS_IN_FLIGHT - len(running)):
                running[pool.submit(run_block, replace(template, vintages=vintages))] = name
            if not running:
                return
            total = sum(map(len, waiting.values()))
            bar = bar or stack.enter_context(tqdm(total=total, desc="Backtest", unit="vintage", disable=quiet or None))
            done = wait(running, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda one: one.exception() is not None):  # Keep work before failing.
                name = running.pop(future)
                keep(name, future.result())
                bar.update(len(waiting[name]))
