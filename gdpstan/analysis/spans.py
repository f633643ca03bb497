"""Growth between two periods or spans, from joint draws."""

import numpy as np
import pandas as pd

from gdpstan.analysis.results import Results
from gdpstan.data.periods import label, parse_period, parse_span
from gdpstan.data.units import convert
from gdpstan.errors import InputError
from gdpstan.statespace.summaries import summarise


def growth_between(results: Results, earlier: str | int, later: str | int) -> pd.DataFrame:
    details, frequency = results.details, results.details.panel.frequency
    first = parse_period(details.panel.start, frequency, "run.json")
    if "level" in results.draws:
        levels = np.concatenate(results.draws["level"])
    else:
        steps = convert(np.concatenate(results.draws["growth"]), details.convention, "log", frequency) / 100 / frequency
        levels, first = np.exp(np.pad(steps, ((0, 0), (1, 0))).cumsum(axis=1)), first - 1
    last, means, middles = first + levels.shape[1] - 1, [], []
    for text in (earlier, later):
        span = parse_span(text, frequency, "growth")
        if span[0] < first or span[-1] > last:
            raise InputError(
                f"{text} is outside this run. Choose from {label(first, frequency)} to {label(last, frequency)}."
            )
        means.append(levels[:, span[0] - first : span[-1] - first + 1].mean(axis=1))
        middles.append((span[0] + span[-1]) / 2 / frequency)
    if middles[1] <= middles[0]:
        raise InputError(f"{later} is not after {earlier}. Put the earlier one first.")
    ratio = means[1] / means[0]
    percent = 100 * np.column_stack([ratio - 1, ratio ** (1 / (middles[1] - middles[0])) - 1])
    return summarise(percent, growth=["in total, %", "a year, %"]).assign(p_positive=(ratio > 1).mean())
