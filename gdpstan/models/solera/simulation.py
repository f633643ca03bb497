"""Simulated vintages of levels, with two benchmark versions and one annual update."""

from functools import partial

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import MONTHLY, QUARTERLY, label, last_month
from gdpstan.data.series import Series
from gdpstan.models.simulation import FEWEST_PERIODS, FIRST_QUARTER, MEASURES, SimulationSpec
from gdpstan.models.solera.benchmarks import Snapshots
from gdpstan.models.solera.calendar import Calendar
from gdpstan.models.solera.model import Solera
from gdpstan.models.solera.options import SoleraOptions
from gdpstan.models.solera.version_panel import calendar_panel
from gdpstan.options import require_between

# The sd, correlation and persistence of the versions' shocks, and then of each measure's.
_BLOCKS = [(0.55, 0.95, 0.4), (0.25, 0.5, 0.2), (0.4, 0.5, 0.5), (0.3, 0.5, 0.3)]


def simulation_spec(periods: int = 60, measures: int = 2) -> SimulationSpec:
    require_between(periods, FEWEST_PERIODS, 2000, "--periods")
    ends = last_month(FIRST_QUARTER + np.arange(periods), QUARTERLY)
    first, second = (12 * (int(ends[int(share * periods)]) // 12) + 7 for share in (0.25, 0.7))
    calendar = Calendar((first, second), (1, 3), annual_updates=1, annual_month=8)
    months = np.arange(first, ends[-1] + 5)
    values = np.where(months > ends[:, None] + 1, 950.0, np.nan)
    snapshots = [
        Snapshots(Series(name, QUARTERLY, FIRST_QUARTER, values, None, "", "", {}), months, values)
        for name in MEASURES[:measures]
    ]
    model = Solera(calendar_panel(calendar, snapshots, (None, None)), SoleraOptions(calendar=calendar.as_tables()))
    sigma, rho = np.zeros((len(model.shocks),) * 2), np.zeros(len(model.shocks))
    for block, (sd, correlation, persistence) in zip(model.blocks, _BLOCKS, strict=False):
        sigma[block, block] = sd**2 * (correlation + (1 - correlation) * np.eye(block.stop - block.start))
        rho[block] = persistence
    parameters = {"mu": [0.6] * model.n_versions, "rho": rho, "sigma": sigma}
    return SimulationSpec(model, parameters, partial(_as_vintages, model), {"calendar.toml": calendar.as_toml()})


def _as_vintages(model: Solera, panel: Panel) -> pd.DataFrame:
    """Each number once, in the vintage that brought it."""
    numbers, (positions, rows) = panel.table(), panel.cells
    due = (
        last_month(panel.periods, panel.frequency)[positions] + model.months_to_release(panel.periods)[panel.cells] + 1
    )
    table = {
        "series": [panel.rows[row].measure for row in rows],
        "period": numbers["period"],
        "vintage": [
            label(month, MONTHLY) if np.isfinite(month) else version
            for month, version in zip(due, numbers["version"], strict=True)
        ],
        "value": np.exp(numbers["value"] / 100).round(3),
    }
    return pd.DataFrame(table).sort_values("vintage", kind="stable", ignore_index=True)
