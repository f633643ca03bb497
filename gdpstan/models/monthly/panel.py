"""The monthly model's numbers: the measures' growth in each quarter's last month, and then the indicators."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from gdpstan.data import limits, sample
from gdpstan.data.panel import Panel, join
from gdpstan.data.periods import FREQUENCY_NAMES, MONTHLY, QUARTERLY, parse_period
from gdpstan.data.picking import FIND, some_of
from gdpstan.data.rows import Row
from gdpstan.data.screening import FEWEST_PERIODS
from gdpstan.data.series import Data, Series, named
from gdpstan.data.units import within
from gdpstan.errors import InputError
from gdpstan.models.monthly.options import MOST_INDICATORS, MonthlyOptions
from gdpstan.models.monthly.transforms import choose_transforms, transformed
from gdpstan.options import listed

_LEAST_OVERLAP = 24  # Months.
_RESERVED = ("truth", "factor")


def monthly_panel(data: Data, options: MonthlyOptions, notes: list[str]) -> tuple[Panel, MonthlyOptions]:
    """An empty list of measures or of indicators means none, since an update may bring only the others."""
    measures, indicators = _choose(data, options, notes)
    first, last = sample.bounds(options, MONTHLY)
    first = None if first is None else first - first % 3
    columns, units = sample.as_growth(measures, options, "log", notes) if measures else ([], {})
    columns = [within(_in_last_months(one), first, last) for one in columns]
    seen = [within(one, None if first is None else first - 2, last) for one in indicators]
    kinds = choose_transforms(seen, options.transform, notes)
    changes = [transformed(one, kinds[one.name]) for one in seen]
    if first is None and columns and changes:  # Where there is something of both kinds.
        starts = max(min(map(_first_seen, columns)), min(map(_first_seen, changes)))
        first = None if starts > max(one.periods[-1] for one in changes) else starts - starts % 3
    panel = join([*columns, *changes], first, last)
    panel = replace(
        panel.spanning(panel.first - panel.first % 3, panel.periods[-1]), frequencies=dict.fromkeys(units, QUARTERLY)
    )
    resolved = replace(options, measures=list(units), indicators=list(kinds), transform=kinds)
    return sample.with_origin(panel, [*measures, *indicators], units), resolved


def _choose(data: Data, options: MonthlyOptions, notes: list[str]) -> tuple[list[Series], list[Series]]:
    usable = [one for one in data.series if one.is_default]
    if options.indicators is None:
        indicators = [one for one in usable if one.frequency == MONTHLY]
    else:
        indicators = named(data, listed(options.indicators), "--indicators")
    if options.measures is None:
        measures = [one for one in usable if one.frequency == QUARTERLY and not any(one is i for i in indicators)]
    else:
        measures = named(data, listed(options.measures), "--measures")
    for role, chosen, frequency in (("indicators", indicators, MONTHLY), ("measures", measures, QUARTERLY)):
        for one in chosen:
            _require_usable(one, role, frequency)
    if data.unread and None in (options.measures, options.indicators):
        raise InputError(f"{data.unread[0].fault} Or do without it, by choosing with --measures and --indicators.")
    if not measures and not indicators:
        raise InputError("The monthly model needs a quarterly measure and a monthly indicator, and these have neither.")
    if indicators:
        remedy = f"Choose with --indicators. {FIND}"
        limits.enforce(len(indicators), MOST_INDICATORS, indicators[0].source, "indicators", remedy)
    used = {one.name for one in (*measures, *indicators)}
    if unused := [one.name for one in data.series if one.name not in used]:
        notes.append(f"Left out: {some_of(unused)}.")
    return [_latest(one, options.as_of) for one in measures], [_latest(one, options.as_of) for one in indicators]


def _require_usable(series: Series, role: str, frequency: int) -> None:
    if frequency == MONTHLY and len(series.values) == 1:  # Its frequency is a guess, and it has no change.
        raise InputError(f"{series.place()} has one period only. Give the month before it too, from the same vintage.")
    if series.frequency != frequency:
        raise InputError(
            f"{series.place()} is {FREQUENCY_NAMES[series.frequency]}, and the {role} must be "
            f"{FREQUENCY_NAMES[frequency]}. Leave it out of --{role}."
        )
    if series.name in _RESERVED or Row.parse(series.name).release is not None:
        raise InputError(f"{series.place()} has a release in its name, or one that the model uses. Rename it.")


def _latest(series: Series, as_of: str | None) -> Series:
    known = series if as_of is None else series.as_of(as_of)
    return replace(known, values=known.values[:, -1:], vintages=known.vintages and known.vintages[-1:])


def _in_last_months(quarterly: Series) -> Series:
    values = np.full((3 * len(quarterly.values), 1), np.nan)
    values[2::3, 0] = quarterly.latest
    return replace(quarterly, frequency=MONTHLY, first=3 * quarterly.first, values=values, vintages=None)


def _first_seen(series: Series) -> int:
    return series.first + int(np.isnan(series.latest).argmin())


def through_current_quarter(panel: Panel, end: str | int | None) -> Panel:
    """Padded to the end of the quarter of the last number or vintage, but to no later quarter than that of `end`."""
    now = max([0, *(parse_period(vintage, MONTHLY, "run.json") for vintage in panel.last_vintages.values())])
    if end is not None:
        now = min(now, parse_period(end, MONTHLY, "--end", end=True))
    return panel.spanning(panel.first, max(now, int(panel.periods[-1])) // 3 * 3 + 2)


def require_overlap(panel: Panel, sources: str) -> None:
    table = pd.DataFrame(panel.values, columns=panel.names)
    measures, indicators = table[list(panel.frequencies)], table.drop(columns=list(panel.frequencies))
    if measures.empty or indicators.empty:
        lacking = "quarterly measure, such as real GDP" if measures.empty else "monthly indicator, such as production"
        raise InputError(f"{sources}: there is no {lacking}. The monthly model needs one: add its file.")
    span = f"from {panel.labels[0]} to {panel.labels[-1]}"
    is_measured = measures.notna().any(axis=1).groupby(table.index // 3).transform("any")
    for name, values in indicators.items():
        if (months := int((values.notna() & is_measured).sum())) < _LEAST_OVERLAP:
            raise InputError(
                f"{sources}: the indicator '{name}' hardly overlaps the measures: {months} months {span}, where "
                f"{_LEAST_OVERLAP} are needed. Leave it out of --indicators, or check --start, --end and --as-of."
            )
        if values.std() <= 1e-9 * values.abs().max():
            raise InputError(
                f"{sources}: the indicator '{name}' is constant {span}, once transformed. Leave it out of --indicators."
            )
    correlations = indicators.corr(min_periods=_LEAST_OVERLAP).abs()
    for one, other in combinations(indicators, 2):
        if correlations.loc[one, other] > 1 - 1e-6:
            raise InputError(f"{sources}: '{one}' and '{other}' move exactly alike. Leave one out of --indicators.")
    if is_measured.sum() < 3 * FEWEST_PERIODS:
        raise InputError(
            f"{sources}: {is_measured.sum() // 3} measured quarters {span} are too few; a fit needs {FEWEST_PERIODS}. "
            "Give a longer sample, and check --start, --end and --as-of."
        )
