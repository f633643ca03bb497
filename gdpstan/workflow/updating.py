"""New or revised data at a run's own parameter draws."""

import os
import time
from dataclasses import replace

import numpy as np

from gdpstan.analysis.changes import change_tables
from gdpstan.analysis.paths import draw_paths
from gdpstan.data.panel import Panel
from gdpstan.data.series import Data
from gdpstan.data.sheet import key
from gdpstan.data.sources import Sources, read
from gdpstan.data.units import apparent_units
from gdpstan.data.vintages import parse_cutoff
from gdpstan.errors import InputError
from gdpstan.models import Model
from gdpstan.statespace.form import count
from gdpstan.workflow.fitting import announce, data_info, data_tables, kept_draws
from gdpstan.workflow.run import Run, as_run, restore
from gdpstan.workflow.run_folder import plain
from gdpstan.workflow.sampling import require_between

_PARAMETER_TABLES = ("parameters", "gains", "gain_draws", "weights", "rmse")
_STALE_YEARS = 2


def update(
    run: Run | str | os.PathLike,
    data: Sources,
    *,
    as_of: str | None = None,
    end: str | None = None,
    forecast: int = 0,
    seed: int = 1,
    quiet: bool = False,
) -> Run:
    """A new run with newer data and the old parameter draws. Series that are not given stay as they were.

    Its tables `changes` and `contributions` say what moved and why, and `info["refit_due"]` lists the
    reasons to fit again.
    """
    clock, old_run, new_data = time.perf_counter(), as_run(run), read(data)
    require_between(forecast, 0, 200, "--forecast")
    require_between(seed, 0, 2**31, "--seed")
    old, draws = restore(old_run)
    if not old.is_linear:
        raise InputError(
            f"A {old.name} run cannot be updated, since its GDP is not linear in the data. Fit it again."
        )
    notes = list(new_data.notes)
    fresh = _read_like(old, new_data, as_of, end, notes)
    _refuse_older(old.panel, fresh)
    panel, reasons, left_out = _overlay(old.panel, fresh)
    model = type(old)(panel, replace(old.options, as_of=as_of, end=end))

    fitted_through = old_run.info.get("fitted_through", old.panel.labels[-1])
    if panel.labels[::-1].index(fitted_through) >= _STALE_YEARS * panel.frequency:
        reasons.append(f"The parameters were fitted on data through {fitted_through} only.")
    reasons = list(dict.fromkeys(old_run.info.get("refit_due", []) + reasons))
    warnings = model.warnings() + [f"A refit is due. {reason}" for reason in reasons]
    announce(notes, warnings, quiet)

    rng = np.random.default_rng(seed)
    drawn = draw_paths(model, draws, rng)
    tables = {name: old_run.tables[name] for name in _PARAMETER_TABLES if name in old_run.tables}
    tables |= data_tables(model, draws, drawn, forecast, rng) | change_tables(model, draws, old.panel)
    info = old_run.info | data_info(model, new_data, notes, warnings)
    info |= {
        "is_simulated": old_run.info["is_simulated"] or new_data.is_simulated,
        "fitted_through": fitted_through,
        "refit_due": reasons,
        "numbers_left_out": left_out,
        "paths_per_draw": count(drawn) // count(draws),
        "update_seed": seed,
        "timings": old_run.info["timings"] | {"total": time.perf_counter() - clock},
    }
    return Run(plain(info), tables, kept_draws(model, drawn, 1), plain(model.stan_data()))


def _read_like(old: Model, data: Data, as_of: str | None, end: str | None, notes: list[str]) -> Panel:
    """The new data, prepared by the run's own rules and under its own spelling of the names."""
    known = {key(name): name for name in [*old.panel.units, *old.panel.measures]}
    series = tuple(replace(one, name=known[key(one.name)]) for one in data.series if key(one.name) in known)
    given = {one.name.rpartition("@")[0] or one.name for one in series}
    measures = [name for name in old.options.measures or [] if name in given]
    files = {one.source for one in data.series} - {one.source for one in series}
    if files or not measures:
        names = ", ".join(one.name for one in data.series if one.source in files or not files)
        raise InputError(
            f"The run measures {', '.join(old.options.measures or [])}, and these series are not those: {names}. "
            "Give newer data for the same series, as NAME=FILE if the file calls them something else."
        )
    for one in series:
        was, now = old.panel.units.get(one.name), apparent_units(one)
        if was and now and now != was and not (old.options.units and {was, now} == {"growth", "fractions"}):
            raise InputError(
                f"{one.place()} holds {now}, and the run was fitted to {was}. Give the same units."
            )
    options = replace(old.options, measures=measures, start=old.panel.labels[0], end=end, as_of=as_of)
    if options.releases:
        options = replace(options, releases={name: options.releases[name] for name in measures})
    if options.indicator and options.indicator not in given:
        options = replace(options, indicator=None, variant=None)
    panel = type(old).prepare(replace(data, series=series), options, notes)[0]
    if panel.frequency != old.panel.frequency:
        raise InputError(f"{series[0].place()} has another frequency than the run's. Fit it afresh.")
    return panel


