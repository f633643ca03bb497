"""Wild numbers. When most indicators have one the economy did, and when few do it is their own blip."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.volatile import EXTREME, extreme_periods, robust_scores

_BLIP = 6  # Robust sds.


def _scores(panel: Panel) -> np.ndarray:
    """By month and indicator."""
    return np.column_stack([robust_scores(values) for values in panel.values.T[len(panel.frequencies) :]])


def _most_are_beyond(scores: np.ndarray, limit: float) -> np.ndarray:
    beyond = (np.abs(scores) > limit).sum(axis=1)
    return (beyond > 1) & (2 * beyond > np.isfinite(scores).sum(axis=1))


def extreme_months(panel: Panel) -> np.ndarray:
    """Those of an extreme quarter, and those in which most indicators are extreme."""
    ends = extreme_periods(dict(zip(panel.frequencies, panel.values.T, strict=False)), panel.periods)
    return np.union1d(ends[:, None] - np.arange(3), panel.periods[_most_are_beyond(_scores(panel), EXTREME)])


def _a_month_later(flags: np.ndarray) -> np.ndarray:
    return np.pad(flags, ((1, 0), (0, 0)))[:-1]


def without_blips(panel: Panel, is_volatile: np.ndarray) -> Panel:
    """A blip is far from its indicator's median, and a slump that builds month by month is none.

    The month after a lone one goes too: it is measured from the blip's level, so its rebound would pass for growth.
    """
    scores = _scores(panel)
    jumps = scores - pd.DataFrame(scores).shift().fillna(0).to_numpy()
    is_blip = (np.abs(scores) > _BLIP) & (np.abs(jumps) > _BLIP / 2)
    is_shared = is_volatile | _most_are_beyond(scores, _BLIP / 2)
    is_blip[is_shared] = False
    is_first = is_blip & ~_a_month_later(is_blip)
    is_blip |= _a_month_later(is_first) & np.isfinite(scores) & ~is_shared[:, None]
    values, labels, set_aside = panel.values.copy(), panel.labels, dict[str, dict[str, float]]()
    for t, row in np.argwhere(is_blip) + [0, len(panel.frequencies)]:
        set_aside.setdefault(panel.names[row], {})[labels[t]], values[t, row] = float(values[t, row]), np.nan
    return replace(panel, values=values, set_aside=set_aside)


def with_blips(panel: Panel) -> Panel:
    """Back in their cells, unless a newer number is there: what counts as a blip changes as data come in."""
    values, labels = panel.values.copy(), panel.labels
    for name, blips in panel.set_aside.items():
        for month, value in blips.items():
            if month in labels and np.isnan(values[cell := (labels.index(month), panel.names.index(name))]):
                values[cell] = value
    return replace(panel, values=values, set_aside={})
