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
from gdpstan.analysis.metadata import plain
from gdpstan.analysis.real_time import BacktestDetails
from gdpstan.data.panel import Panel
from gdpstan.data.periods import label, parse_period
from gdpstan.data.series import Data, Series
from gdpstan.data.units import decide_units, describe_convention, describe_units, growth_rates, within
from gdpstan.data.vintages import parse_cutoff
from gdpstan.errors import InputError
from gdpstan.models.contract import Model
from gdpstan.options import require_between
from gdpstan.reader.sources import Sources, read
from gdpstan.report.backtest_page import backtest_page, backtest_summary
from gdpstan.report.tables import write_table
from gdpstan.workflow import first_release
from gdpstan.workflow.backtest_blocks import run_blocks
from gdpstan.workflow.backtest_folder import BacktestFolder, settings_of_first_release
from gdpstan.workflow.fitting import Request, announce, read_request
from gdpstan.workflow.inputs import Inputs

_DEFAULT_VINTAGES = 24


@dataclass(frozen=True, repr=False)
class Backtest:
    """`tables` has `triangle`, `estimates`, `forecasts`, `later_revisions`, `revision_sizes` and `coverage`."""

    info: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return backtest_summary(BacktestDetails(**self.info), self.tables)

    def plots(self) -> dict[str, Any]:
        return backtest_page(BacktestDetails(**self.info), self.tables).plots()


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
    request = read_request(model, data, options, forecast)
    if not request.spec.has_backtest:
        raise InputError(f"{model} has no backtest, since it cannot be updated. Use `gdpstan fit --as-of`.")
    notes = list(request.data.notes)
    if begun := None if out is None or overwrite else settings_of_first_release(Path(out)):
        request = first_release.resumed_request(request)
        notes.append("This backtest was begun by an earlier gdpstan, and keeps its priors, units and volatile periods.")

    final = request.model(notes)
    measures = _measures(request.data, final)
    days, frequency = _vintages(_with_vintages(request.data, final), first_vintage, step), measures[0].frequency
    rival = None if published is None else _published(published, final.convention, frequency, notes)
    followed, vintages = period and _followed(period, final.panel, frequency), list(days)
    notes.append(f"{len(vintages)} vintages from {vintages[0]} to {vintages[-1]}, with a fit at every {refit_every}.")
    announce(notes, final.warnings(), request.sampling.quiet)

    request = _with_contents_for_files(request, final)
    settings = _settings(request, [vintages[i : i + refit_every] for i in range(0, len(vintages), refit_every)])
    if begun and first_release.is_same_backtest(begun, settings, request.spec):
        settings = begun
    advice = "Finished blocks are kept: run the same command to go on." if out else "Give out= to keep finished blocks."
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs.of(data, published, options)
        folder = BacktestFolder(Path(scratch if out is None else out), settings, overwrite, inputs)
        run_blocks(request, days, folder, executor, advice)
        entries = folder.entries()
        tables = real_time.backtest_tables(entries, final.panel, measures, rival, days)
        refits = entries[entries["refit"]]
        details = BacktestDetails(
            title=request.spec.title,
            is_simulated=request.data.is_simulated,
            convention=describe_convention(final.convention, frequency),
            warnings=final.warnings(),
            vintages=vintages,
            refits=sorted(set(refits["vintage"])),
            unmixed=sorted(set(refits["vintage"][~refits["mixed"]])),
            period=followed or _first_new_period(real_time.at_the_measures_frequency(tables)["triangle"]),
        )
        if out is not None:
            with folder.new_results() as stage:
                for name, table in tables.items():
                    write_table(table, stage / f"{name}.csv")
                backtest_page(details, tables).write(stage)
    return Backtest(asdict(details), tables)


def _with_contents_for_files(request: Request, final: Model) -> Request:
    """So that a worker needs no file, and an edited one is noticed."""
    given = [name for name in request.options.file_names() if getattr(request.options, name)]
    return replace(request, options=replace(request.options, **{name: getattr(final.options, name) for name in given}))


def _settings(request: Request, blocks: list[list[str]]) -> dict[str, Any]:
    """What must be the same to resume. The engine need not, since changing it is a remedy."""
    sampling = {name: value for name, value in vars(request.sampling).items() if name not in ("engine", "quiet")}
    settings = {"options": vars(request.options), "sampling": sampling, "model": request.spec.name}
    work = {"inputs": dict(request.data.hashes), "forecast": request.forecast, "blocks": blocks, "format": 2}
    return plain(settings | work)


def _followed(period: str, panel: Panel, frequency: int) -> str:
    followed, step = parse_period(period, frequency, "--period"), panel.frequency // frequency
    if followed not in panel.periods // step:
        raise InputError(f"--period {period} is outside the sample, which ends in {panel.labels[-1]}.")
    return label(followed, frequency)


def _with_vintages(data: Data, model: Model) -> list[Series]:
    """The series whose releases make the backtest's vintages, up to --as-of."""
    found = [one for one in data.series if one.name in model.panel.units or one.name in model.driving_series]
    for one in found:
        if one.vintages is None:
            raise InputError(f"{one.place()} has no vintages, and a backtest needs them. Give a file of vintages.")
    return [one if model.options.as_of is None else one.as_of(model.options.as_of) for one in found]


def _measures(data: Data, model: Model) -> list[Series]:
    """Each measure's growth in every vintage up to --as-of."""
    known, panel = {one.name: one for one in _with_vintages(data, model)}, model.panel
    return [
        growth_rates(within(known[name], panel.first // panel.step(name) - 1, None), units, model.convention)
        for name, units in panel.units.items()
    ]


def _published(source: Sources, convention: str, frequency: int, notes: list[str]) -> Series:
    """The rival's growth, in the model's convention."""
    rival, *others = read(source).series
    if others or rival.vintages is None or rival.frequency != frequency:
        raise InputError(
            f"--published: {rival.source} must hold the vintages of one series, as frequent as the measures."
        )
    units = decide_units(rival, None)
    notes.append(f"Read as {describe_units(units, convention)}: the published {rival.name}.")
    return growth_rates(rival, units, convention)


def _vintages(measures: list[Series], first: str | None, step: int) -> dict[str, np.datetime64]:
    """The day of each, by its label."""
    dated = sorted(
        (day, name)
        for one in measures
        if one.vintages
        for day, name in zip(one.vintages.dates, one.vintages.labels, strict=True)
    )
    days = {name: day for day, name in dated}
    every = sorted(days, key=days.__getitem__)
    start = days[every[0]] if first is None else parse_cutoff(first, "--first-vintage", first_day=True)
    chosen = [name for name in every if days[name] >= start]
    chosen = chosen[::step] if first else chosen[::-step][:_DEFAULT_VINTAGES][::-1]
    if len(chosen) < 2:
        raise InputError(
            f"A backtest needs two vintages or more; the data run from {every[0]} to {every[-1]}. "
            "Check --first-vintage, --as-of and --step."
        )
    return {name: days[name] for name in chosen}


def _first_new_period(triangle: pd.DataFrame) -> str:
    is_new = triangle.iloc[:, 1].isna()
    return triangle["period"][is_new].iloc[0] if is_new.any() else triangle["period"].iloc[-1]
