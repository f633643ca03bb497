"""What is shown of a run whose periods are months. Its answer is that of its quarters."""

import pandas as pd
import plotnine as p9

from gdpstan.analysis.results import CommonTables
from gdpstan.report import charts, run_text
from gdpstan.report.answer import Section
from gdpstan.report.presentation import Presentation
from gdpstan.report.style import GREY, MONTHLY_GROWTH, QUARTERLY_GROWTH, years

_QUARTERS, _MONTHS = 16, 36


def nowcast_chart(quarterly: CommonTables) -> p9.ggplot:
    shown, measured = pd.concat([quarterly.estimate.tail(_QUARTERS), quarterly.forecast]), quarterly.measured_growth
    chart = charts.bands(shown, measured[measured["period"].isin(shown["period"])], y=QUARTERLY_GROWTH, as_points=True)
    if (published := measured["period"].max()) not in shown["period"].iloc[:-1].values:
        return chart
    line = p9.geom_vline(xintercept=years([published])[0], color=GREY, linetype="dashed")
    return chart + line + p9.labs(caption=f"{chart.labels.caption}. Dashed: the last published quarter")


def recent_months(tables: CommonTables) -> Section:
    chart = charts.bands(pd.concat([tables.estimate.tail(_MONTHS), tables.forecast]), y=MONTHLY_GROWTH)
    if tables.forecast is not None:
        chart = charts.with_forecast_after(chart, tables.estimate["period"].iloc[-1])
    table = run_text.months(tables)
    return Section(table.heading, table.text, {"recent_growth": chart}, table.table, table.headings, table.decimals)


def whole_sample(tables: CommonTables, own: Presentation) -> Section:
    figures = {
        "quarters": charts.bands(tables.quarters, tables.measured_growth, y=QUARTERLY_GROWTH),
        "growth": charts.bands(tables.estimate, y=MONTHLY_GROWTH),
        "level": charts.bands(tables.level, y=own.level_axis),
    }
    text = "True growth by quarter beside the official figures, true growth by month, and the level of each month."
    return Section("The whole sample", text, figures)
