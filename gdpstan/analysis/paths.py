"""The true path: smoothed, filtered, and drawn afresh at given parameters."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from gdpstan.statespace.abilities import official_growth
from gdpstan.statespace.batches import SmootherTask
from gdpstan.statespace.form import Draws, count, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.summaries import GROWTH, summarise, summarise_mixture
from gdpstan.statespace.system import System

_PATHS = 2000

# Takes a batch of parameters and their paths of the state (periods, draws, states, copies), and gives arrays by path.
PathReader = Callable[[Draws, np.ndarray], Draws]


def growth_moments(model: System) -> SmootherTask:
    """A task that finds each growth output's smoothed mean, and the filtered mean and variance of growth."""

    def task(smoother: Smoother, batch: np.ndarray) -> Draws:
        in_sample = model.outputs.positions(GROWTH)
        moments = {
            "filtered": smoother.filtered_means(model.panel.observed)[GROWTH.name][:, in_sample],
            "filtered_variance": smoother.filtered_variance(GROWTH.name)[:, in_sample],
        }
        means = smoother.smoothed_means(model.panel.observed)
        for output in model.outputs.growth:
            moments[f"smoothed_{output.name}"] = means[output.name][:, model.outputs.positions(output)]
        return moments

    return task


def paths_per_draw(draws: Draws) -> int:
    """How many paths to draw for each draw of the parameters. It is even, since they come in antithetic pairs."""
    return 2 * int(np.ceil(_PATHS / (2 * count(draws))))


def drawn_paths(
    model: System, draws: Draws, rng: np.random.Generator, readers: Sequence[PathReader] = ()
) -> SmootherTask:
    """A task that draws several joint paths of every output for each draw, with the parameters repeated to match."""
    copies = paths_per_draw(draws)

    def task(smoother: Smoother, batch: np.ndarray) -> Draws:
        truth, states = smoother.draw_with_truth(model.panel.observed, rng, copies // 2)
        parameters = take(draws, np.repeat(batch, copies))
        truth = copies_as_draws(truth.transpose(1, 2, 0, 3))
        paths = parameters | {"truth": truth} | model.paths(parameters, truth, rng)
        for reader in readers:
            paths |= reader(take(draws, batch), states)
        return paths

    return task


def copies_as_draws(values: np.ndarray) -> np.ndarray:
    """An array (draws, ..., copies) reshaped to (draws x copies, ...), where a draw's copies are consecutive."""
    return np.moveaxis(values, -1, 1).reshape(len(values) * values.shape[-1], *values.shape[1:-1])


def path_tables(model: System, moments: Draws, paths: Draws) -> dict[str, pd.DataFrame]:
    """The tables of every output, from paths that end with the panel."""
    labels = model.outputs.labels(GROWTH)
    tables = {
        "filtered": summarise_mixture(moments["filtered"], moments["filtered_variance"], period=labels),
        "measured_growth": model.panel.stacked(official_growth(model)),
    }
    for output in model.outputs.estimated:
        labels = model.outputs.labels(output)
        table = tables[output.table] = summarise(paths[output.name], period=labels)
        if output.is_growth:
            tables[output.chances_table] = chances_of_a_fall(paths[output.name], labels)
            if (
                model.outputs.is_linear
            ):  # The exact mean given each draw, so that an update's changes add up to the last digit.
                table["mean"] = moments[f"smoothed_{output.name}"].mean(axis=0)
    return tables


def chances_of_a_fall(growth: np.ndarray, labels: list[str]) -> pd.DataFrame:
    """The chance of a fall in each period, and in both it and the one before, from paths (draws, periods)."""
    falls = growth < 0
    falls_twice = falls[:, 1:] & falls[:, :-1]
    return pd.DataFrame(
        {
            "period": labels,
            "p_negative": falls.mean(axis=0),
            "p_negative_twice": np.append(np.nan, falls_twice.mean(axis=0)),
        }
    )
