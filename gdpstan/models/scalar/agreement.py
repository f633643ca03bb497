"""Measures that are the same numbers for years on end, as when an office balances its accounts.

The models take every gap between measures as a draw from one distribution of errors. Gaps of exactly zero are not.
"""

from itertools import combinations

import numpy as np

from gdpstan.data.panel import Panel
from gdpstan.models.scalar.volatility import SPAN

_ROUNDING = 1e-9
_LONG_STRETCH = 12  # Periods.
_FEWEST_IN_A_SPAN = 6  # Fewer can agree by chance, since published rates are rounded.


def agreement_warnings(growth: dict[str, np.ndarray], panel: Panel) -> list[str]:
    """One warning at most, which names the longest stretch in which two measures are the same."""
    stretches = {pair: _longest_agreement(growth[pair[0]] - growth[pair[1]]) for pair in combinations(growth, 2)}
    longest = max(stretches.values(), key=len, default=np.zeros(0, int))
    if len(longest) < _LONG_STRETCH:
        return []
    pairs = [pair for pair, stretch in stretches.items() if np.array_equal(stretch, longest)]
    names = [f"'{name}'" for name in growth if any(name in pair for pair in pairs)]
    return [
        f"{', '.join(names[:-1])} and {names[-1]} are identical from {panel.labels[longest[0]]} to "
        f"{panel.labels[longest[-1]]}, as when an office balances its accounts. The model reads this as evidence "
        "that their errors differ little in all periods, so it trusts them too much elsewhere. To avoid that, fit "
        "only the periods in which they differ, with --start or --end."
    ]


def _longest_agreement(gaps: np.ndarray) -> np.ndarray:
    """The positions of the longest run of zeros. A missing gap neither counts nor ends a run."""
    known = np.flatnonzero(~np.isnan(gaps))
    differs = np.abs(gaps[known]) > _ROUNDING
    if differs.all():
        return np.zeros(0, int)
    run = np.cumsum(differs)[~differs]
    return known[~differs][run == np.bincount(run).argmax()]


def periods_without_errors(growth: dict[str, np.ndarray], panel: Panel) -> list[str]:
    """The periods of each span of volatility in which the measures never differ.

    The likelihood rises without end as the errors' variance in such a span falls to zero.
    """
    values = np.column_stack(list(growth.values()))
    is_compared = (~np.isnan(values)).sum(axis=1) > 1
    ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    spans = panel.periods // SPAN
    labels = panel.labels
    found = []
    for span in np.unique(spans):
        positions = np.flatnonzero(is_compared & (spans == span))
        if len(positions) >= _FEWEST_IN_A_SPAN and ranges[positions].max() < _ROUNDING:
            found += [labels[position] for position in positions]
    return found
