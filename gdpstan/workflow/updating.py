"""New or revised data at a run's own parameter draws."""

import os
import time
from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.analysis.changes import Changes
from gdpstan.analysis.estimates import estimate_tables
from gdpstan.analysis.metadata import RunMetadata, Timings
from gdpstan.analysis.misfits import misfits
from gdpstan.analysis.paths import paths_per_draw
from gdpstan.data.panel import Panel
from gdpstan.errors import InputError
from gdpstan.options import Names, require_between
from gdpstan.priors.families import describe
from gdpstan.reader.sources import Sources, read
from gdpstan.statespace.summaries import summarise
from gdpstan.workflow.config import configurable
from gdpstan.workflow.fitting import announce, as_new_run, data_details
from gdpstan.workflow.inputs import Inputs
from gdpstan.workflow.newer_data import NewerData, on_newer_data
from gdpstan.workflow.run import Run, as_run, restore

_PARAMETER_TABLES = ("parameters", "gains", "gain_draws", "weights", "rmse", "volatility")
_PRIOR_TABLES = ("prior_sensitivity", "prior_groups")
_STALE_YEARS = 2


@configurable
def update(
    run: Run | str | os.PathLike = "",
    data: Sources = (),
    *,
    as_of: str | None = None,
    end: str | None = None,
    volatile: Names | None = None,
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
    arrival = NewerData(read(data), as_of, end, volatile)
    new_run = advance(old_run, arrival, forecast=forecast, seed=seed, quiet=quiet, explains=True)
    return replace(new_run, inputs=Inputs.of(old_run.record, data))


def advance(old_run: Run, arrival: NewerData, *, forecast: int, seed: int, quiet: bool, explains: bool) -> Run:
    """An update, with the account of what moved and the model's checks only if it `explains`."""
    clock, before, notes = time.perf_counter(), old_run.details, list(arrival.data.notes)
    old, old_draws = restore(old_run)
    if not old.is_linear:
        raise InputError(f"A {before.model} run cannot be updated, since its GDP is not linear in the data. Fit again.")
    model, reasons, left_out = on_newer_data(old, arrival, notes)
    fitted_through, reasons = _refit_due(before, model.panel, reasons)
    notes += [note for note in model.notes() if note not in old.notes()]
    warnings = model.warnings() + [f"A refit is due. {reason}" for reason in reasons]
    announce(notes, warnings, quiet)

    tables = {name: table for name, table in old_run.tables.items() if name in _PARAMETER_TABLES + _PRIOR_TABLES}
    priors, draws = before.priors, model.draws_for_update(old, old_draws)
    if model.volatile and not old.volatile:
        priors = priors | describe({"volatile_sd": model.priors["volatile_sd"]})
        added = summarise(draws["volatile_sd"], parameter=["volatile_sd"])
        tables["parameters"] = pd.concat([old_run.parameters, added], ignore_index=True)

    changes = Changes(old, old_draws, model, draws) if explains else None
    rng = np.random.default_rng(seed)
    estimates, paths, outlook = estimate_tables(model, draws, rng, ahead=forecast, changes=changes, in_full=explains)
    data = replace(arrival.data, is_simulated=before.is_simulated or arrival.data.is_simulated)
    details = replace(
        before,
        **data_details(model, data, notes, warnings),
        priors=priors,
        misfits=misfits(model, estimates),
        fitted_through=fitted_through,
        refit_due=reasons,
        numbers_left_out=left_out,
        paths_per_draw=paths_per_draw(draws),
        update_seed=seed,
        timings=Timings(before.timings.sampling, time.perf_counter() - clock),
    )
    return as_new_run(model, details, tables | estimates, paths, chains=1, outlook=outlook)


def _refit_due(before: RunMetadata, panel: Panel, new_reasons: list[str]) -> tuple[str, list[str]]:
    """The last period that the parameters have seen, and every reason so far to fit them again."""
    fitted_through, reasons = before.fitted_through or before.panel.end, [*(before.refit_due or []), *new_reasons]
    if panel.labels[::-1].index(fitted_through) >= _STALE_YEARS * panel.frequency:
        reasons.append(f"The parameters were fitted on data through {fitted_through} only.")
    return fitted_through, list(dict.fromkeys(reasons))
