"""Choosing the series that a model sees."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gdpstan.data import limits
from gdpstan.data.panel import Panel
from gdpstan.data.periods import FREQUENCY_NAMES, MONTHLY, parse_period
from gdpstan.data.series import MEASURE, Data, Series, named
from gdpstan.data.units import CONVENTIONS, describe_units, growth_rates, stated_units, units_of_measures, within
from gdpstan.errors import InputError
from gdpstan.notices import Notice, note
from gdpstan.options import UNITS, Sample, choose, listed

AnySample = TypeVar("AnySample", bound=Sample)


def bounds(options: Sample, frequency: int) -> tuple[int | None, int | None]:
    """The first and last period that the user allows."""
    first = None if options.start is None else parse_period(options.start, frequency, "--start")
    last = None if options.end is None else parse_period(options.end, frequency, "--end", end=True)
    if first is not None and last is not None and first > last:
        raise InputError(Notice("start-after-end", start=options.start, end=options.end))
    return first, last


def with_units_by_series(options: AnySample, data: Data) -> AnySample:
    """The options, with any table of units checked and put under the data's own names for its series."""
    if not isinstance(options.units, Mapping):
        return options
    known = [*UNITS, *(f"{convention} {scale}" for convention in CONVENTIONS for scale in ("fractions", "index"))]
    units = {}
    for name, word in options.units.items():
        series = named(data, [name], "units")[0]
        units[series.name] = choose(word, known, f"units, {name}")
    return replace(options, units=units)


def _require_units(measures: Sequence[Series], options: Sample) -> None:
    """Refuse a table of units that leaves out a measure."""
    if isinstance(options.units, Mapping):
        missing = [series.name for series in measures if series.name not in options.units]
        if missing:
            raise InputError(Notice("units-lack-measure", names=missing))


def note_unused(data: Data, used: Collection[str]) -> None:
    """Tell the user which series the model does not see."""
    if unused := [series.name for series in data.series if series.name not in used]:
        note(Notice("series-not-used", series=unused))


def choose_series(data: Data, options: Sample, *, besides: Sequence[Series] = ()) -> list[Series]:
    """The measures, cut to --as-of. Whatever is neither chosen nor in `besides` is listed as left out."""
    others = {series.name for series in besides}
    if options.measures:
        chosen = named(data, listed(options.measures), "--measures")
    else:
        usable = [series for series in data.series if series.is_default and series.name not in others]
        usable = [series for series in usable if series.role in (None, MEASURE)]
        chosen = [series for series in usable if series.frequency != MONTHLY] or usable
    if not chosen:
        raise InputError(Notice("no-measure-left"))

    note_unused(data, others | {series.name for series in chosen})
    advice = Notice("choose-measures")
    limits.enforce(len(chosen), limits.ROWS_IN_A_MODEL, chosen[0].source, "series in one model", advice)
    if data.unread and not options.measures:  # It would have been a measure.
        raise InputError(Notice("measure-unreadable", cause=data.unread[0].fault))
    for series in chosen:
        if series.frequency == MONTHLY or series.frequency != chosen[0].frequency:
            frequency = FREQUENCY_NAMES[series.frequency]
            raise InputError(Notice("measure-frequency", place=series.place(), frequency=frequency))
    _require_units(chosen, options)
    return chosen if options.as_of is None else [series.as_of(options.as_of) for series in chosen]


def as_growth(chosen: Sequence[Series], options: Sample, convention: str) -> tuple[list[Series], dict[str, str]]:
    """Growth within the sample, in the model's convention, and the units that each series was read in."""
    _require_units(chosen, options)
    units = units_of_measures(chosen, options.units)
    for kind in dict.fromkeys(units.values()):
        names = [name for name in units if units[name] == kind]
        note(Notice("measures-read-as", series=names, units=kind, meaning=describe_units(kind, convention)))
    if "growth" in units.values() and not options.units:
        note(Notice("no-convention-stated"))

    first, last = bounds(options, chosen[0].frequency)
    first_level = None if first is None else first - 1
    growth = [growth_rates(within(series, first_level, last), units[series.name], convention) for series in chosen]
    return growth, units


def with_origin(panel: Panel, sources: Sequence[Series], units: dict[str, str]) -> Panel:
    """The panel, with its source series' units, titles, last vintages and descriptions recorded."""
    vintages = {series.name: series.vintages.last_label for series in sources if series.vintages}
    stated = {series.name: found for series in sources if series.name in units and (found := stated_units(series))}
    titles = {series.name: series.title for series in sources if series.title not in ("", series.name)}
    return replace(
        panel,
        units=units,
        stated_units=stated,
        titles=titles,
        last_vintages=vintages,
        series_labels={series.name: series.label for series in sources if series.label},
        groups={series.name: series.group for series in sources if series.group},
        lags={series.name: series.lag for series in sources if series.lag is not None},
    )


def robust_sd(values: np.ndarray) -> float:
    """The sd with the outermost 2% at each end pulled in, so that a pandemic does not set the scale."""
    values = values[~np.isnan(values)]
    return float(np.clip(values, *np.quantile(values, [0.02, 0.98])).std() or values.std() or 1)


def last_seen(values: np.ndarray) -> np.ndarray:
    """The last number in each row of `values` (periods, columns), or NaN where a row has none."""
    column = values.shape[1] - 1 - np.isnan(values[:, ::-1]).argmin(axis=1)
    return values[np.arange(len(values)), column]
