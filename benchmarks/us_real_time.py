"""What the real-time benchmarks share: US growth in every vintage, and a backtest's own runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import gdpstan
from benchmarks.measure import data
from gdpstan.workflow.backtest_blocks import Block, runs_of
from gdpstan.workflow.fitting import read_request


def published_growth(measure: str) -> pd.DataFrame:
    """Periods by vintages."""
    table = gdpstan.read(data(f"us/{measure}_vintages.csv")).table
    return 400 * np.log(table.pivot(index="period", columns="vintage", values="value")).diff()


def yardstick_growth() -> pd.Series:
    """The mean of GDP's and GDI's growth as they stood in July 2025. It is not the truth."""
    return (published_growth("gdp")["2025-07"] + published_growth("gdi")["2025-07"]) / 2


def backtest_runs(
    model: str, files: list[str], days: Sequence[str], refit_every: int, **options: Any
) -> Iterator[tuple[str, gdpstan.Run]]:
    """The run that `backtest` makes on each day. Its tables alone would not give a density, or any day one likes.

    A fit that fails its diagnostics is repeated once, with more draws and smaller steps.
    """
    request = read_request(model, files, options | {"quiet": True}, 2)
    careful = replace(request, sampling=replace(request.sampling, draws=2000, adapt_delta=0.99))
    for first in range(0, len(days), refit_every):
        own = {day: np.datetime64(day) for day in days[first : first + refit_every]}
        day, fitted = next(runs := runs_of(Block(request, own)))
        if fitted.problems:
            print(f"Repeating {model} {options} at {day}:", *fitted.problems, flush=True)
            day, fitted = next(runs := runs_of(Block(careful, own)))
        yield day, fitted
        yield from runs
