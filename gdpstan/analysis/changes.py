"""Why an estimate moved: each new or revised number's surprise times its weight."""

import numpy as np
import pandas as pd

from gdpstan.data.volatile import Volatile
from gdpstan.statespace.form import Draws, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.system import System

_RECENT = 8


class Changes:
    """From the old model to the new, whose data keep every cell of the old.

    The old estimate is what the new data would give if each number were as expected, so the split is exact.
    Periods that are newly marked volatile move the estimate before any number does, and have a part of their own.
    """

    def __init__(self, old: System, old_draws: Draws, new: System, new_draws: Draws) -> None:
        self.old, self.old_draws, self.new, self.new_draws = old, old_draws, new, new_draws
        panel = new.panel
        self.old_panel = old.panel.spanning(panel.first, panel.periods[-1])
        shown = max(_RECENT, len(panel.values) - len(old.panel.values))
        self.recent = np.arange(new.first_growth, len(panel.values))[-shown:]
        self.previous = self.old_panel.values[panel.cells]
        self.moved = np.flatnonzero(self.previous != panel.observed)
        self.newly_marked = Volatile(panel.frequency, new.volatile.periods - old.volatile.periods)

    def _on_old_data(self, model: System, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Recent growth, and what the new and revised numbers were expected to be."""
        smoother = Smoother(model.state_space(draws, self.old_panel.periods), model.cells(self.old_panel))
        states = smoother.smoothed(self.old_panel.observed)
        return smoother.growth(states)[:, 0, self.recent], model.cells(self.new.panel).read(states)[:, self.moved, 0]

    def ask(self, smoother: Smoother, batch: np.ndarray) -> Draws:
        marked, expected = self._on_old_data(self.new, take(self.new_draws, batch))
        before = self._on_old_data(self.old, take(self.old_draws, batch))[0] if self.newly_marked else marked
        weights = smoother.weights(self.recent, smoother.form.growth[self.recent])[0][:, self.moved]
        return {
            "before": before,
            "from_marking": marked - before,
            "expected": expected,
            "from_numbers": weights * (self.new.panel.observed[self.moved] - expected)[:, :, None],
        }

    def tables(self, answers: Draws) -> dict[str, pd.DataFrame]:
        """`answers` are those of `ask`, with growth's moments."""
        panel, labels = self.new.panel, np.array(self.new.panel.labels)
        before, parts = answers["before"].mean(axis=0), answers["from_numbers"].mean(axis=0)
        after = answers["smoothed"].mean(axis=0)[self.recent - self.new.first_growth]
        causes = pd.DataFrame(
            {
                "series": np.array(panel.names)[panel.cells[1][self.moved]],
                "of": labels[panel.cells[0][self.moved]],
                "kind": np.where(np.isnan(self.previous[self.moved]), "new", "revised"),
                "expected": answers["expected"].mean(axis=0),
                "value": panel.observed[self.moved],
            }
        )
        if self.newly_marked:
            causes.loc[len(causes)] = ["extra shock", str(self.newly_marked), "volatile", np.nan, np.nan]
            parts = np.vstack([parts, answers["from_marking"].mean(axis=0)])
        changes = pd.DataFrame(
            {"period": labels[self.recent], "before": before, "after": after, "change": after - before}
        )
        contributions = changes[["period"]].merge(causes, how="cross").assign(contribution=parts.T.ravel())
        return {"changes": changes, "contributions": contributions}
