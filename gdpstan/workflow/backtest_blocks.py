"""A backtest's work, in blocks that can run on any machine: each is a fit and the updates that follow it."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gdpstan.analysis.compiled import compile_smoother, quickest_smoother
from gdpstan.analysis.indicators import ranking_table
from gdpstan.analysis.marginals import marginal_tables
from gdpstan.analysis.real_time import INDICATORS, OUTLOOK, SKIPPED, Tables
from gdpstan.data.periods import MONTHLY, parse_period
from gdpstan.data.record import Record
from gdpstan.engine.choice import engine_for_workers
from gdpstan.errors import InputError
from gdpstan.machine.progress import Progress
from gdpstan.models.contract import Model
from gdpstan.notices import Notice, gathering
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import GROWTH
from gdpstan.workflow.backtest_folder import BacktestFolder
from gdpstan.workflow.carried_draws import draws_for_update
from gdpstan.workflow.estimating import Request, fit_request
from gdpstan.workflow.executors import run_tasks
from gdpstan.workflow.newer_data import NewerData, on_newer_data
from gdpstan.workflow.run import restore
from gdpstan.workflow.sampling import program_of


@dataclass(frozen=True)
class Vintage:
    label: str
    day: np.datetime64  # The rest of its month may hold other series' vintages.
    ahead: int  # How many of the model's periods must be forecast for the scores.


@dataclass(frozen=True)
class Block:
    request: Request
    vintages: Sequence[Vintage]

    def request_at(self, vintage: Vintage) -> Request:
        """The request that sees only this vintage's numbers, and forecasts as far as its scores need."""
        options = replace(self.request.options, as_of=str(vintage.day))
        return replace(self.request, options=options, forecast=max(self.request.forecast, vintage.ahead))


@dataclass(frozen=True)
class _Fit:
    """What the updates need of a fit."""

    model: Model
    record: Record
    draws: Draws
    has_mixed: bool


def run_blocks(
    request: Request,
    model: Model,
    vintages: Sequence[Vintage],
    folder: BacktestFolder,
    executor: Executor | None,
    advice: Notice,
) -> None:
    """Run the blocks that the folder lacks, and keep each as it finishes. `advice` is for when a worker fails."""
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
        if executor is None and engine == "cmdstan":
            compile_smoother()  # Any compiling is done here, where the user is told of it.
    blocks = as_blocks(replace(request, sampling=sampling), vintages, waiting)

    count = sum(len(labels) for labels in waiting.values())
    unkept: Tables = {}
    with Progress("Backtest", count, "vintages", show=not request.sampling.quiet) as progress:

        def keep(name: str, entries: pd.DataFrame) -> None:
            # Until some vintage has been fitted, the options may be at fault, and the folder is left as it was.
            unkept[name] = entries
            if folder.is_started or (entries["kind"] != SKIPPED).any():
                while unkept:
                    folder.keep(*unkept.popitem())
            progress.advance(len(waiting[name]))

        run_tasks(run_block, blocks, keep, executor, how_to_resume=advice)
    if unkept:
        last = unkept[list(waiting)[-1]].iloc[-1]
        raise InputError(Notice("no-vintage-fitted", vintage=last["vintage"], reason=last["reason"]))


def as_blocks(request: Request, vintages: Sequence[Vintage], labels: Mapping[str, list[str]]) -> dict[str, Block]:
    """The blocks by name, given the labels of each one's vintages."""
    by_label = {vintage.label: vintage for vintage in vintages}
    return {name: Block(request, [by_label[label] for label in group]) for name, group in labels.items()}


def run_block(block: Block) -> pd.DataFrame:
    """Every vintage's tables, one below the other, told apart by the column `kind`.

    A vintage is an update of the block's last fit if it can be, and else a new fit. One that cannot even be fitted
    is skipped, with the reason, so that no single vintage can stop a backtest.
    """
    entries = []
    fit: _Fit | None = None
    for vintage in block.vintages:
        request = block.request_at(vintage)
        tables = None if fit is None else _updated(fit, request)
        is_refit = tables is None
        if fit is None or tables is None:
            try:
                fit, tables = _fitted(request)
            except InputError as error:
                refusal = {"kind": SKIPPED, "vintage": vintage.label, "refit": False, "mixed": True}
                entries.append(pd.DataFrame([refusal | {"reason": str(error)}]))
                continue
        kept = _kept_tables(tables, fit.model, block.request.forecast)
        if is_refit and fit.model.panel.unused_candidates:
            kept[INDICATORS] = ranking_table(fit.model.panel).query("used")[["name", "rank"]]
        for kind, table in kept.items():
            entries.append(table.assign(kind=kind, vintage=vintage.label, refit=is_refit, mixed=fit.has_mixed))
    return pd.concat(entries, ignore_index=True)


def _fitted(request: Request) -> tuple[_Fit, Tables]:
    run = fit_request(request, checks=False)
    if run.filtered["mean"].isna().all():  # The sampler finished, but the smoother failed at its draws.
        raise InputError(run.details.diagnostics.problems[-1])
    model, draws = restore(run)
    return _Fit(model, run.series or {}, draws, has_mixed=not run.problems), run.tables


def renewed(model: Model, record: Record, request: Request) -> Model | None:
    """A fit's model on the request's newer numbers, or None if the fit has no parameters for some of them."""
    newer = NewerData(request.data, request.options.as_of, request.options.end, trust_data=request.trust_data)
    with gathering():
        renewal = on_newer_data(model, record, newer)
    return None if renewal.left_out.count else renewal.model


@quickest_smoother()
def _updated(fit: _Fit, request: Request) -> Tables | None:
    """An update's tables, or None if it is refused or needs a new fit."""
    try:
        model = renewed(fit.model, fit.record, request)
        if model is None:
            return None
        draws = draws_for_update(model, fit.model, fit.draws)
        rng = np.random.default_rng(request.sampling.seed)
        return marginal_tables(model, draws, rng, request.forecast)
    except (InputError, np.linalg.LinAlgError):
        return None


def _kept_tables(tables: Tables, model: Model, forecast: int) -> Tables:
    """The tables to save, by kind. Only `OUTLOOK` and the official figures reach past the user's --forecast."""
    names = [output.table for output in model.outputs.growth] + ["filtered", "official_figures"]
    kept = {name: tables[name] for name in names if name in tables}
    if model.outputs.headline.forecast_table in tables:
        kept[OUTLOOK] = tables[model.outputs.headline.forecast_table]
    if forecast:
        kept[GROWTH.forecast_table] = tables[GROWTH.forecast_table].head(forecast)
    if (releases := tables.get("next_releases")) is not None:
        last_period = kept.get(GROWTH.forecast_table, kept[GROWTH.table])["period"].iloc[-1]
        kept["next_releases"] = releases[releases["period"].map(_last_month) <= _last_month(last_period)]
    return kept


def _last_month(period: str) -> int:
    return parse_period(period, MONTHLY, "period", end=True)
