"""Turning an indicator into a stationary series. Both numbers of a change come from one vintage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.data.series import Data, Series, named
from gdpstan.data.units import stated_units
from gdpstan.errors import InputError
from gdpstan.models.monthly.options import TRANSFORMS
from gdpstan.options import Names, listed

MEANINGS = {
    "none": "as it is",
    "change": "the change from month to month",
    "second-change": "the change in the monthly change",
    "log": "100 × the logarithm",
    "growth": "monthly growth at an annual rate (1200 × the log difference)",
    "growth-change": "the change in monthly growth at an annual rate",
    "percent-change-change": "the change in the monthly percent change, at an annual rate",
}
_PERSISTENT = 0.9  # The rank correlation with the month before, above which a series is no growth rate.
_LARGEST_RATE = 35  # A positive series that stays below this is a percentage, such as unemployment.


def choose_transforms(
    indicators: Sequence[Series], given: Names | Mapping[str, str | int] | None, notes: list[str]
) -> dict[str, str]:
    """The user's word comes first, then the file's, and then the look of the numbers."""
    wanted, chosen, groups = _given(indicators, given), {}, dict[tuple[str, str], list[str]]()
    for one in indicators:
        if one.name in wanted:
            chosen[one.name], reason = wanted[one.name], ""
        elif one.transform:
            chosen[one.name], reason = TRANSFORMS[one.transform - 1], ", as the file says"
        else:
            chosen[one.name], reason = _apparent(one), ", judging by the values"
        groups.setdefault((chosen[one.name], reason), []).append(one.name)
    for (kind, reason), names in groups.items():
        notes.append(f"Indicators taken {'as ' * (kind != 'none')}{MEANINGS[kind]}{reason}: {', '.join(names)}.")
    if len(wanted) < len(indicators):
        notes.append("To change that, give --transform NAME=growth, NAME=change or NAME=none.")
    return chosen


def _given(indicators: Sequence[Series], given: Names | Mapping[str, str | int] | None) -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs = [(name, str(kind)) for name, kind in given.items()]
    else:
        items = [item for text in listed(given) for item in listed(text)]
        pairs = [(name, kind) for name, _, kind in (item.rpartition("=") for item in items)]
    by_word = {word: kind for code, kind in enumerate(TRANSFORMS, 1) for word in (kind, str(code))}
    found = {}
    for name, kind in pairs:
        if not name or kind.lower() not in by_word:
            raise InputError(
                f"--transform: '{name}{'=' * bool(name)}{kind}' is not NAME=HOW, where HOW is one of "
                f"{', '.join(TRANSFORMS)}, or FRED-MD's code for it from 1 to 7."
            )
        found[named(Data(tuple(indicators)), [name], "--transform")[0].name] = by_word[kind.lower()]
    return found


def is_persistent(values: np.ndarray) -> bool:
    own = pd.Series(values)
    return own.nunique() > 2 and own.count() > 3 and own.rank().autocorr() >= _PERSISTENT


def _apparent(series: Series) -> str:
    values = pd.Series(series.latest)
    is_small_or_signed = values.min() <= 0 or values.max() < _LARGEST_RATE
    if stated_units(series) not in (None, "levels"):
        return "none"
    if stated_units(series) == "levels" and values.min() > 0 or not is_small_or_signed:
        return "growth"
    if not is_persistent(series.latest):
        return "none"
    is_trending = values.min() > 0 and values.rank().corr(pd.Series(range(len(values)))) > 0.95
    return "growth" if is_trending else "change"


def transformed(series: Series, kind: str) -> Series:
    """Its latest vintage."""
    values = series.latest
    if kind not in ("none", "change", "second-change") and (bad := np.flatnonzero(values <= 0)).size:
        raise InputError(
            f"{series.place(series.first + bad[0])}: {values[bad[0]]:g} is not positive, so '{kind}' cannot be taken. "
            f"Leave the cell empty if it is missing, or give --transform {series.name}=change or {series.name}=none."
        )
    if kind == "percent-change-change":
        values = 1200 * _change(values) / np.roll(values, 1)
    elif kind in ("log", "growth", "growth-change"):
        values = (100 if kind == "log" else 1200) * np.log(values)
    for _ in range({"none": 0, "log": 0, "second-change": 2, "growth-change": 2}.get(kind, 1)):
        values = _change(values)
    return replace(series, values=values[:, None], vintages=None)


def _change(values: np.ndarray) -> np.ndarray:
    return np.diff(values, prepend=np.nan)
