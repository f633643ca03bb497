"""The true path: smoothed, filtered, and drawn afresh at given parameters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.models import Model
from gdpstan.statespace.form import Cells, Draws, count, take
from gdpstan.statespace.summaries import summarise, summarise_mixture

_PATHS = 2000


def path_tables(model: Model, representative: Draws, draws: Draws) -> dict[str, pd.DataFrame]:
    """`draws` holds the paths."""
    labels, grown = model.panel.labels, slice(model.first_growth, None)
    smoothed, filtered, variances = [], [], []
    for smoother in model.smoothers(representative, model.panel):
        smoothed.append(smoother.growth(smoother.smoothed(model.panel.observed))[:, 0, grown])
        filtered.append(smoother.growth(smoother.filtered(model.panel.observed))[:, 0, grown])
        variances.append(smoother.filtered_growth_variance[:, grown])
    estimate = summarise(draws["growth"], period=labels[grown])
    if model.is_linear:  # The exact mean given each draw, so that an update's changes add up to the last digit.
        estimate["mean"] = np.concatenate(smoothed).mean(axis=0)
    measured = pd.DataFrame(model.measured_growth(), pd.Index(labels, name="period"))
    tables = {
        "estimate": estimate,
        "filtered": summarise_mixture(np.concatenate(filtered), np.concatenate(variances), period=labels[grown]),
        "negative_growth": negative_growth(draws["growth"], labels[grown]),
        "measured_growth": measured.rename_axis(columns="series").unstack().dropna().reset_index(name="value"),
    }
    return tables | ({"level": summarise(draws["level"], period=labels)} if "level" in draws else {})


def negative_growth(growth: np.ndarray, labels: list[str]) -> pd.DataFrame:
    is_negative = growth < 0
    twice = np.append(np.nan, (is_negative[:, 1:] & is_negative[:, :-1]).mean(axis=0))
    return pd.DataFrame({"period": labels, "p_negative": is_negative.mean(axis=0), "p_negative_twice": twice})


def _by_draw(values: np.ndarray) -> np.ndarray:
    """Each draw's copies, on the last axis, become consecutive draws."""
    return np.moveaxis(values, -1, 1).reshape(len(values) * values.shape[-1], *values.shape[1:-1])


def _batches(model: Model, draws: Draws, panel: Panel, extra: Cells, rng: np.random.Generator) -> Iterator[Draws]:
    pairs, done = -(-_PATHS // (2 * count(draws))), 0
    for smoother in model.smoothers(draws, panel):
        states = smoother.draw(panel.observed, rng, pairs)
        size = states.shape[1]
        batch = take(draws, np.repeat(np.arange(done, done + size), 2 * pairs))
        truth = _by_draw((smoother.form.truth @ states).transpose(1, 2, 0, 3))
        yield (batch | {"truth": truth, "predicted": _by_draw(extra.read(states))} | model.paths(batch, truth, rng))
        done += size


def draw_paths(
    model: Model, draws: Draws, rng: np.random.Generator, *, ahead: int = 0, predict: Cells | None = None
) -> Draws:
    """Several paths for each draw, with the parameters repeated to match.

    They run `ahead` periods past the data, and `predicted` holds draws of the cells in `predict`.
    """
    panel = model.panel.spanning(model.panel.first, model.panel.periods[-1] + ahead)
    extra = predict or Cells(np.zeros(0, int), model.design(np.zeros(0, int), np.zeros(0, int)))
    batches = list(_batches(model, draws, panel, extra, rng))
    drawn = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    return drawn if predict else {name: values for name, values in drawn.items() if name != "predicted"}
