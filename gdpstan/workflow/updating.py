"""New or revised data at a run's own parameter draws."""

import os
import time
from dataclasses import replace

import numpy as np

from gdpstan.analysis.changes import change_tables
from gdpstan.analysis.paths import draw_paths
from gdpstan.data.merging import overlay
from gdpstan.data.panel import Panel
from gdpstan.data.series import Data
from gdpstan.data.sheet import key
from gdpstan.data.sources import Sources, read
from gdpstan.data.units import apparent_units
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
    require_between(forecast, 0, 200, "--forecast")
    require_between(seed, 0, 2**31, "--seed")
    old_run = as_run(run)
    new_run = advance(old_run, read(data), as_of=as_of, end=end, forecast=forecast, seed=seed, quiet=quiet)
    (old, draws), (new, _) = restore(old_run), restore(new_run)
    new_run.tables.update(change_tables(new, draws, old.panel))
    return new_run


def advance(
    old_run: Run, new_data: Data, *, as_of: str | None, end: str | None, forecast: int, seed: int, quiet: bool
) -> Run:
    """An update without the account of what moved."""
    clock = time.perf_counter()
    old, draws = restore(old_run)
    if not old.is_linear:
        raise InputError(f"A {old.name} run cannot be updated, since its GDP is not linear in the data. Fit it again.")
    notes = list(new_data.notes)
    panel, reasons, left_out = overlay(old.panel, _read_like(old, new_data, as_of, end, notes))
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
    tables |= data_tables(model, draws, drawn, forecast, rng)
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
    if unused := [one.name for one in data.series if key(one.name) not in known]:
        notes.append(f"Left out: {', '.join(unused)}.")
    for one in series:
        was, now = old.panel.units.get(one.name), apparent_units(one)
        if was and now and now != was and not (old.options.units and {was, now} == {"growth", "fractions"}):
            raise InputError(f"{one.place()} holds {now}, and the run was fitted to {was}. Give the same units.")
    options = replace(old.options, measures=measures, start=old.panel.labels[0], end=end, as_of=as_of)
    if options.releases:
        options = replace(options, releases={name: options.releases[name] for name in measures})
    if options.indicator and options.indicator not in given:
        options = replace(options, indicator=None, variant=None)
    panel = type(old).prepare(replace(data, series=series), options, notes)[0]
    if panel.frequency != old.panel.frequency:
        raise InputError(f"{series[0].place()} has another frequency than the run's. Fit it afresh.")
    return panel
