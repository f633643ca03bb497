"""The bands of each period alone, which are all that a backtest keeps of an update.

At each draw of the parameters growth is normal, so its bands need no paths: they are those of a mixture of normals.
Paths are drawn only for the last few years, to predict what the office will publish.
"""

import numpy as np
import pandas as pd

from gdpstan.analysis.forecasts import Outlook
from gdpstan.analysis.paths import paths_per_draw
from gdpstan.statespace.batches import run_smoother
from gdpstan.statespace.form import Draws, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.summaries import GROWTH, summarise_mixture
from gdpstan.statespace.system import System


def marginal_tables(model: System, draws: Draws, rng: np.random.Generator, ahead: int) -> dict[str, pd.DataFrame]:
    """The tables of every growth output and its forecast, and `filtered`, `next_releases` and `official_figures`."""
    outlook = Outlook(model, ahead)
    readers = outlook.readers(rng)
    pairs = paths_per_draw(draws) // 2
    names = [output.name for output in model.outputs.growth]
    values = model.panel.observed

    def task(smoother: Smoother, batch: np.ndarray) -> Draws:
        """The means and variances (draws, periods) at one batch of draws, and what the readers take from its paths."""
        results = {
            "filtered mean": smoother.filtered_means(values)[GROWTH.name],
            "filtered variance": smoother.filtered_variance(GROWTH.name),
        }
        means = smoother.smoothed_means(values)
        for name, variance in smoother.smoothed_variances(names).items():
            results |= {f"{name} mean": means[name], f"{name} variance": variance}

        paths = smoother.draw_recent(values, rng, pairs)
        for reader in readers:
            results |= reader(take(draws, batch), paths)
        return results

    results = run_smoother(model, draws, [task], ahead=outlook.horizon, restart=outlook.first_read)

    def bands(name: str, positions: np.ndarray, labels: list[str]) -> pd.DataFrame:
        means = results[f"{name} mean"][:, positions]
        return summarise_mixture(means, results[f"{name} variance"][:, positions], period=labels)

    tables = {"filtered": bands("filtered", model.outputs.positions(GROWTH), model.outputs.labels(GROWTH))}
    for output in model.outputs.growth:
        table = bands(output.name, model.outputs.positions(output, ahead), model.outputs.labels(output, ahead))
        in_sample = len(model.outputs.positions(output))
        tables[output.table] = table[:in_sample]
        if len(table) > in_sample:
            tables[output.forecast_table] = table[in_sample:]
    return tables | outlook.publication_tables(results)
