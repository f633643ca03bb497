"""Where the periods are months: the quarters that they imply."""

from dataclasses import replace

import pandas as pd

from gdpstan.analysis.paths import negative_growth
from gdpstan.analysis.results import Results
from gdpstan.data.panel import Panel
from gdpstan.data.periods import QUARTERLY, label
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import summarise


def quarter_tables(panel: Panel, answers: Draws, paths: Draws) -> dict[str, pd.DataFrame]:
    """`paths` end with the panel. `answers` have growth's moments, and perhaps paths that run further."""
    whole = answers.get("quarters", paths["quarters"])
    labels, inside = [label(panel.first // 3 + i, QUARTERLY) for i in range(whole.shape[1])], len(panel.values) // 3
    quarters = summarise(paths["quarters"], period=labels[:inside])
    tables = {
        "quarters": quarters.assign(mean=answers["smoothed_quarters"].mean(axis=0)),
        "negative_quarters": negative_growth(paths["quarters"], labels[:inside]),
    }
    if labels[inside:]:
        forecast = summarise(whole[:, inside:], period=labels[inside:])
        tables["forecast_quarters"] = forecast.merge(negative_growth(whole, labels))
    return tables


def in_quarters(run: Results) -> Results:
    """The run as if its periods were its quarters, for what is shown of them or set beside a quarterly run."""
    tables = {name: table for name, table in run.tables.items() if name not in ("forecast", "level")}
    own = {"estimate": "quarters", "negative_growth": "negative_quarters", "forecast": "forecast_quarters"}
    tables |= {name: tables[source] for name, source in own.items() if source in tables}
    first, last = tables["estimate"]["period"].iloc[[0, -1]]
    info = run.info | {"panel": run.info["panel"] | {"frequency": QUARTERLY, "start": first, "end": last}}
    return replace(run, info=info, tables=tables, draws=run.draws | {"growth": run.draws["quarters"]})
