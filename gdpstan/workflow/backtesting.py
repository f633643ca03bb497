"""Estimates as they would have been in real time, vintage by vintage, and how they compare with their rivals'."""

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gdpstan.analysis.dfm import DFM, factor_count, indicators_of
from gdpstan.analysis.metadata import plain
from gdpstan.analysis.real_time import BacktestDetails, BacktestSettings, BlockRows, Tables, backtest_tables
from gdpstan.analysis.reported_backtest import reported_backtest, reported_official_scores
from gdpstan.arguments import Arguments, with_options_of
from gdpstan.data.periods import label, parse_period
from gdpstan.data.series import Series
from gdpstan.data.units import describe_convention
from gdpstan.errors import InputError
from gdpstan.interface import BACKTEST
from gdpstan.legacy.backtests import EarlierBacktest
from gdpstan.machine.files import temporary_folder
from gdpstan.machine.processes import in_background
from gdpstan.models import spec_named
from gdpstan.models.contract import Model
from gdpstan.notices import Notice, gathering, note
from gdpstan.options import YOY, BacktestOptions, Destination, Formats
from gdpstan.reader.sources import Sources
from gdpstan.report.tables import write_table
from gdpstan.report.workbook import WORKBOOK, write_workbook
from gdpstan.workflow import backtest_inputs, rival_inputs
from gdpstan.workflow.backtest_blocks import Vintage, run_blocks
from gdpstan.workflow.backtest_folder import FORMAT, OF_DFM, RECORD, SUMMARY, BacktestFolder
from gdpstan.workflow.config import with_config
from gdpstan.workflow.dfm_blocks import run_dfm_blocks
from gdpstan.workflow.estimating import Prepared, Request, fit_request
from gdpstan.workflow.executors import run_tasks
from gdpstan.workflow.fitting import read_request
from gdpstan.workflow.output import Inputs
from gdpstan.workflow.reporting import default_convention

if TYPE_CHECKING:
    import plotnine as p9


@dataclass(frozen=True, repr=False)
class Backtest:
    """A finished backtest. `tables` has its tables by name, such as `scores`, and `info` is its summary.json."""

    info: dict[str, Any]
    tables: Tables

    @property
    def details(self) -> BacktestDetails:
        return BacktestDetails(**self.info)

    @cached_property
    def _reported(self) -> Tables:
        """The tables in the convention of --report-as."""
        return reported_backtest(self.details, self.tables)

    def __repr__(self) -> str:
        from gdpstan.report.backtest_page import backtest_summary  # Slow to import, so the data are read first.

        return backtest_summary(self.details, self._reported)

    def plots(self) -> "dict[str, p9.ggplot]":
        from gdpstan.report.backtest_page import backtest_page

        return backtest_page(self.details, self._reported).plots()

    def _repr_html_(self) -> str:
        from gdpstan.report.page import as_html

        return as_html(repr(self), self.plots().get("errors"), "The errors of the model and its rivals")


@with_options_of(BACKTEST)
def backtest(model: str | None = None, data: Sources | None = None, **options: Any) -> Backtest:
    """Score a model in real time, on every `step`-th vintage from `first_vintage` to `last_vintage`.

    The model is fitted at every `refit_every`-th of those vintages, and updated in between. Outcomes come from all the
    data up to `as_of`, and no period after `end` is used or scored.

    Finished work is kept in `out`, so calling again resumes. `against` names further rivals, as in `"dfm"` or
    `["dfm", "survey=spf.xlsx"]`. For a DataFrame it takes a dict, as in `{"dfm": "dfm", "survey": table}`.
    """
    if isinstance(model, str):  # Said first, since that model's own options would be unknown here.
        _require_backtest(model)
    return backtest_with(with_config(Arguments.of_call(BACKTEST, {"model": model, **options}, data)))


def _require_backtest(model: str) -> None:
    if not spec_named(model).has_backtest:
        raise InputError(Notice("model-has-no-backtest", model=model))


