"""Turning an indicator into a stationary series. Both numbers of a change come from one vintage."""

import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import MONTHLY
from gdpstan.data.series import Data, Series, named
from gdpstan.data.treatment import Treatment
from gdpstan.data.units import LEVELS, as_levels, behaves_year_on_year, stated_units
from gdpstan.errors import InputError
from gdpstan.models.monthly import TRANSFORMS
from gdpstan.models.monthly.business_surveys import is_business_survey
from gdpstan.notices import Notice, note
from gdpstan.options import Names, listed

MEANINGS = {
    "none": "as they are",
    "change": "the change from {period} to {period}",
    "second-change": "the change in the {period}ly change",
    "log": "100 × the logarithm",
    "growth": "{period}ly growth at an annual rate ({scale} × the log difference)",
    "growth-change": "the change in {period}ly growth at an annual rate",
    "percent-change-change": "the change in the {period}ly percent change, at an annual rate",
}
TREATMENTS = {
    "none": Treatment.VALUE,
    "change": Treatment.CHANGE,
    "second-change": Treatment.CHANGE,
    "log": Treatment.VALUE,
    "growth": Treatment.GROWTH,
    "growth-change": Treatment.GROWTH,
    "percent-change-change": Treatment.GROWTH,
}
_OF_POSITIVE_NUMBERS = ("log", "growth", "growth-change")
_PERSISTENT = 0.9  # The rank correlation with the month before, above which a series is no growth rate.
_TRENDING = 0.95  # The rank correlation with time, above which a series is a level.
_LARGEST_RATE = 35  # A positive series that stays below this is a percentage, such as unemployment.

Transforms = Names | Mapping[str, str | int] | None


def choose_transforms(
    indicators: Sequence[Series], given: Transforms, growth: Sequence[Series] | None = None
) -> dict[str, str]:
    """Each indicator's transform. --transform comes first, then the file's code, and then the look of the numbers.

    If the measures' `growth` is given, business surveys are recognised, and enter in levels.
    """
    wanted = stated_transforms(indicators, given)
    chosen = {}
    groups = defaultdict(list)
    for series in indicators:
        if series.name in wanted:
            kind, reason = wanted[series.name], "flag"
        elif series.transform:
            kind, reason = TRANSFORMS[series.transform - 1], "file"
        elif growth is not None and is_business_survey(series, growth):
            kind, reason = "none", "survey"
        else:
            kind, reason = _apparent(series), "values"
        chosen[series.name] = kind
        groups[kind, reason, series.frequency].append(series.name)
    for (kind, reason, frequency), names in groups.items():
        period = "month" if frequency == MONTHLY else "quarter"
        meaning = MEANINGS[kind].format(period=period, scale=100 * frequency).removeprefix("as ")
        if reason == "flag":
            note(Notice("transform-as-given", series=names, transform=kind, meaning=meaning))
        elif reason == "file":
            note(Notice("transform-from-file", series=names, transform=kind, meaning=meaning))
        elif reason == "survey":
            note(Notice("business-surveys-in-levels", series=names))
        else:
            note(Notice("transform-from-values", series=names, transform=kind, meaning=meaning))
    if len(wanted) < len(indicators):
        note(Notice("transform-can-be-given"))
    return chosen


def stated_transforms(indicators: Sequence[Series], given: Transforms) -> dict[str, str]:
    """The transforms that --transform names, by indicator."""
    if isinstance(given, Mapping):
        pairs = [(name, str(kind)) for name, kind in given.items()]
    else:
        items = [item for text in listed(given) for item in listed(text)]
        pairs = [(name, kind) for name, _, kind in (item.rpartition("=") for item in items)]
    by_word = {word: kind for code, kind in enumerate(TRANSFORMS, 1) for word in (kind, str(code))}
    found = {}
    for name, kind in pairs:
        if not name or kind.lower() not in by_word:
            item = f"{name}={kind}" if name else kind
            raise InputError(Notice("transform-unknown", given=item, choices=TRANSFORMS))
        (series,) = named(Data(tuple(indicators)), [name], "--transform")
        found[series.name] = by_word[kind.lower()]
    return found


def is_persistent(values: np.ndarray) -> bool:
    numbers = pd.Series(values)
    return numbers.nunique() > 2 and numbers.count() > 3 and numbers.rank().autocorr() >= _PERSISTENT


def _flag_value(series: Series, kind: str) -> str:
    """The value of --transform that gives the series this transform, quoted for a shell."""
    return shlex.quote(f"{series.name}={kind}")


def _apparent(series: Series) -> str:
    """The transform that the file's units, or else the numbers, suggest."""
    stated = stated_units(series)
    if stated == "yoy":
        change, none = _flag_value(series, "change"), _flag_value(series, "none")
        raise InputError(Notice("indicator-year-on-year", place=series.place(), change=change, none=none))
    if stated not in (None, *LEVELS):
        return "none"
    values = pd.Series(series.latest)
    is_positive = values.min() > 0
    if stated == "log-levels" or (is_positive and (stated == "levels" or values.max() >= _LARGEST_RATE)):
        return "growth"
    if not is_persistent(series.latest):
        return "none"
    is_trending = values.rank().corr(pd.Series(np.arange(len(values), dtype=float))) > _TRENDING
    return "growth" if is_positive and is_trending else "change"


def year_on_year_warnings(panel: Panel, transforms: Transforms) -> list[Notice]:
    """A warning for each indicator that enters as it is, or as changes, and moves like year-on-year changes."""
    found = []
    for name, kind in transforms.items() if isinstance(transforms, Mapping) else ():
        step = panel.step(name)
        values = panel.values[step - 1 :: step, panel.names.index(name)]
        if kind == "change":
            values = np.where(np.isnan(values), np.nan, np.nancumsum(values))
        series = Series(name, MONTHLY // step, panel.first // step, values[:, None], None, "", "", {})
        if kind in ("none", "change") and np.isfinite(values).any() and behaves_year_on_year(series):
            found.append(Notice("indicator-moves-year-on-year", series=name))
    return found


def transformed(series: Series, kind: str) -> Series:
    """The series with every vintage transformed.

    A number that cannot be transformed is refused in the latest vintage, and is missing in the others.
    """
    values = series.values
    if kind in _OF_POSITIVE_NUMBERS or kind == "percent-change-change":
        if stated_units(series) == "log-levels":
            values = as_levels(series, "log-levels").values
        # A logarithm needs a positive number. A percent change needs only a base that is not zero.
        is_unusable = values <= 0 if kind in _OF_POSITIVE_NUMBERS else values == 0
        if (bad := np.flatnonzero(is_unusable[:, -1])).size:
            raise InputError(
                Notice(
                    "indicator-not-positive" if kind in _OF_POSITIVE_NUMBERS else "indicator-zero",
                    place=series.place(series.first + bad[0]),
                    value=float(values[bad[0], -1]),
                    transform=kind,
                    change=_flag_value(series, "change"),
                    none=_flag_value(series, "none"),
                )
            )
        values = np.where(is_unusable, np.nan, values)
    annual_percent = 100 * series.frequency
    match kind:
        case "change":
            values = _change(values)
        case "second-change":
            values = _change(_change(values))
        case "log":
            values = 100 * np.log(values)
        case "growth":
            values = _change(annual_percent * np.log(values))
        case "growth-change":
            values = _change(_change(annual_percent * np.log(values)))
        case "percent-change-change":
            values = _change(annual_percent * _change(values) / np.roll(values, 1, axis=0))
    return replace(series, values=values)


def _change(values: np.ndarray) -> np.ndarray:
    return np.diff(values, axis=0, prepend=np.nan)
