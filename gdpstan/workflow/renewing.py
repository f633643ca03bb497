"""From a run and newer data to a new run, at the same parameter draws. Updates and scenarios share this."""

import hashlib
import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gdpstan.analysis.changes import Changes
from gdpstan.analysis.compiled import quickest_smoother
from gdpstan.analysis.estimates import Estimates, estimate_tables
from gdpstan.analysis.metadata import Json, RunMetadata, Timings
from gdpstan.analysis.misfits import misfits
from gdpstan.analysis.paths import paths_per_draw
from gdpstan.analysis.results import outlook_name
from gdpstan.data.names import Row
from gdpstan.data.panel import Panel
from gdpstan.data.periods import parse_period
from gdpstan.data.record import Record
from gdpstan.data.vintages import parse_cutoff
from gdpstan.errors import InputError
from gdpstan.legacy.records import reconstructed_record
from gdpstan.models.contract import Model
from gdpstan.notices import Notice, Notices, gathering, note, warn
from gdpstan.priors.families import describe
from gdpstan.statespace.abilities import LimitsOutliers
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import OUTPUTS, summarise
from gdpstan.workflow.assembling import as_new_run, by_chain, data_details, with_record
from gdpstan.workflow.carried_draws import draws_for_update
from gdpstan.workflow.newer_data import NewerData, Renewal, on_newer_data
from gdpstan.workflow.reporting import conversion_of, in_another_convention, with_reported, with_reported_news
from gdpstan.workflow.run import Run, restore
from gdpstan.workflow.run_folder import record_text

# These follow from the parameters alone, and so stay.
_PARAMETER_TABLES = ("parameters", "gains", "gain_draws", "weights", "rmse", "prior_sensitivity", "prior_groups")
# These are always the update's own, even if nothing is new.
_TABLES_OF_THE_DAY = ("changes", "contributions", "data", "measured_growth", "checks", "misfits", "one_step_errors")

_STALE_YEARS = 2
# Revisions of this size, in a series' own sds, move its parameters by about that many posterior sds or more.
_LARGE_REVISION = 0.2
_LEFT_OUT = ("new-benchmark-left-out", "new-release-left-out")


def forecast_of(run: Run) -> int:
    """How many periods a run forecasts."""
    return len(run.tables.get("forecast", ()))


@dataclass(frozen=True)
class StartingPoint:
    """What an update or a scenario needs of the run that it starts from."""

    run: Run
    model: Model
    draws: Draws
    record: Record
    saved_as: Json | None = None  # The run's own run.json, if `run` has been put in another convention.

    @classmethod
    def of(cls, run: Run, report_as: str | None = None) -> "StartingPoint":
        """With `report_as`, the run is first put in that convention, so that before and after are in the same."""
        if run.details.assumed:
            raise InputError(Notice("scenario-is-final"))
        model, draws = restore(run)
        if not model.outputs.is_linear:
            raise InputError(Notice("model-cannot-be-updated", model=model.spec.name))
        start = cls(run, model, draws, run.series or reconstructed_record(run, model))
        if report_as in (None, run.details.report_as):
            return start
        rng = np.random.default_rng(run.details.seed)
        onward = estimate_tables(model, draws, rng, ahead=forecast_of(run), with_years=True).onward
        return replace(start, saved_as=run.info, run=in_another_convention(run, report_as, onward))


@quickest_smoother()
def renewed_run(start: StartingPoint, newer: NewerData, *, forecast: int, seed: int, quiet: bool) -> tuple[Run, Model]:
    """The run after newer data, at the old draws, and its model."""
    started = time.perf_counter()
    old_run, old, before = start.run, start.model, start.run.details
    fitted_through = before.fitted_through or old.panel.labels[old.panel.cells[0][-1]]
    with gathering() as found:
        renewal = on_newer_data(old, start.record, newer)
        model = renewal.model
        notices, old_notes = model.notices(), old.notices().notes
        note(*(notice for notice in notices.notes if notice not in old_notes))
        warn(*notices.warnings)
        refit_due = _reasons_to_refit(before, fitted_through, renewal)
        if new_reasons := [reason for reason in refit_due if str(reason) not in map(str, before.refit_due or [])]:
            warn(Notice("refit-due", reasons=" ".join(map(str, new_reasons))))
    if not quiet:
        Notices([notice for notice in found.notes if notice not in before.notes], found.warnings).announce()

    draws = draws_for_update(model, old, start.draws)
    kept = (*_PARAMETER_TABLES, *model.spec.parameter_tables)
    tables = {name: table for name, table in old_run.tables.items() if name in kept}
    priors = before.priors
    if model.volatile and not old.volatile:
        priors = priors | describe({"volatile_sd": model.parameters.priors["volatile_sd"]})
        added = summarise(draws["volatile_sd"], parameter=["volatile_sd"])
        tables["parameters"] = pd.concat([old_run.parameters, added], ignore_index=True)

    earlier = conversion_of(old_run, old_run.headline).window - 1
    changes = Changes(old, start.draws, model, draws, earlier, _saved_estimates(old_run, old))
    rng = np.random.default_rng(seed)
    estimates = estimate_tables(model, draws, rng, ahead=forecast, changes=changes, in_full=True)
    is_unchanged = estimates.tables["contributions"].empty and model.panel.labels == old.panel.labels
    if is_unchanged:
        tables, saved_draws = _as_they_were(old_run, estimates, forecast)
    else:
        tables |= estimates.tables
        saved_draws = by_chain(model, estimates.paths, 1, estimates.outlook)
        if before.edited_program:  # The parameters that it added stay with the fit, as their draws do.
            is_carried = tables["parameters"]["parameter"].isin(model.parameters.named(draws))
            tables["parameters"] = tables["parameters"][is_carried].reset_index(drop=True)
    if renewal.left_out.count:
        tables = _without_forecasts_of_published(tables, renewal.record)

    data = replace(newer.data, is_simulated=before.is_simulated or newer.data.is_simulated)
    details = replace(
        before,
        **data_details(model, data, found),
        priors=priors,
        misfits=misfits(model, estimates.tables),
        parent=old_run.folder,
        parent_sha256=hashlib.sha256(record_text(start.saved_as or old_run.info).encode()).hexdigest(),
        fitted_through=fitted_through,
        refit_due=refit_due,
        numbers_left_out=renewal.left_out.count,
        paths_per_draw=before.paths_per_draw if is_unchanged else paths_per_draw(draws),
        update_seed=seed,
        newly_set_aside=_newly_set_aside(old.panel, model.panel) or None,
        timings=Timings(before.timings.sampling, time.perf_counter() - started),
    )
    if model.options.as_of is None and model.panel.last_vintages:  # Data without vintages cannot turn the clock back.
        dates = [date for date in (before.as_of, details.as_of) if date]
        details = replace(details, as_of=max(dates, key=lambda date: parse_cutoff(date, "run.json")))
    run = as_new_run(model, details, tables, saved_draws)
    if before.edited_program:
        run = replace(run, program=old_run.program)
    run = with_reported(run, estimates.onward, old_run if is_unchanged else None)
    run = with_reported_news(run, old_run, estimates)
    return with_record(run, model, renewal.record, old_run), model


