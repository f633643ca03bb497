"""The section on stochastic volatility."""

import pandas as pd
import plotnine as p9

from gdpstan.report import charts
from gdpstan.report.page import Section
from gdpstan.report.style import GREY

_PATHS = {"truth": "Shocks to true growth", "errors": "Measurement errors", "all": "All shocks and errors"}


def volatility_section(table: pd.DataFrame) -> Section:
    shown = table.assign(panel=table["series"].replace(_PATHS).str.capitalize()).drop(columns="series")
    chart = charts.bands(shown, y="Standard deviation, relative to typical")
    chart += p9.geom_hline(yintercept=1, color=GREY, linetype="dashed")
    latest = [
        f"{row['panel'].lower()} {row['q50']:.2f} (90%: {row['q05']:.2f} to {row['q95']:.2f})"
        for row in shown.drop_duplicates("panel", keep="last").to_dict("records")
    ]
    text = (
        "How large the shocks were at each time, where 1 is the size that the parameters describe. The extra shock of "
        f"a volatile period is apart from this. In {table['period'].iloc[-1]}, the sizes were: {'; '.join(latest)}."
    )
    return Section("Changing volatility", text, {"volatility": chart})
