"""Small calculations on series of growth rates that several papers need."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def values(table: pd.DataFrame, column: str = "q50") -> pd.Series:
    return table.set_index("period")[column]


def long(series: dict[str, pd.Series] | pd.DataFrame) -> pd.DataFrame:
    """As series, period and value, which the charts take."""
    frame = pd.DataFrame(series).rename_axis(index="period", columns="series")
    return frame.unstack().dropna().reset_index(name="value")


def between(table: pd.DataFrame, first: str, last: str) -> pd.DataFrame:
    return table[table["period"].between(first, last)]


def log_growth(levels: pd.DataFrame) -> pd.DataFrame:
    return 400 * np.log(levels).diff()


def compounded(log_rates: pd.DataFrame) -> pd.DataFrame:
    return 100 * np.expm1(log_rates / 100)


def known_at(releases: pd.DataFrame, vintages: Iterable[str]) -> pd.DataFrame:
    """A triangle with dated columns, as it stood at each monthly vintage. Those are taken in mid-month."""
    known = {vintage: releases.loc[:, : f"{vintage}-15"] for vintage in vintages}
    return pd.DataFrame({vintage: own.ffill(axis=1).iloc[:, -1] for vintage, own in known.items() if own.shape[1]})


def rmse(gap: pd.Series) -> float:
    return float(np.sqrt((gap.dropna() ** 2).mean()))


def ar1(series: pd.Series) -> tuple[float, float]:
    """The persistence and the innovation variance, by least squares."""
    known = series.dropna().to_numpy()
    slope, intercept = np.polyfit(known[:-1], known[1:], 1)
    return float(slope), float(np.var(known[1:] - intercept - slope * known[:-1], ddof=2))
