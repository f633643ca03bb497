"""Someone else's dated estimates and forecasts."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.data.periods import QUARTERLY
from gdpstan.data.picking import some_of
from gdpstan.data.series import Series
from gdpstan.data.vintages import Vintages
from gdpstan.errors import InputError
from gdpstan.reader.sheet import Dialect
from gdpstan.reader.sources import Source, read_with

# The Survey of Professional Forecasters numbers its columns of growth from 2, which is the survey's own quarter.
_SURVEY_COLUMN = re.compile(r"(d[a-z_]+)([2-6])", re.IGNORECASE)
_SURVEY_SHEET = "RGDP"


def read_forecasts(source: Source) -> Series:
    """The source's one series. Each vintage holds just the figures of that date, which may precede their periods."""
    series = _read(source)
    if _is_survey(series):
        return _survey_by_vintage(series)
    if len(series) > 1:
        raise InputError(
            f"{series[0].source} holds several series: {some_of(each.name for each in series)}. "
            "Give a table of one forecaster's figures, with the columns period, vintage and value."
        )
    if series[0].vintages is None:
        raise InputError(
            f"{series[0].place()} does not say when its figures were made. "
            "Give a table with the columns period, vintage and value, where the vintage is that date."
        )
    return series[0]


def _read(source: Source) -> list[Series]:
    """The survey's workbook has a sheet for each variable, of which real GDP is meant."""
    dialect = Dialect(has_forecasts=True)
    try:
        return list(read_with(source, dialect).series)
    except InputError as refusal:
        if isinstance(source, pd.DataFrame | pd.Series):
            raise
        try:
            series = list(read_with(source, replace(dialect, sheet=_SURVEY_SHEET)).series)
        except InputError:
            raise refusal from None
        if not _is_survey(series):
            raise
        return series


def _is_survey(series: list[Series]) -> bool:
    matches = [_SURVEY_COLUMN.fullmatch(column.name) for column in series]
    stems = {match[1] if match else None for match in matches}
    is_by_quarter = all(column.frequency == QUARTERLY and column.vintages is None for column in series)
    return len(stems) == 1 and None not in stems and is_by_quarter


def _survey_by_vintage(columns: list[Series]) -> Series:
    """A row for each survey and a column for each horizon. A survey is dated in the middle of its quarter."""
    first = min(column.first for column in columns)
    surveys = np.arange(first, max(column.periods[-1] for column in columns) + 1)
    values = np.full((len(surveys) + 4, len(surveys)), np.nan)  # (periods, vintages)
    for column in columns:
        horizon = int(column.name[-1]) - 2
        survey = column.periods - first
        values[survey + horizon, survey] = column.latest
    middle_months = 3 * surveys + 1 - 12 * 1970
    dates = middle_months.astype("datetime64[M]").astype("datetime64[D]") + 14
    name = columns[0].name[:-1]
    layout = "Survey of Professional Forecasters"
    vintages = Vintages(dates, are_months=False)
    return Series(name, QUARTERLY, first, values, vintages, columns[0].source, layout, {}, units="compounded").trimmed()
