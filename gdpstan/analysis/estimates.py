"""Everything that changes with the data even at fixed parameters."""

import numpy as np
import pandas as pd

from gdpstan.analysis.changes import Changes
from gdpstan.analysis.checks import check_table
from gdpstan.analysis.forecasts import Outlook
from gdpstan.analysis.one_step import one_step_errors, surprises
from gdpstan.analysis.paths import drawn_paths, growth_moments, path_tables
from gdpstan.analysis.quarters import quarter_tables
from gdpstan.analysis.smoothing import ask_smoother
from gdpstan.statespace.form import Draws
from gdpstan.statespace.system import System


def estimate_tables(
    model: System,
    draws: Draws,
    rng: np.random.Generator,
    *,
    ahead: int,
    paths: Draws | None = None,
    changes: Changes | None = None,
    checks: bool = False,
) -> tuple[dict[str, pd.DataFrame], Draws]:
    """The tables, and the paths behind them: a sampler's `paths`, or else new ones at these draws."""
    outlook, questions = Outlook(model, ahead), [growth_moments(model)]
    if paths is None or outlook:
        questions.append(drawn_paths(model, draws, rng, outlook.cells))
    if changes:
        questions.append(changes.ask)
    if checks:
        questions.append(surprises(model))
    answers = ask_smoother(model, draws, questions, ahead=ahead)
    if paths is None:
        in_sample: Draws = {
            name: answers[name][..., : -ahead or None] for name in ("growth", "level") if name in answers
        }
        if "quarters" in answers:
            in_sample["quarters"] = answers["quarters"][:, : len(model.panel.values) // 3]
        paths = {name: answers[name] for name in draws} | in_sample
    tables = path_tables(model, answers, paths) | outlook.tables(answers) | {"data": model.panel.table()}
    if "quarters" in paths:
        tables |= quarter_tables(model.panel, answers, paths)
    if checks:
        errors = one_step_errors(model, answers)
        tables["checks"] = check_table(model, draws, errors)
        tables["one_step_errors"] = model.panel.stacked(dict(errors.items()))
    return tables | (changes.tables(answers) if changes else {}), paths
