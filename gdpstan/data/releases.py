"""Releases: each period's estimate as it stood a set time after the period."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gdpstan.data.names import Row
from gdpstan.data.periods import ANNUAL, last_month
from gdpstan.data.series import Series
from gdpstan.data.vintages import Vintages
from gdpstan.errors import InputError

FIRST = "first"
# Ready tables may count releases. These months only put them in order among the others.
_NAMED_MONTHS = {"second": 2, "third": 3, "latest": 120}


def months_of(release: str) -> int | None:
    """None for `first`, which came whenever it came."""
    return int(release) if release.isdecimal() else _NAMED_MONTHS.get(release)


def in_order(releases: Sequence[str | int], place: str) -> list[str]:
    names = [str(release).strip().lower() for release in releases]
    for name in names:
        if name != FIRST and (len(name) > 6 or months_of(name) is None):
            raise InputError(f"{place}: '{name}' is not a release. Use months after the period, or 'first'.")
    if len({months_of(name) for name in names}) < len(names):
        raise InputError(f"{place}: a release is named twice in {', '.join(names)}. Name each once.")
    return sorted(names, key=lambda name: -1 if name == FIRST else months_of(name) or 0)


def parse_releases(given: str | Sequence[str] | Mapping[str, Sequence]) -> dict[str, list[str]]:
    """From `gdp=1,3,12 gdi=first,12`. A list without a name, under the key "", is for every measure."""
    if not isinstance(given, Mapping):
        words = given.split() if isinstance(given, str) else given
        given = {word.rpartition("=")[0]: word.rpartition("=")[2].split(",") for word in words}
    return {name: in_order(releases, "--releases") for name, releases in given.items()}


def _first_estimates(series: Series, vintages: Vintages) -> tuple[np.ndarray, np.ndarray]:
    """Each period's first vintage, and its months after the period: NaN for history that was filled in."""
    seen = ~np.isnan(series.values)  # (periods, vintages).
    column = seen.argmax(axis=1)
    lag = vintages.release_months[column] - last_month(series.periods, series.frequency)
    # A number is a true first estimate if it ended its vintage, or if it appeared within a year of its period.
    newest = len(seen) - 1 - seen[::-1].argmax(axis=0)
    is_newest = newest[column] == np.arange(len(seen))
    is_prompt = (column > 0) & (lag <= 12)
    return column, np.where(seen.any(axis=1) & (is_newest | is_prompt), lag, np.nan)


def usual_first_month(series: Series) -> int:
    lags = _first_estimates(series, series.vintages)[1] if series.vintages else np.array([np.nan])
    return 1 if np.isnan(lags).all() else max(1, math.ceil(np.nanmedian(lags)))


def default_releases(series: Series, vintages: Vintages) -> list[str]:
    """The paper's for monthly vintages with an advance estimate, as US GDP has; otherwise its GDI's."""
    if series.frequency == ANNUAL:
        return [FIRST, "24", "36"]
    is_monthly = len(vintages) > 1 and np.median(np.diff(vintages.months)) <= 1
    return ["1", "3", "12", "24"] if is_monthly and usual_first_month(series) == 1 else [FIRST, "12", "24"]


def release(series: Series, vintages: Vintages, name: str) -> Series:
    """One release, missing where it was skipped or is not yet due."""
    if name == FIRST:
        column, lag = _first_estimates(series, vintages)
        exists = ~np.isnan(lag)
    elif name.isdecimal():
        due = last_month(series.periods, series.frequency) + int(name)
        column = np.searchsorted(vintages.release_months, due, side="right") - 1
        exists = (column >= 0) & (due <= vintages.release_months[-1])
    else:
        raise InputError(f"--releases: '{name}' is for ready tables. With vintages, use months or 'first'.")
    values = np.where(exists, series.values[np.arange(len(column)), column], np.nan)
    return replace(series, name=str(Row(series.name, name)), values=values[:, None], vintages=None)


def require_revisions(series: Series) -> Vintages:
    if series.vintages is None:
        raise InputError(
            f"{series.place()} has no vintages, and this needs revisions. Give a file of vintages, "
            "or fit gdpplus, which needs none."
        )
    rows = series.values[~np.isnan(series.values).all(axis=1)]
    if not (np.nanmax(rows, axis=1) > np.nanmin(rows, axis=1)).any():
        raise InputError(
            f"{series.place()} was never revised: its {len(series.vintages)} vintage(s) agree wherever they "
            "overlap. Give vintages as they were published, or fit gdpplus, which needs no revisions."
        )
    return series.vintages