def _saved_estimates(run: Run, model: Model) -> dict[str, float]:
    """A run's growth by period, if its model limits outliers. An earlier release weighed those by another rule."""
    if not isinstance(model, LimitsOutliers):
        return {}
    names = [name for output in model.outputs.growth for name in (output.table, output.forecast_table)]
    rows = pd.concat([run.tables[name] for name in names if name in run.tables])
    return dict(zip(rows["period"], rows["mean"], strict=True))


def _without_forecasts_of_published(tables: dict[str, pd.DataFrame], record: Record) -> dict[str, pd.DataFrame]:
    """The tables without forecasts of releases that are out, though the model could not take them in."""

    def is_out(table: pd.DataFrame, column: str) -> np.ndarray:
        series = [record[Row.parse(name).measure].series for name in table[column]]
        cells = zip(series, table["period"], strict=True)
        return np.array([parse_period(period, one.frequency, "period") <= one.last_published for one, period in cells])

    tables = dict(tables)
    if (figures := tables.pop("official_figures", None)) is not None:
        figures = figures[~(is_out(figures, "measure") & (figures["stage"] == "first"))]
        tables |= {"official_figures": figures.reset_index(drop=True)} if len(figures) else {}
    if (releases := tables.pop("next_releases", None)) is not None:
        releases = releases[~is_out(releases, "series")]
        tables |= {"next_releases": releases.reset_index(drop=True)} if len(releases) else {}
    return tables


def _as_they_were(old_run: Run, estimates: Estimates, forecast: int) -> tuple[dict[str, pd.DataFrame], Draws]:
    """The tables and draws of an update with nothing new. Fresh paths would move every band by chance."""
    tables = {name: table for name, table in old_run.tables.items() if name not in _TABLES_OF_THE_DAY}
    draws = dict(old_run.draws)
    if forecast != forecast_of(old_run):
        for name in ("next_releases", "official_figures", *(output.forecast_table for output in OUTPUTS)):
            tables.pop(name, None)
        for output in OUTPUTS:
            draws.pop(outlook_name(output), None)
    outlook = {name: paths[None] for name, paths in estimates.outlook.items()}
    return estimates.tables | tables, outlook | draws


def _newly_set_aside(old: Panel, new: Panel) -> dict[str, list[str]]:
    """The periods, by series, whose numbers came with this update and are not used."""
    had = old.table()
    known = set(zip(had["series"], had["period"], strict=True))
    found = {}
    for name, numbers in new.set_aside.items():
        earlier = old.set_aside.get(name, {})
        if periods := [period for period in numbers if period not in earlier and (name, period) not in known]:
            found[name] = periods
    return found


def _reasons_to_refit(before: RunMetadata, fitted_through: str, renewal: Renewal) -> list[Notice]:
    """The reasons to refit that have arisen since the fit, each listed once."""
    panel, left_out = renewal.model.panel, renewal.left_out
    reasons = list(before.refit_due or [])
    if left_out.count:
        reasons = [reason for reason in reasons if reason.code not in _LEFT_OUT]
        if left_out.versions:
            reasons.append(Notice("new-benchmark-left-out", versions=left_out.versions, count=left_out.count))
        else:
            reasons.append(Notice("new-release-left-out", rows=left_out.rows, count=left_out.count))
    if revised := [name for name, size in renewal.revision_sizes.items() if size > _LARGE_REVISION]:
        reasons.append(Notice("history-revised", names=revised))
    periods_since = panel.periods[-1] - parse_period(fitted_through, panel.frequency, "run.json")
    if periods_since >= _STALE_YEARS * panel.frequency:
        reasons.append(Notice("parameters-stale", period=fitted_through))
    return list({str(reason): reason for reason in reasons}.values())