def _refuse_older(old: Panel, fresh: Panel) -> None:
    remedy = "An update only goes forwards; to go back, fit with --as-of or --end."
    for name, vintage in fresh.last_vintages.items():
        was = old.last_vintages.get(name)
        if was and parse_cutoff(vintage, name) < parse_cutoff(was, name, first_day=True):
            raise InputError(
                f"The last vintage of '{name}' is {vintage}, older than the run's {was}. {remedy}"
            )
    for name in fresh.measures:
        was_last, last = (
            panel.periods[~np.isnan(panel.values[:, np.array(panel.row_measures) == name]).all(axis=1)].max(
                initial=0
            )
            for panel in (old, fresh)
        )
        if last < was_last:
            raise InputError(
                f"'{name}' ends before {old.labels[was_last - old.first]}, so it is older than the run's data. {remedy}"
            )


def _overlay(old: Panel, fresh: Panel) -> tuple[Panel, list[str], int]:
    """The old numbers with the fresh ones on top, the reasons for a refit, and how many could not be used."""
    last, reasons = max(old.periods[-1], fresh.periods[-1]), []
    merged, fresh = old.spanning(old.first, last), fresh.spanning(old.first, last)
    usable = ~np.isnan(fresh.values) & np.isin(fresh.rows, old.rows)
    if fresh.version is not None:
        version = np.array(
            [old.versions.index(name) if name in old.versions else -1 for name in fresh.versions]
        )
        usable &= version[fresh.version] >= 0
    if left_out := int((~np.isnan(fresh.values) & ~usable).sum()):
        novel = [f"benchmark version {name}" for name in fresh.versions if name not in old.versions]
        novel = novel or [f"release {row}" for row in fresh.rows if row not in old.rows]
        reasons.append(
            f"The run has no parameters for the new {', '.join(novel)}: {left_out} numbers are left out."
        )
    for j in np.flatnonzero(usable.any(axis=0)):
        row, cells = old.rows.index(fresh.rows[j]), usable[:, j]
        before = merged.values[:, row]
        if fresh.rows[j].endswith("@first"):  # A file that starts later has a later "first" estimate.
            cells = cells & np.isnan(before)
        both = cells & ~np.isnan(before)
        _refuse_other_scale(fresh.rows[j], before[both], fresh.values[both, j], is_level=bool(old.versions))
        if (
            both.sum() > 10 * old.frequency
            and np.mean(np.abs(before - fresh.values[:, j])[both] > 0.01) > 0.5
        ):
            reasons.append(
                f"Most of the history of '{fresh.rows[j]}' was revised, as in a benchmark revision."
            )
        merged.values[cells, row] = fresh.values[cells, j]
        if merged.version is not None and fresh.version is not None:
            merged.version[cells, row] = version[fresh.version[cells, j]]
    filled = merged.periods[~np.isnan(merged.values).all(axis=1)]
    merged = replace(merged, last_vintages=old.last_vintages | fresh.last_vintages)
    return merged.spanning(old.first, filled[-1]), reasons, left_out


def _refuse_other_scale(row: str, before: np.ndarray, after: np.ndarray, *, is_level: bool) -> None:
    if is_level:
        is_other = len(before) > 0 and np.median(np.abs(after - before)) > 1
    else:
        is_other = len(before) >= 8 and not (
            0.5 * before.std() < after.std() < 2 * before.std() and np.corrcoef(before, after)[0, 1] > 0.2
        )
    if is_other:
        raise InputError(
            f"The new history of '{row}' is far from the run's, so it is another series or in other units. "
            "Give the series that was fitted, or fit this one afresh."
        )
