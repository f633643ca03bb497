"""How well each period's numbers are predicted from those of earlier periods."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from gdpstan.analysis.smoothing import Question, ask_smoother
from gdpstan.data.panel import Panel
from gdpstan.statespace.form import Draws, count
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.system import System


def _membership(panel: Panel) -> np.ndarray:
    """By row and measure."""
    return np.array([[row.measure == measure for measure in panel.measures] for row in panel.rows], float)


def surprises(model: System) -> Question:
    """By period and measure: the sum of its releases less what was predicted, and that sum's variance."""
    panel = model.panel
    sums = _membership(panel)[panel.cells[1]]

    def ask(smoother: Smoother, batch: np.ndarray) -> Draws:
        errors, variances = np.zeros((2, len(batch), len(panel.values), sums.shape[1]))
        for t, now, surprise, cov in smoother.one_step(panel.observed):
            errors[:, t], variances[:, t] = surprise @ sums[now], ((cov @ sums[now]) * sums[now]).sum(axis=1)
        return {"surprise": errors, "surprise_variance": variances}

    return ask


def one_step_errors(model: System, answers: Draws) -> pd.DataFrame:
    """By period and measure, in sds of a prediction that averages over the draws. Missing where nothing was seen."""
    variance = answers["surprise_variance"].mean(axis=0) + answers["surprise"].var(axis=0)
    errors = answers["surprise"].mean(axis=0) / np.sqrt(np.where(variance > 0, variance, np.nan))
    errors[: model.first_growth] = np.nan  # A first level is predicted from itself, or hardly at all.
    return pd.DataFrame(errors, pd.Index(model.panel.labels, name="period"), model.panel.measures)


def log_scores(model: System, draws: Draws) -> pd.Series:
    """The log density of all of a period's numbers together, for each period that has any."""
    panel = model.panel

    def ask(smoother: Smoother, batch: np.ndarray) -> Draws:
        densities = []
        for _, _, surprise, cov in smoother.one_step(panel.observed):
            distance = (surprise * np.linalg.solve(cov, surprise[..., None])[..., 0]).sum(axis=1)
            densities.append(-(np.linalg.slogdet(2 * np.pi * cov)[1] + distance) / 2)
        return {"density": np.column_stack(densities)}

    scores = logsumexp(ask_smoother(model, draws, [ask])["density"], axis=0) - np.log(count(draws))
    return pd.Series(scores, np.array(panel.labels)[np.unique(panel.cells[0])])
