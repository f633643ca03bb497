"""New or revised data at a run's own parameter draws."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gdpstan.analysis.changes import Changes
from gdpstan.analysis.estimates import estimate_tables
from gdpstan.analysis.extra_shock import with_volatile_sd
from gdpstan.analysis.paths import paths_per_draw
from gdpstan.data.merging import overlay
from gdpstan.data.panel import Panel
from gdpstan.data.series import Data, Series
from gdpstan.data.sheet import key
from gdpstan.data.sources import Sources, read
from gdpstan.data.units import CONVENTIONS, apparent_units, decide_units, stated_units
from gdpstan.data.version_panel import with_new_versions
from gdpstan.errors import InputError
from gdpstan.models import Model
from gdpstan.models.priors import describe
from gdpstan.models.volatile import AUTO, Volatile
from gdpstan.statespace.summaries import summarise
from gdpstan.workflow.fitting import announce, data_info, kept_draws
from gdpstan.workflow.inputs import Inputs
from gdpstan.workflow.run import Run, as_run, restore
from gdpstan.workflow.run_folder import plain
from gdpstan.workflow.sampling import require_between

_PARAMETER_TABLES = ("parameters", "gains", "gain_draws", "weights", "rmse")
_STALE_YEARS = 2


@dataclass(frozen=True)
class Arrival:
    """Newer data, and how much of them may be seen."""

    data: Data
    as_of: str | None = None
    end: str | None = None
    volatile: str | Sequence[str] | None = None


def update(
    run: Run | str | os.PathLike,
    data: Sources,
    *,
    as_of: str | None = None,
    end: str | None = None,
    volatile: str | Sequence[str] | None = None,
    forecast: int = 0,
    seed: int = 1,
    quiet: bool = False,
) -> Run:
    """A new run with newer data and the old parameter draws. Series that are not given stay as they were.

    Its tables `changes` and `contributions` say what moved and why, and `info["refit_due"]` lists the
    reasons to fit again.
    """
    require_between(forecast, 0, 200, "--forecast")
    require_between(seed, 0, 2**31, "--seed")
    arrival = Arrival(read(data), as_of, end, volatile)
    old_run = as_run(run)
    new_run = advance(old_run, arrival, forecast=forecast, seed=seed, quiet=quiet, explains=True)
    return replace(new_run, inputs=Inputs.of(old_run.record, data))


def advance(old_run: Run, arrival: Arrival, *, forecast: int, seed: int, quiet: bool, explains: bool) -> Run:
    """An update, with the account of what moved only if it `explains`."""
    clock = time.perf_counter()
    old, old_draws = restore(old_run)
    if not old.is_linear:
        raise InputError(f"A {old.name} run cannot be updated, since its GDP is not linear in the data. Fit it again.")
    new_data, as_of, end, volatile = arrival.data, arrival.as_of, arrival.end, arrival.volatile
    notes = list(new_data.notes)
    fresh, calendar = _read_like(old, new_data, as_of, end, notes)
    panel, reasons, left_out = overlay(old.panel, fresh)
    options = replace(old.options, as_of=as_of, end=end, calendar=calendar, volatile=volatile or old.options.volatile)
    model = _with_arrivals_marked(old, type(old)(replace(panel, volatile=None), options), volatile == AUTO, notes)

    fitted_through = old_run.info.get("fitted_through", old.panel.labels[-1])
    if panel.labels[::-1].index(fitted_through) >= _STALE_YEARS * panel.frequency:
        reasons.append(f"The parameters were fitted on data through {fitted_through} only.")
    reasons = list(dict.fromkeys(old_run.info.get("refit_due", []) + reasons))
    warnings = model.warnings() + [f"A refit is due. {reason}" for reason in reasons]
    announce(notes, warnings, quiet)

    tables = {name: old_run.tables[name] for name in _PARAMETER_TABLES if name in old_run.tables}
    priors, draws = old_run.info["priors"], old_draws
    if model.has_volatile and not old.has_volatile:
        draws = with_volatile_sd(model, draws)
        added = summarise(draws["volatile_sd"], parameter=["volatile_sd"])
        tables["parameters"] = pd.concat([tables["parameters"], added], ignore_index=True)
        priors = priors | describe({"volatile_sd": model.priors["volatile_sd"]})
    changes = Changes(old, old_draws, model, draws) if explains else None
    estimates, paths = estimate_tables(model, draws, np.random.default_rng(seed), ahead=forecast, changes=changes)
    info = old_run.info | data_info(model, new_data, notes, warnings)
    info |= {
        "is_simulated": old_run.info["is_simulated"] or new_data.is_simulated,
        "priors": priors,
        "fitted_through": fitted_through,
        "refit_due": reasons,
        "numbers_left_out": left_out,
        "paths_per_draw": paths_per_draw(draws),
        "update_seed": seed,
        "timings": old_run.info["timings"] | {"total": time.perf_counter() - clock},
    }
    return Run(plain(info), tables | estimates, kept_draws(model, paths, 1), plain(model.stan_data()))


def _with_arrivals_marked(old: Model, model: Model, marks_all: bool, notes: list[str]) -> Model:
    """The run's volatile periods stay. Under `auto`, those that have become extreme since join them."""
    if model.options.volatile == AUTO:
        arrivals = model.extremes if marks_all else np.setdiff1d(model.extremes, old.extremes)
        marked = old.volatile.around(arrivals)
        if marked != old.volatile:
            notes.append(f"Growth is extreme in {model.listed_periods(arrivals)}, so {marked} is marked volatile.")
    else:
        marked = Volatile(model.panel.frequency, old.volatile.periods | model.volatile.periods)
    return type(model)(replace(model.panel, volatile=marked.spans), model.options)


def _read_like(old: Model, data: Data, as_of: str | None, end: str | None, notes: list[str]) -> tuple[Panel, Any]:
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
    if unused := [one.name for one in data.series if key(one.name) not in known]:
        notes.append(f"Left out: {', '.join(unused)}.")
    units = {one.name: _units_like(old, one) for one in series if one.name in old.panel.units}
    options = replace(old.options, measures=measures, units=units, start=old.panel.labels[0], end=end, as_of=as_of)
    if options.calendar:
        known = [one if as_of is None else one.as_of(as_of) for one in series if one.name in measures]
        options = replace(options, calendar=with_new_versions(options.calendar, known, old.panel.last_vintages, notes))
    if options.releases:
        options = replace(options, releases={name: options.releases[name] for name in measures})
    if options.indicator and options.indicator not in given:
        options = replace(options, indicator=None, variant=None)
    panel = type(old).prepare(replace(data, series=series), options, notes)[0]
    if panel.frequency != old.panel.frequency:
        raise InputError(f"{series[0].place()} has another frequency than the run's. Fit it afresh.")
    return panel, options.calendar


def _units_like(old: Model, series: Series) -> str:
    """As the run read it. Only rates whose convention both files state may differ, and are converted."""
    was, now = old.panel.units[series.name], apparent_units(series)
    if old.options.units or now is None:
        return was
    if (now == "levels") != (was == "levels") or now == "fractions":
        raise InputError(f"{series.place()} holds {now}, and the run was fitted to {was}. Give the same units.")
    return decide_units(series, None) if was in CONVENTIONS and stated_units(series) else was
