"""Which of two runs predicts the same numbers better, one period ahead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gdpstan.analysis.moment_tests import Moments
from gdpstan.analysis.one_step import log_scores
from gdpstan.data.panel import Panel
from gdpstan.statespace.form import Draws
from gdpstan.statespace.system import System

SMALL_DIFFERENCE = 4  # Fitting a few more parameters gains as much, whether or not they belong.


@dataclass(frozen=True)
class Score:
    """The second run's log score less the first's, over all periods."""

    difference: float
    standard_error: float
    by_period: pd.DataFrame

    @property
    def is_clear(self) -> bool:
        return abs(self.difference) > max(2 * self.standard_error, SMALL_DIFFERENCE)

    def tables(self) -> dict[str, pd.DataFrame]:
        total = {"periods": len(self.by_period), "difference": self.difference, "standard_error": self.standard_error}
        return {"log_scores": self.by_period, "log_score_difference": pd.DataFrame([total])}


def _numbers(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Periods and values, in an order that depends neither on the rows' order nor on their names."""
    periods = panel.periods[panel.cells[0]]
    order = np.lexsort([panel.observed, periods])
    return periods[order], panel.observed[order]


def have_same_numbers(a: Panel, b: Panel) -> bool:
    """As fitted. The same growth in another convention is another number, with another density."""
    (periods, values), (other_periods, other_values) = _numbers(a), _numbers(b)
    is_same_pattern = a.frequency == b.frequency and np.array_equal(periods, other_periods)
    return is_same_pattern and np.allclose(values, other_values, rtol=1e-9, atol=1e-9)


def score_difference(a: tuple[System, Draws], b: tuple[System, Draws]) -> Score | None:
    """None unless both fitted the same numbers."""
    panel = a[0].panel
    if not have_same_numbers(panel, b[0].panel):
        return None
    table = pd.DataFrame({"score_a": log_scores(*a), "score_b": log_scores(*b)}).rename_axis("period").reset_index()
    table["difference"] = table["score_b"] - table["score_a"]
    differences = table["difference"].to_numpy()
    error = Moments(differences, np.unique(panel.cells[0])).mean()[1] if np.ptp(differences) else 0
    return Score(float(differences.sum()), float(len(table) * error), table)
