"""How much each published number counts, on the model's ordinary release schedule."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.statespace.form import Draws, Observations, StateSpace
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.summaries import summarise
from gdpstan.statespace.system import System

_HISTORY = 40  # Periods before the target: enough for the filter to forget its start.
_HORIZON_MONTHS = 39


class Schedule:
    """One target period, and what has been published some months after it, with no benchmark revision."""

    def __init__(self, model: System, draws: Draws, target: int | None = None) -> None:
        frequency, last = model.panel.frequency, int(model.panel.periods[-1])
        if target is None:  # The last third quarter, as in the solera paper's tables.
            target = last - (last - 2) % frequency
        step = 12 // frequency
        periods = np.arange(target - _HISTORY, target + _HORIZON_MONTHS // step + 1)
        own_months = model.months_to_release(periods)
        self.model, self.own_months = model, own_months[_HISTORY]
        self.months = own_months + step * (periods - target)[:, None]
        self.form = replace(model.state_space(draws, periods), regime=np.full(len(periods), model.ordinary_regime))

    def weigh(self, form: StateSpace, is_known: np.ndarray, targets: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Weights by draw, period, row and target, and the targets' remaining variances."""
        positions, rows = np.nonzero(is_known)
        smoother = Smoother(form, Observations(positions, self.model.design(rows, 0 * rows)))
        weights, variances = smoother.weights(np.full(len(targets), _HISTORY), np.array(targets))
        grid = np.zeros((len(weights), *is_known.shape, len(targets)))
        grid[:, positions, rows] = weights
        return grid, variances


def weight_tables(model: System, draws: Draws, target: int | None = None) -> dict[str, pd.DataFrame]:
    """At the posterior mean of the system. Weights are on the level if the model has one, else on growth."""
    schedule = Schedule(model, draws, target)
    form, rows = schedule.form.averaged(), np.array(model.panel.names)
    targets = [form.growth[_HISTORY], form.growth[_HISTORY] if form.level is None else form.level]
    scheduled = np.isfinite(schedule.own_months)
    horizon = min(_HORIZON_MONTHS, schedule.own_months[scheduled].max(initial=0) + 24 // model.panel.frequency)
    weights, errors = [], []
    for month in range(int(horizon) + 1):
        if month and not (schedule.months == month).any():
            continue
        grid, variances = schedule.weigh(form, schedule.months <= month, targets)
        errors.append((month, np.sqrt(variances[0, 0])))
        earlier, same, later = (part.sum(axis=0) for part in np.split(grid[0, :, :, 1], [_HISTORY, _HISTORY + 1]))
        table = pd.DataFrame({"month": month, "series": rows, "earlier": earlier, "same": same, "later": later})
        weights.append(table[scheduled])
    return {
        "weights": pd.concat(weights, ignore_index=True),
        "rmse": pd.DataFrame(errors, columns=["month", "rmse"]),
    }


def gain_tables(model: System, draws: Draws) -> dict[str, pd.DataFrame]:
    """Kalman gains with every release in, and at the ragged edge: when each measure has just its first."""
    schedule, rows = Schedule(model, draws), model.panel.names
    form = replace(schedule.form, regime=schedule.form.regime[: _HISTORY + 1])
    months = schedule.months[: _HISTORY + 1]
    edge = max(schedule.own_months[model.panel.rows_of(measure)].min() for measure in model.panel.measures)
    patterns = {"balanced": np.isfinite(months), "ragged edge": months <= edge}
    gains = {
        name: schedule.weigh(form, is_known, [form.growth[_HISTORY]])[0][:, _HISTORY, :, 0]
        for name, is_known in patterns.items()
        if name == "balanced" or not is_known.all()
    }
    table = pd.concat(
        [summarise(values, sample=name, series=rows) for name, values in gains.items()], ignore_index=True
    )
    return {"gains": table, "gain_draws": pd.DataFrame(gains["balanced"], columns=rows)}
