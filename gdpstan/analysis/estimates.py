"""Everything that changes with the data even at fixed parameters, from the smoother."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.analysis.changes import Changes
from gdpstan.analysis.checks import check_table, simulated_statistics
from gdpstan.analysis.forecasts import Outlook
from gdpstan.analysis.indicators import indicator_table
from gdpstan.analysis.misfits import misfit_table
from gdpstan.analysis.one_step import one_step_errors, surprises
from gdpstan.analysis.paths import drawn_paths, growth_moments, path_tables
from gdpstan.machine.processes import in_background
from gdpstan.statespace.batches import run_smoother
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import Tables
from gdpstan.statespace.system import System


class Estimates(NamedTuple):
    tables: Tables
    paths: Draws  # Every output through the panel's last period, and the parameters behind each path.
    outlook: Draws  # Joint paths that run on into the forecast, as `Outlook.saved_paths` has them.
    onward: Draws  # Joint paths of each growth output, which run to the end of next year or of the forecast.
    # For an update: the headline's `changes` and `contributions`, with any earlier periods that were asked for.
    headline_news: tuple[pd.DataFrame, ...] = ()


def estimate_tables(
    model: System,
    draws: Draws,
    rng: np.random.Generator,
    *,
    ahead: int,
    paths: Draws | None = None,
    changes: Changes | None = None,
    in_full: bool = False,
    with_years: bool = False,
) -> Estimates:
    """The estimates at these draws of the parameters, with a forecast of `ahead` periods.

    The bands come from a sampler's `paths` if there are any, and else from new ones. `in_full` adds the model's
    checks, calendar years and the chance of a recession, which a backtest does without. `with_years` adds just the
    last two.
    """
    outlook = Outlook(model, ahead, with_years=in_full or with_years)
    tasks = [growth_moments(model), drawn_paths(model, draws, rng, outlook.readers(rng))]
    if in_full:
        tasks += outlook.impact_tasks(draws)

    def checks() -> Tables:
        return _check_tables(model, draws) if in_full else {}

    def news() -> tuple[Tables, tuple[pd.DataFrame, ...]]:
        return changes.tables(ahead) if changes else ({}, ())

    # These need no `rng`, and so can go to other cores.
    with (
        in_background(checks, is_worth_it=in_full) as wait_for_checks,
        in_background(news, is_worth_it=bool(changes)) as wait_for_news,
    ):
        results = run_smoother(model, draws, tasks, ahead=outlook.horizon, restart=outlook.first_read)
        if paths is None:
            paths = {name: results[name] for name in draws}
            for output in model.outputs.estimated:
                paths[output.name] = results[output.name][:, : len(model.outputs.positions(output))]
        tables = path_tables(model, results, paths) | outlook.tables(results) | {"data": model.panel.table()}
        indicators = {"indicators": indicator_table(model, draws)} if in_full and model.panel.candidates else {}
        news_tables, headline_news = wait_for_news()
        tables |= wait_for_checks() | indicators | news_tables

    onward = {output.name: results[output.name] for output in model.outputs.growth}
    return Estimates(tables, paths, outlook.saved_paths(results), onward, headline_news)


def _check_tables(model: System, draws: Draws) -> Tables:
    """The tables of the model's checks."""
    errors = one_step_errors(model, run_smoother(model, draws, [surprises(model, draws)], is_random=False))
    by_own_period = model.panel.stacked({str(name): errors[name].to_numpy() for name in errors})
    checks = check_table(model, simulated_statistics(model, draws), errors)
    misfits = misfit_table(model, draws, checks, by_own_period)
    return {"checks": checks, "misfits": misfits, "one_step_errors": by_own_period}
