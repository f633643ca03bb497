"""The true path: smoothed, filtered, and drawn afresh at given parameters."""

import numpy as np
import pandas as pd

from gdpstan.analysis.smoothing import Question
from gdpstan.statespace.form import Draws, Observations, count, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.summaries import summarise, summarise_mixture
from gdpstan.statespace.system import System

_PATHS = 2000


def growth_moments(model: System) -> Question:
    """Growth's exact mean given all the data, and its mean and variance given the data up to each period."""
    in_sample = slice(model.first_growth, len(model.panel.values))

    def ask(smoother: Smoother, batch: np.ndarray) -> Draws:
        states, quarter = smoother.smoothed(model.panel.observed), smoother.form.quarter
        quarters = {} if quarter is None else {"smoothed_quarters": (states[in_sample][2::3, :, :, 0] @ quarter).T}
        return quarters | {
            "smoothed": smoother.growth(states)[:, 0, in_sample],
            "filtered": smoother.growth(smoother.filtered(model.panel.observed))[:, 0, in_sample],
            "filtered_variance": smoother.filtered_growth_variance[:, in_sample],
        }

    return ask


def paths_per_draw(draws: Draws) -> int:
    """An even number, since paths come in mirrored pairs."""
    return 2 * -(-_PATHS // (2 * count(draws)))


def drawn_paths(model: System, draws: Draws, rng: np.random.Generator, predict: Observations | None = None) -> Question:
    """Several paths for each draw, with the parameters repeated to match. `predicted` has the cells in `predict`."""
    copies = paths_per_draw(draws)

    def ask(smoother: Smoother, batch: np.ndarray) -> Draws:
        states = smoother.draw(model.panel.observed, rng, copies // 2)
        parameters = take(draws, np.repeat(batch, copies))
        truth = _copies_as_draws((smoother.form.truth @ states).transpose(1, 2, 0, 3))
        predicted = {} if predict is None else {"predicted": _copies_as_draws(predict.read(states))}
        return parameters | {"truth": truth} | predicted | model.paths(parameters, truth, rng)

    return ask


def _copies_as_draws(values: np.ndarray) -> np.ndarray:
    """Each draw's copies, on the last axis, become consecutive draws."""
    return np.moveaxis(values, -1, 1).reshape(len(values) * values.shape[-1], *values.shape[1:-1])


def path_tables(model: System, moments: Draws, paths: Draws) -> dict[str, pd.DataFrame]:
    labels = model.panel.labels
    grown = labels[model.first_growth :]
    estimate = summarise(paths["growth"], period=grown)
    if model.is_linear:  # The exact mean given each draw, so that an update's changes add up to the last digit.
        estimate["mean"] = moments["smoothed"].mean(axis=0)
    tables = {
        "estimate": estimate,
        "filtered": summarise_mixture(moments["filtered"], moments["filtered_variance"], period=grown),
        "negative_growth": negative_growth(paths["growth"], grown),
        "measured_growth": model.panel.stacked(model.official_growth()),
    }
    return tables | ({"level": summarise(paths["level"], period=labels)} if "level" in paths else {})


def negative_growth(growth: np.ndarray, labels: list[str]) -> pd.DataFrame:
    is_negative = growth < 0
    twice = np.append(np.nan, (is_negative[:, 1:] & is_negative[:, :-1]).mean(axis=0))
    return pd.DataFrame({"period": labels, "p_negative": is_negative.mean(axis=0), "p_negative_twice": twice})