def backtest_with(arguments: Arguments) -> Backtest:
    model, data, options = arguments["model"], arguments["sources"], arguments.given
    _require_backtest(model)
    if arguments["report_as"] == YOY:
        raise InputError(Notice("backtest-year-on-year"))
    formats = arguments.record(Formats)
    plan, destination = arguments.record(BacktestOptions), arguments.record(Destination)
    out, overwrite = destination.out, destination.overwrite
    against = rival_inputs.further_rivals(plan.against)
    earlier = None if out is None or overwrite else EarlierBacktest.found_in(Path(out) / RECORD)
    if earlier:
        options = earlier.meant(spec_named(model), options)
    request = read_request(model, data, options, arguments["forecast"])
    request = replace(request, data=backtest_inputs.through_end(request.data, request.options.end))
    last_day = backtest_inputs.last_day(request.options.as_of, plan.last_vintage)
    with gathering() as found:
        if earlier:
            as_it_read = earlier.with_its_readings(request.spec, request.data, request.options)
            request = replace(request, options=as_it_read)

        # Everything is read and checked before the first fit.
        final, record, of_the_data = _final_model(request, plan.last_vintage, last_day)
        if against.has_dfm and not indicators_of(final):
            raise InputError(Notice("dfm-needs-indicators", model=model))
        of_the_data.announce()
        dated = backtest_inputs.dated_series(request.data, final, request.options.as_of)
        measures = backtest_inputs.measured_growth(dated, final)
        seen = [*dated, *(kept.series for kept in record.values())]
        lagged = list(dict.fromkeys(series.name for series in seen if series.is_dated_by_lag))
        vintages = backtest_inputs.choose_vintages(dated, final, plan.first_vintage, plan.last_vintage, plan.step)
        trust_data = request.trust_data
        outsiders = {
            name: rival_inputs.outside_growth(name, source, final, trust_data=trust_data)
            for name, source in against.sources.items()
        }
        published_growth = None
        if plan.published is not None:
            published_growth = rival_inputs.published_growth(plan.published, final, trust_data=trust_data)
        followed = None if plan.period is None else _followed(plan.period, final)
        backtest_inputs.announce_ranking(request.data, final)
        first, last = vintages[0].label, vintages[-1].label
        note(Notice("backtest-plan", vintages=len(vintages), first=first, last=last, refit_every=plan.refit_every))
    if not request.sampling.quiet:
        found.announce()

    request = _with_contents_for_files(request, final)
    settings = _settings(request, final, vintages, plan.refit_every)
    if earlier:
        settings = earlier.settings_to_resume(settings, request.spec, request.data)
    days = {vintage.label: vintage.day for vintage in vintages}
    advice = Notice("backtest-blocks-kept" if out else "backtest-blocks-not-kept")
    with temporary_folder() as scratch:
        inputs = Inputs.of(arguments.files, against.sources)
        folder = BacktestFolder(Path(scratch if out is None else out), settings, overwrite, inputs, formats)
        if earlier:
            if not earlier.check_measures(measures, days):
                _check_by_refitting(earlier, BlockRows(folder.entries(), days), request, final, plan.executor)
            if not request.sampling.quiet:
                note(Notice("earlier-backtest-resumed"))
        run_blocks(request, final, vintages, folder, plan.executor, advice)

        entries = BlockRows(folder.entries(), days)
        if len(entries.days) < 2:
            vintage, reason = next(iter(entries.skipped.items()))
            raise InputError(Notice("backtest-too-few-fits", vintage=vintage, reason=reason))
        dfm = None
        if against.has_dfm:
            run_dfm_blocks(request, vintages, folder, plan.executor, advice)
            dfm = BlockRows(folder.entries(OF_DFM), days)

        is_pseudo = measures[0].name in lagged
        tables = backtest_tables(
            entries, final, measures, outsiders, published_growth, last_day, dfm, is_pseudo=is_pseudo
        )
        warnings = [*found.warnings, *_unscored_rivals(outsiders, tables), *_dfm_warnings(dfm, entries, tables)]
        details = _details(request, final, entries, measures, dfm, step=plan.step, followed=followed, warnings=warnings)
        details = replace(details, dated_by_lags=lagged)
        result = Backtest(asdict(details), tables | reported_official_scores(details, tables, entries.days, measures))
        if out is not None:
            _write_results(folder, result, formats)
    return result


def _final_model(request: Request, last_vintage: str | None, last_day: np.datetime64 | None) -> Prepared:
    """The model as it stands on the backtest's last day."""
    if last_vintage is None:
        return request.prepared()
    try:
        return replace(request, options=replace(request.options, as_of=str(last_day))).prepared()
    except InputError:
        # That error may blame --as-of, which the user did not give. The model without it shows which series count.
        whole = replace(request, trust_data=True).model()
        for series in backtest_inputs.dated_series(request.data, whole, request.options.as_of):
            if series.name not in whole.panel.unused_candidates and series.publication_days[0] > last_day:
                first = series.vintages.labels[0] if series.vintages else str(series.publication_days[0])
                too_early = Notice("last-vintage-too-early", given=last_vintage, place=series.place(), first=first)
                raise InputError(too_early) from None
        raise


def _check_by_refitting(
    earlier: EarlierBacktest, kept: BlockRows, request: Request, final: Model, executor: Executor | None
) -> None:
    """Fit an earlier release's last finished fit again, and refuse the data unless they give its results."""
    fits = kept.of_kind(final.outputs.headline.table).query("refit == True")
    if fits.empty:
        return
    vintage = fits["vintage"].iloc[-1]
    if not request.sampling.quiet:
        note(Notice("earlier-backtest-refitting", vintage=vintage))
    options = replace(request.options, as_of=str(kept.days[vintage]))
    refit = replace(request, options=options, sampling=replace(request.sampling, quiet=True))
    tables: dict[str, Tables] = {}
    run_tasks(_tables_of_fit, {vintage: refit}, tables.__setitem__, executor)
    earlier.check_refit(kept.rows[kept.rows["vintage"] == vintage], tables[vintage], final.outputs.headline.table)


def _tables_of_fit(request: Request) -> Tables:
    return fit_request(request, checks=False).tables


