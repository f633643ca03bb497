"""Why an estimate moved: each new or revised number's surprise times its weight."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import QUARTERLY, label
from gdpstan.data.volatile import OutlierPeriods
from gdpstan.statespace.form import Draws, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.system import System

_RECENT, _RECENT_QUARTERS = 8, 4


class Changes:
    """From the old model to the new.

    The old estimate is what the new data would give if each number were as expected, so the split is exact. Two
    things move it before any number does, and have a part each: setting old numbers aside, and marking periods
    volatile.
    """

    def __init__(self, old: System, old_draws: Draws, new: System, new_draws: Draws) -> None:
        self.old, self.old_draws, self.new, self.new_draws = old, old_draws, new, new_draws
        panel = new.panel
        self.old_panel = old.panel.spanning(panel.first, panel.periods[-1])
        self.is_withdrawn = np.isnan(panel.values) & ~np.isnan(self.old_panel.values)
        self.kept_panel = replace(self.old_panel, values=np.where(self.is_withdrawn, np.nan, self.old_panel.values))
        self.previous = self.old_panel.values[panel.cells]
        self.moved = np.flatnonzero(self.previous != panel.observed)
        self.newly_marked = OutlierPeriods(panel.frequency, new.volatile.periods - old.volatile.periods)
        self._choose_targets(len(panel.values) - len(old.panel.values))

    def _choose_targets(self, added: int) -> None:
        """The recent periods' growth, and after it that of the recent quarters, if the periods are months."""
        panel, form = self.new.panel, self.new.state_space(take(self.new_draws, slice(1)), self.new.panel.periods)
        self.targets = np.arange(self.new.first_growth, len(panel.values))[-max(_RECENT, added) :]
        self.rows, self.labels = form.growth[self.targets], np.array(panel.labels)[self.targets].tolist()
        if form.quarter is not None:
            ends = np.arange(2, len(panel.values), 3)[-max(_RECENT_QUARTERS, added // 3) :]
            self.targets, self.rows = np.append(self.targets, ends), np.vstack([self.rows, [form.quarter] * len(ends)])
            self.labels += [label(month // 3, QUARTERLY) for month in panel.periods[ends]]

    def _growth(self, states: np.ndarray) -> np.ndarray:
        return np.einsum("hn,hdn->dh", self.rows, states[self.targets, :, :, 0])

    @staticmethod
    def _smoothed(model: System, draws: Draws, panel: Panel) -> np.ndarray:
        return Smoother(model.state_space(draws, panel.periods), model.cells(panel)).smoothed(panel.observed)

    def ask(self, smoother: Smoother, batch: np.ndarray) -> Draws:
        panel, old_draws = self.new.panel, take(self.old_draws, batch)
        states = self._smoothed(self.new, take(self.new_draws, batch), self.kept_panel)
        expected, marked = self.new.cells(panel).read(states)[:, self.moved, 0], self._growth(states)
        kept = self._growth(self._smoothed(self.old, old_draws, self.kept_panel)) if self.newly_marked else marked
        before = self._growth(self._smoothed(self.old, old_draws, self.old_panel)) if self.is_withdrawn.any() else kept
        weights = smoother.weights(self.targets, self.rows)[0][:, self.moved]
        return {
            "before": before,
            "after": self._growth(smoother.smoothed(panel.observed)),
            "from_setting_aside": kept - before,
            "from_marking": marked - kept,
            "expected": expected,
            "from_numbers": weights * (panel.observed[self.moved] - expected)[:, :, None],
        }

    def tables(self, answers: Draws) -> dict[str, pd.DataFrame]:
        panel = self.new.panel
        before, after, parts = (answers[name].mean(axis=0) for name in ("before", "after", "from_numbers"))
        numbers = panel.table().iloc[self.moved].reset_index(drop=True)
        causes = pd.DataFrame(
            {
                "series": numbers["series"],
                "of": numbers["period"],
                "kind": np.where(np.isnan(self.previous[self.moved]), "new", "revised"),
                "expected": answers["expected"].mean(axis=0),
                "value": numbers["value"],
            }
        )
        if self.is_withdrawn.any():
            withdrawn = replace(panel, values=np.where(self.is_withdrawn, 0, np.nan)).table()
            named = [",".join(withdrawn[column].unique()) for column in ("series", "period")]
            causes.loc[len(causes)] = [*named, "set aside", np.nan, np.nan]
            parts = np.vstack([parts, answers["from_setting_aside"].mean(axis=0)])
        if self.newly_marked:
            causes.loc[len(causes)] = ["extra shock", str(self.newly_marked), "volatile", np.nan, np.nan]
            parts = np.vstack([parts, answers["from_marking"].mean(axis=0)])
        changes = pd.DataFrame({"period": self.labels, "before": before, "after": after, "change": after - before})
        contributions = changes[["period"]].merge(causes, how="cross").assign(contribution=parts.T.ravel())
        return {"changes": changes, "contributions": contributions}
