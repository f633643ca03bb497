"""How well each period's numbers are predicted from those of earlier periods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import gammaln, logsumexp

from gdpstan.statespace.abilities import DEGREES_OF_FREEDOM, HasHeavyTails, excess_of
from gdpstan.statespace.batches import SmootherTask, batches_of, smoother_of
from gdpstan.statespace.form import Draws, count, take, transposed
from gdpstan.statespace.smoother import Prediction, Smoother
from gdpstan.statespace.system import System


def predictions(model: System, draws: Draws, smoother: Smoother) -> Iterator[Prediction]:
    """Each period's surprises and their covariance, from nothing but the periods before. `smoother` is at `draws`.

    A model may have read the size of a period's shocks, and its outliers, off that period's numbers. That is undone.
    """
    panel = model.panel
    shocks = smoother.form.shocks
    excess = excess_of(model, panel)
    unexpected = np.zeros(shocks.scales.shape)  # The variance of each shock that was not expected.
    if isinstance(model, HasHeavyTails):
        expected = model.expected_state_space(draws, panel.first + np.arange(smoother.form.n_periods)).shocks
        unexpected[:, 1:] = (shocks.scales**2 - expected.scales**2)[:, 1:]
    for position, numbers, surprise, covariance in smoother.one_step(panel.observed):
        if unexpected[:, position].any():
            effects = smoother.observations.matrix_of(numbers) @ shocks.loadings
            covariance = covariance - (effects * unexpected[:, position, None]) @ transposed(effects)
        yield Prediction(position, numbers, surprise + excess[numbers], covariance)


def surprises(model: System, draws: Draws) -> SmootherTask:
    """A task that finds the error in predicting the sum of a measure's releases, and that error's variance.

    Both have the shape (draws, periods, measures).
    """
    panel = model.panel
    _, rows = panel.cells
    measure_of_row = np.array([row.measure for row in panel.rows])
    belongs = (measure_of_row[rows, None] == np.array(panel.measures)).astype(float)  # (numbers, measures).

    def task(smoother: Smoother, batch: np.ndarray) -> Draws:
        errors = np.zeros((len(batch), len(panel.values), len(panel.measures)))
        variances = np.zeros_like(errors)
        for prediction in predictions(model, take(draws, batch), smoother):
            summing = belongs[prediction.numbers]
            errors[:, prediction.position] = prediction.surprise @ summing
            variances[:, prediction.position] = ((prediction.covariance @ summing) * summing).sum(axis=1)
        return {"surprise": errors, "surprise_variance": variances}

    return task


def one_step_errors(model: System, results: Draws) -> pd.DataFrame:
    """The errors by period and measure, in standard deviations over all draws. NaN where there is no number."""
    variance = results["surprise_variance"].mean(axis=0) + results["surprise"].var(axis=0)
    errors = results["surprise"].mean(axis=0) / np.sqrt(np.where(variance > 0, variance, np.nan))
    errors[: model.outputs.first_growth] = np.nan  # A first level is predicted from itself, or hardly at all.
    return pd.DataFrame(errors, pd.Index(model.panel.labels, name="period"), model.panel.measures)


def log_scores(model: System, draws: Draws) -> pd.Series:
    """The log predictive density of all of a period's numbers together, for each period that has any."""
    panel = model.panel
    log_density = _student_log_density if isinstance(model, HasHeavyTails) else Prediction.normal_log_density
    densities = []
    for batch in batches_of(model, draws, panel):
        by_period = predictions(model, batch, smoother_of(model, batch, panel, restart=len(panel.values)))
        densities.append(np.column_stack([log_density(prediction) for prediction in by_period]))
    scores = logsumexp(np.concatenate(densities), axis=0) - np.log(count(draws))
    positions, _ = panel.cells
    return pd.Series(scores, np.array(panel.labels)[np.unique(positions)])


def _student_log_density(prediction: Prediction) -> np.ndarray:
    """The density of the multivariate t whose scale matrix is the prediction's covariance."""
    power = (DEGREES_OF_FREEDOM + prediction.surprise.shape[1]) / 2
    log_determinant = np.linalg.slogdet(DEGREES_OF_FREEDOM * np.pi * prediction.covariance).logabsdet
    constant = gammaln(power) - gammaln(DEGREES_OF_FREEDOM / 2) - log_determinant / 2
    return constant - power * np.log1p(prediction.squared_distance() / DEGREES_OF_FREEDOM)
