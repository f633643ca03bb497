"""What is still to come: true growth after the data, and the next release of each recent number."""

import numpy as np
import pandas as pd

from gdpstan.analysis.paths import draw_paths, negative_growth
from gdpstan.data.panel import Panel
from gdpstan.data.periods import last_month
from gdpstan.data.vintages import read_vintage, to_vintages
from gdpstan.models import Model
from gdpstan.statespace.form import Cells, Draws
from gdpstan.statespace.summaries import summarise


def _is_pending(panel: Panel, months: np.ndarray) -> np.ndarray:
    """Scheduled cells after a row's last number; where the vintages are known, only those not yet overdue."""
    is_pending = np.isfinite(months) & np.logical_and.accumulate(np.isnan(panel.values)[::-1])[::-1]
    for row, (name, measure) in enumerate(zip(panel.rows, panel.row_measures, strict=True)):
        if name != measure and (found := read_vintage(panel.last_vintages.get(measure, ""))):
            now = to_vintages([found[1]], None, str).release_months[0]
            is_pending[:, row] &= last_month(panel.periods, panel.frequency) + months[:, row] > now
    return is_pending


def _next_releases(model: Model, panel: Panel) -> pd.DataFrame:
    """For each measure and period with a release to come: its cell, and the number that it will replace."""
    months, found = model.months_to_release(panel.periods), []
    is_pending, owners = _is_pending(panel, months), np.array(panel.row_measures)
    is_current = ~np.isnan(panel.values) & (True if panel.version is None else panel.version == 0)
    recency = np.where(is_current, np.where(np.isfinite(months), months, -1), -2)  # A benchmark comes first.
    for position in np.flatnonzero(is_pending.any(axis=1)):
        for measure in panel.measures:
            (own,) = np.nonzero(owners == measure)
            latest = own[recency[position, own].argmax()]
            coming = own[is_pending[position, own] & (months[position, own] > recency[position, latest])]
            if len(coming):
                published = panel.values[position, latest] if is_current[position, latest] else np.nan
                found.append((position, coming[months[position, coming].argmin()], published))
    return pd.DataFrame(found, columns=["position", "row", "published"]).astype({"position": int, "row": int})


def forecast_tables(model: Model, draws: Draws, ahead: int, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    panel = model.panel.spanning(model.panel.first, model.panel.periods[-1] + ahead)
    coming = _next_releases(model, panel)
    if not ahead and (coming.empty or not model.is_linear):
        return {}
    positions, rows = coming["position"].to_numpy(), coming["row"].to_numpy()
    drawn = draw_paths(model, draws, rng, ahead=ahead, predict=Cells(positions, model.design(rows, 0 * rows)))
    releases = summarise(
        drawn["predicted"],
        series=np.array(panel.rows)[rows].tolist(),
        period=np.array(panel.labels)[positions].tolist(),
        published=coming["published"].tolist(),
    )
    releases["revision"] = releases["mean"] - releases["published"]
    tables = {"next_releases": releases} if model.is_linear else {}
    if ahead:
        chances = negative_growth(drawn["growth"][:, -ahead - 1 :], panel.labels[-ahead - 1 :])
        tables["forecast"] = summarise(drawn["growth"][:, -ahead:], period=panel.labels[-ahead:]).merge(chances)
    return tables