def _with_contents_for_files(request: Request, final: Model) -> Request:
    """The request with each file among its options read in, so that a worker needs none, and an edit is noticed."""
    given = [name for name in request.options.file_names() if getattr(request.options, name)]
    contents = {name: getattr(final.options, name) for name in given}
    return replace(request, options=replace(request.options, **contents))


def _settings(request: Request, final: Model, vintages: Sequence[Vintage], refit_every: int) -> BacktestSettings:
    """The settings that must be the same to resume. The rivals may change, and so may the engine, as a remedy."""
    labels = [vintage.label for vintage in vintages]
    sampling = {name: value for name, value in vars(request.sampling).items() if name not in ("engine", "quiet")}
    trusted = {"trust_data": True} if request.trust_data else {}
    return BacktestSettings(
        options=plain(vars(request.options) | trusted),
        sampling=plain(sampling),
        model=request.spec.name,
        series=backtest_inputs.series_hashes(request.data, final, request.options.as_of),
        forecast=int(request.forecast),
        blocks=[labels[first : first + refit_every] for first in range(0, len(labels), refit_every)],
        format=FORMAT,
    )


def _followed(period: str, final: Model) -> str:
    """The label of --period, which must lie in the sample."""
    frequency = final.panel.frequency // final.outputs.headline.step
    followed = label(parse_period(period, frequency, "--period"), frequency)
    estimated = final.outputs.labels(final.outputs.headline)
    if followed not in estimated:
        raise InputError(
            Notice("followed-period-outside-sample", period=period, first=estimated[0], last=estimated[-1])
        )
    return followed


def _first_new_period(estimates: pd.DataFrame) -> str:
    """The first period that the first vintage lacks, or else the last period of all."""
    is_first_vintage = estimates["vintage"] == estimates["vintage"].iloc[0]
    later_periods = estimates["period"][estimates["period"] > estimates["period"][is_first_vintage].iloc[-1]]
    return later_periods.iloc[0] if len(later_periods) else estimates["period"].iloc[-1]


def _details(
    request: Request,
    final: Model,
    entries: BlockRows,
    measures: Sequence[Series],
    dfm: BlockRows | None,
    *,
    step: int,
    followed: str | None,
    warnings: list[Notice],
) -> BacktestDetails:
    fits = entries.rows[entries.rows["refit"]].drop_duplicates("vintage")
    frequency = measures[0].frequency
    assert measures[0].vintages is not None
    return BacktestDetails(
        title=request.spec.title,
        is_simulated=request.data.is_simulated,
        convention=describe_convention(final.outputs.convention, frequency),
        warnings=[str(warning) for warning in warnings],
        vintages=list(entries.days),
        refits=entries.refits,
        unmixed=list(fits["vintage"][~fits["mixed"]]),
        period=followed or _first_new_period(entries.of_kind(final.outputs.headline.table)),
        model=request.spec.name,
        sampler=request.sampling.sampler,
        is_compounded=final.outputs.convention == "compounded",
        frequency=frequency,
        headline=final.outputs.headline.name,
        measures=[measure.name for measure in measures],
        outcomes_as_of=measures[0].vintages.last_label,
        step=int(step),
        skipped=entries.skipped,
        dfm_factors=factor_count(len(indicators_of(final))) if dfm else 0,
        dfm_refits=dfm.refits if dfm else [],
        report_as=request.report_as or default_convention(final.panel),
    )


def _unscored_rivals(outsiders: Mapping[str, Series], tables: Tables) -> list[Notice]:
    """A warning for each forecaster of --against that has no scored case."""
    scored = set(tables["scored"]["forecaster"])
    return [
        Notice("rival-not-scored", name=name, source=series.source)
        for name, series in outsiders.items()
        if name not in scored
    ]


def _dfm_warnings(dfm: BlockRows | None, entries: BlockRows, tables: Tables) -> list[Notice]:
    """A warning if dfm failed at vintages where the model did not, or else if it has no scored case."""
    if dfm is None:
        return []
    if failed := [vintage for vintage in dfm.skipped if vintage not in entries.skipped]:
        return [Notice("dfm-not-fitted", vintages=failed, first=failed[0], reason=dfm.skipped[failed[0]])]
    return [] if DFM in set(tables["scored"]["forecaster"]) else [Notice("dfm-not-scored")]


def _write_results(folder: BacktestFolder, result: Backtest, formats: Formats) -> None:
    from gdpstan.report.backtest_page import backtest_page, backtest_sheets

    def write_tables(stage: Path) -> None:
        for name, table in result.tables.items():
            write_table(table, stage / f"{name}.csv")

    with folder.new_results() as stage:
        (stage / SUMMARY).write_text(json.dumps(result.info, indent=2), encoding="utf-8")
        with in_background(partial(write_tables, stage)) as wait_for_tables:
            replace(backtest_page(result.details, result._reported), figure_format=formats.figures).write(stage)
            wait_for_tables()
        if formats.excel:
            write_workbook(backtest_sheets(result.details, result._reported), stage / WORKBOOK)
