"""Signs that a sample cannot be fitted, or should not be as it stands."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from gdpstan.data import limits
from gdpstan.data.panel import Panel
from gdpstan.errors import InputError

FEWEST_PERIODS = 12


def require_enough(panel: Panel, sources: str) -> None:
    periods = int((~np.isnan(panel.values)).any(axis=1).sum())
    if periods < FEWEST_PERIODS:
        raise InputError(
            f"{sources}: {periods} periods ({panel.labels[0]} to {panel.labels[-1]}) are too few; a fit needs "
            f"{FEWEST_PERIODS}. Give a longer sample, and check --start, --end and --as-of."
        )
    limits.enforce(len(panel.values), limits.PERIODS, sources, "periods")
    limits.enforce(len(panel.rows), limits.ROWS_IN_A_MODEL, sources, "rows in one model")
    if np.nanmax(np.abs(panel.values)) > 1e12:
        raise InputError(f"{sources}: some values are above a trillion. Check them, and --units.")
    for measure in panel.measures:
        values = panel.values[:, panel.rows_of(measure)]
        if len(np.unique(values[~np.isnan(values)].round(9))) < 3:
            raise InputError(
                f"{sources}: '{measure}' has fewer than three different values from {panel.labels[0]} to "
                f"{panel.labels[-1]}. Leave it out with --measures, or widen the sample."
            )


def mismatch_warnings(growth: Mapping[str, np.ndarray]) -> list[str]:
    """For each pair of measures whose growth rates (periods,) do not look like those of one quantity."""
    warnings = []
    for first, second in combinations(growth, 2):
        both = ~np.isnan(growth[first] - growth[second])
        rates = np.array([growth[first][both], growth[second][both]])  # (2, common periods).
        if both.sum() < FEWEST_PERIODS or not rates.std(axis=1).all():
            continue
        gap = rates[0] - rates[1]
        if not gap.any():
            raise InputError(f"'{first}' and '{second}' are the same numbers. Leave one out with --measures.")

        correlation = np.corrcoef(rates)[0, 1]
        standard_error = gap.std() / np.sqrt(len(gap))
        if correlation < 0.1:
            reason = f"their growth rates have correlation {correlation:.2f}."
        elif abs(gap.mean()) > max(4 * standard_error, 0.1 * rates.std(axis=1).mean()):
            reason = f"their growth differs by {abs(gap.mean()):.1f} points a year on average. Is one nominal?"
        else:
            continue
        warnings.append(
            f"'{first}' and '{second}' do not seem to track the same quantity: {reason} Choose with --measures."
        )
    return warnings
