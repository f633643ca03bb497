"""Estimates as they would have been in real time, vintage by vintage."""

import os
import tempfile
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gdpstan.analysis import real_time
from gdpstan.data.periods import label, parse_period
from gdpstan.data.series import Data, Series, named
from gdpstan.data.sources import Sources, read
from gdpstan.data.units import growth_rates, within
from gdpstan.data.vintages import parse_cutoff
from gdpstan.errors import InputError
from gdpstan.models import Model, model_class
from gdpstan.report.backtest_page import backtest_page, backtest_summary
from gdpstan.report.tables import write_table
from gdpstan.workflow.backtest_blocks import Block, run_blocks
from gdpstan.workflow.backtest_folder import BacktestFolder
from gdpstan.workflow.examples import data_or_example
from gdpstan.workflow.fitting import announce, split_options
from gdpstan.workflow.inputs import Inputs
from gdpstan.workflow.run_folder import plain
from gdpstan.workflow.sampling import require_between

_DEFAULT_VINTAGES = 24


@dataclass(frozen=True, repr=False)
class Backtest:
    """`tables` has `triangle`, `estimates`, `forecasts`, `later_revisions`, `revision_sizes` and `coverage`."""

    info: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return backtest_summary(self.info, self.tables)

    def plots(self) -> dict[str, Any]:
        return backtest_page(self.info, self.tables).plots()


def backtest(
    model: str,
    data: Sources | None = None,
    *,
    first_vintage: str | None = None,
    step: int = 1,
    refit_every: int = 12,
    forecast: int = 1,
    period: str | None = None,
    published: Sources | None = None,
    out: str | os.PathLike | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    **options: Any,
) -> Backtest:
    """Go through every `step`-th vintage from `first_vintage` to `as_of`, fitting at every `refit_every`-th
    of those and updating in between. The other options are those of `fit`.

    Finished work is kept in `out`, so calling again resumes. `period` is the one that the report follows,
    `published` holds another estimate's vintages, and `executor` replaces the pool of local processes.
    """
    require_between(step, 1, 1000, "--step")
    require_between(refit_every, 1, 10_000, "--refit-every")
    inputs = Inputs.of(data, published, options)
    read_data, options, notes = data_or_example(model, data, options)
    choices, sampling = split_options(options)
    final = model_class(model).from_data(read_data, choices, notes)
    if not final.is_linear:
        raise InputError(f"{model} has no backtest, since it cannot be updated. Use `gdpstan fit --as-of`.")
    measures = _measures(read_data, final)
    vintages = _vintages(measures, first_vintage, choices.as_of, step)
    rival = None if published is None else _published(published)
    followed = period and label(parse_period(period, final.panel.frequency, "--period"), final.panel.frequency)
    if followed and followed not in final.panel.labels:
        raise InputError(f"--period {period} is outside the sample, which ends in {final.panel.labels[-1]}.")
    notes.append(f"{len(vintages)} vintages from {vintages[0]} to {vintages[-1]}, with a fit at every {refit_every}.")
    announce(notes, final.warnings(), sampling.quiet)

    # Files are replaced by their contents, so that a worker needs none and an edited one is noticed.
    contents = {name: getattr(final.options, name) for name in ("priors", "calendar") if getattr(choices, name)}
    template = Block(model, read_data, replace(choices, **contents), replace(sampling, quiet=True), forecast, [])
    groups = [vintages[i : i + refit_every] for i in range(0, len(vintages), refit_every)]
    settings: dict[str, Any] = {name: asdict(getattr(template, name)) for name in ("options", "sampling")}
    settings |= {"model": model, "inputs": dict(read_data.hashes), "forecast": forecast, "blocks": groups}

    with tempfile.TemporaryDirectory() as scratch:
        folder = BacktestFolder(Path(scratch if out is None else out), plain(settings), overwrite, inputs)
        run_blocks(template, folder.waiting(), folder.keep, executor, sampling.quiet)
        entries = folder.entries()
        tables = real_time.backtest_tables(entries, final, measures, rival, vintages)
        info = {
            "title": final.title,
            "is_simulated": read_data.is_simulated,
            "vintages": vintages,
            "refits": sorted(set(entries["vintage"][entries["refit"]])),
            "unmixed": sorted(set(entries["vintage"][entries["refit"] & ~entries["mixed"]])),
            "period": followed or _first_new_period(tables["triangle"]),
        }
        if out is not None:
            with folder.new_results() as stage:
                for name, table in tables.items():
                    write_table(table, stage / f"{name}.csv")
                backtest_page(info, tables).write(stage)
    return Backtest(info, tables)


def _measures(data: Data, model: Model) -> list[Series]:
    """Each measure's growth in every vintage."""
    found, first = [], model.panel.first - 1
    for one in named(data, model.panel.units, "--measures"):
        if one.vintages is None:
            raise InputError(f"{one.place()} has no vintages, and a backtest needs them. Give a file of vintages.")
        found.append(
            growth_rates(within(one, first, None), model.panel.units[one.name], compounded=model.is_compounded)
        )
    return found


def _published(source: Sources) -> Series:
    series = read(source).series
    if len(series) > 1 or series[0].vintages is None:
        raise InputError(f"--published: {series[0].source} must hold the vintages of one series of growth rates.")
    return series[0]


def _vintages(measures: list[Series], first: str | None, last: str | None, step: int) -> list[str]:
    every = sorted({name for one in measures if one.vintages for name in one.vintages.labels})
    dates = np.array([parse_cutoff(name, "vintage", first_day=True) for name in every])
    inside = np.ones(len(every), bool)
    if last is not None:
        inside &= dates <= parse_cutoff(last, "--as-of")
    if first is not None:
        inside &= dates >= parse_cutoff(first, "--first-vintage", first_day=True)
    chosen = np.array(every)[inside].tolist()
    chosen = chosen[::step] if first else chosen[::-step][:_DEFAULT_VINTAGES][::-1]
    if len(chosen) < 2:
        raise InputError(
            f"A backtest needs two vintages or more; the data run from {every[0]} to {every[-1]}. "
            "Check --first-vintage, --as-of and --step."
        )
    return chosen


def _first_new_period(triangle: pd.DataFrame) -> str:
    is_new = triangle.iloc[:, 1].isna()
    return triangle["period"][is_new].iloc[0] if is_new.any() else triangle["period"].iloc[-1]
