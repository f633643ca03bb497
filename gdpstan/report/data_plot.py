"""The picture that `gdpstan data show` draws."""

import textwrap

import numpy as np
import pandas as pd
import plotnine as p9

from gdpstan.data.periods import label
from gdpstan.data.rows import Row
from gdpstan.data.series import Data, Series
from gdpstan.data.units import apparent_units, growth_rates
from gdpstan.report import charts
from gdpstan.report.style import SIMULATED

_PANELS, _PERIODS, _VINTAGES = 6, 40, 40
_CAPTION_WIDTH, _LEGEND_WIDTH = 90, 30


def _caption(name: str) -> str:
    return textwrap.fill(name, _CAPTION_WIDTH)


def _recent_vintages(series: Series) -> pd.DataFrame:
    """Growth where the series holds levels, since a change of base year would hide every other revision."""
    is_levels = apparent_units(series) == "levels" and not (series.values <= 0).any()
    values = (growth_rates(series, "levels") if is_levels else series).values[-_PERIODS:]
    periods = [label(period, series.frequency) for period in series.periods[-_PERIODS:]]
    table = pd.DataFrame(values, periods, series.vintages and series.vintages.labels).dropna(axis="columns", how="all")
    table = table.sub(table.iloc[:, -1], axis="index")
    table = table.iloc[:, np.unique(np.linspace(0, table.shape[1] - 1, _VINTAGES).astype(int))]
    panel = f"{series.name}: points of growth at an annual rate" if is_levels else f"{series.name}: in its own units"
    return (
        table.rename_axis(index="period", columns="vintage")
        .unstack()
        .dropna()
        .reset_index(name="value")
        .assign(panel=_caption(panel))
    )


def data_plot(data: Data) -> p9.ggplot:
    if revised := [one for one in data.series if one.vintages and len(one.values) > 1]:
        plot = charts.vintage_lines(
            pd.concat(map(_recent_vintages, revised[:_PANELS])), y="Each vintage less the latest"
        )
    else:
        measures = list(dict.fromkeys(Row.parse(one.name).measure for one in data.series))[:_PANELS]
        table = Data(tuple(one for one in data.series if Row.parse(one.name).measure in measures)).table
        panels = {name: _caption(Row.parse(name).measure) for name in table["series"].unique()}
        legend = {name: textwrap.fill(name, _LEGEND_WIDTH) for name in panels}
        plot = charts.lines(
            table.assign(panel=table["series"].map(panels), series=table["series"].map(legend)), y="Value as given"
        )
    return plot + (p9.labs(subtitle=SIMULATED) if data.is_simulated else None)
