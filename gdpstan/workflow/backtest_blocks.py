"""One unit of a backtest: a fit, and the updates that follow it. It can run on any machine."""

from dataclasses import dataclass, replace

import pandas as pd

from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.models.options import Options
from gdpstan.workflow.fitting import fit_data
from gdpstan.workflow.run import Run
from gdpstan.workflow.sampling import Sampling
from gdpstan.workflow.updating import update


@dataclass(frozen=True)
class Block:
    model: str
    data: Data
    options: Options
    sampling: Sampling
    forecast: int
    vintages: list[str]


def run_block(block: Block) -> pd.DataFrame:
    """Every vintage's estimates, forecasts and predicted releases, told apart by the column `kind`."""
    fitted: Run | None = None
    entries = []
    for vintage in block.vintages:
        try:
            run = fitted and _updated(block, fitted, vintage)
            if run is None:
                options = replace(block.options, as_of=vintage)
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
    run = update(
        fitted,
        block.data,
        as_of=vintage,
        end=end,
        forecast=block.forecast,
        seed=block.sampling.seed,
        quiet=True,
    )
    return None if run.info["numbers_left_out"] else run
