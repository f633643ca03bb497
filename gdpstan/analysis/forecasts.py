"""What is still to come: true growth after the data, and the next release of each recent number."""

import numpy as np
import pandas as pd

from gdpstan.analysis.paths import negative_growth
from gdpstan.data.panel import Panel
from gdpstan.data.periods import last_month
from gdpstan.data.vintages import read_vintage, to_vintages
from gdpstan.statespace.form import Draws, Observations
from gdpstan.statespace.summaries import summarise
from gdpstan.statespace.system import System


def _is_pending(panel: Panel, months: np.ndarray) -> np.ndarray:
    """Scheduled cells after a row's last number; where the vintages are known, only those not yet overdue."""
    is_pending = np.isfinite(months) & np.logical_and.accumulate(np.isnan(panel.values)[::-1])[::-1]
    for j, row in enumerate(panel.rows):
        if row.release and (found := read_vintage(panel.last_vintages.get(row.measure, ""))):
            now = to_vintages([found[1]], None, str).release_months[0]
            is_pending[:, j] &= last_month(panel.periods, panel.frequency) + months[:, j] > now
    return is_pending


def _next_releases(model: System, panel: Panel) -> pd.DataFrame:
    """For each measure and period with a release to come: its cell, and the number that it will replace."""
    months, found = model.months_to_release(panel.periods), []
    is_pending = _is_pending(panel, months)
    is_current = ~np.isnan(panel.values) & (True if panel.version is None else panel.version == 0)
    recency = np.where(is_current, np.where(np.isfinite(months), months, -1), -2)  # A benchmark comes first.
    for position in np.flatnonzero(is_pending.any(axis=1)):
        for own in map(panel.rows_of, panel.measures):
            latest = own[recency[position, own].argmax()]
            coming = own[is_pending[position, own] & (months[position, own] > recency[position, latest])]
            if len(coming):
                published = panel.values[position, latest] if is_current[position, latest] else np.nan
                found.append((position, coming[months[position, coming].argmin()], published))
    return pd.DataFrame(found, columns=["position", "row", "published"]).astype({"position": int, "row": int})


class Outlook:
    """True growth for `ahead` periods, and the releases to come. False if there is neither."""

    def __init__(self, model: System, ahead: int) -> None:
        self.ahead, self.panel = ahead, model.panel.extended(ahead)
        self.coming = _next_releases(model, self.panel)
        self.has_releases = model.is_linear and not self.coming.empty
        rows = self.coming["row"].to_numpy()
        self.cells = Observations(self.coming["position"].to_numpy(), model.design(rows, 0 * rows))

    def __bool__(self) -> bool:
        return bool(self.ahead) or self.has_releases

    def tables(self, paths: Draws) -> dict[str, pd.DataFrame]:
        """From paths that run to the end of the forecast, with `cells` predicted."""
        tables, labels, ahead = {}, self.panel.labels, self.ahead
        if self.has_releases:
            names = np.array(self.panel.names)[self.coming["row"]].tolist()
            releases = summarise(
                paths["predicted"],
                series=names,
                period=self.panel.own_labels(self.coming["position"], names),
                published=self.coming["published"].tolist(),
            )
            tables["next_releases"] = releases.assign(revision=releases["mean"] - releases["published"])
        if ahead:
            chances = negative_growth(paths["growth"][:, -ahead - 1 :], labels[-ahead - 1 :])
            tables["forecast"] = summarise(paths["growth"][:, -ahead:], period=labels[-ahead:]).merge(chances)
        return tables
