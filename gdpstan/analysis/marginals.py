"""The bands of each period alone, which are all that a backtest keeps of an update.

At each draw of the parameters growth is normal, so its bands need no paths: they are those of a mixture of normals.
Paths are drawn only for the last few years, to predict what the office will publish.
"""

import numpy as np
import pandas as pd

from gdpstan.analysis.forecasts import Outlook
from gdpstan.analysis.paths import paths_per_draw
from gdpstan.statespace.form import Draws, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.summaries import GROWTH, summarise_mixture
from gdpstan.statespace.system import System


def marginal_tables(model: System, draws: Draws, rng: np.random.Generator, ahead: int) -> dict[str, pd.DataFrame]:
    """Every growth output and its forecast, `filtered`, `next_releases` and `official_figures`, as a run names them."""
    outlook = Outlook(model, ahead)
    readers = outlook.readers(rng)
    pairs = paths_per_draw(draws) // 2
    names = [output.name for output in model.growth_outputs]

    def task(smoother: Smoother, batch: np.ndarray) -> Draws:
        """Means and variances are (draws, periods)."""
        smoothed = smoother.smoothed(model.panel.observed)
        results = {
            "filtered mean": smoother.form.read(GROWTH.name, smoother.filtered(model.panel.observed))[:, 0],
            "filtered variance": smoother.filtered_growth_variance,
        }
        for name, variances in smoother.smoothed_variances(names).items():
            results[f"{name} mean"] = smoother.form.read(name, smoothed)[:, 0]
            results[f"{name} variance"] = variances
        paths = smoother.draw_recent(smoothed, outlook.first_read, rng, pairs)
        for reader in readers:
            results |= reader(take(draws, batch), paths)
        return results

    results = model.run_smoother(draws, [task], ahead=outlook.horizon)

    def bands(name: str, positions: np.ndarray, labels: list[str]) -> pd.DataFrame:
        means = results[f"{name} mean"][:, positions]
        return summarise_mixture(means, results[f"{name} variance"][:, positions], period=labels)

    tables = {"filtered": bands("filtered", model.positions_of(GROWTH), model.labels_of(GROWTH))}
    for output in model.growth_outputs:
        table = bands(output.name, model.positions_of(output, ahead), model.labels_of(output, ahead))
        in_sample = len(model.positions_of(output))
        tables[output.table] = table[:in_sample]
        if len(table) > in_sample:
            tables[output.forecast_table] = table[in_sample:]
    return tables | outlook.publication_tables(results)
