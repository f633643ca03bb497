"""A backtest as text and as a page."""

from typing import Any

import pandas as pd

from gdpstan.report import charts
from gdpstan.report.page import Page, Section
from gdpstan.report.tables import as_text

_BLOCKS = {
    "revision_sizes": "Later revisions: each period's last estimate less its first, in percentage points",
    "coverage": "Share of outcomes inside the 50% and 90% intervals of the last prediction before them",
}


def _lead(info: dict[str, Any]) -> str:
    vintages, data = info["vintages"], "simulated vintages" if info["is_simulated"] else "vintages"
    span = f"{len(vintages)} {data} from {vintages[0]} to {vintages[-1]}"
    return f"{info['title']} on {span}, fitted at {len(info['refits'])} of them. Growth is {info['convention']}."


def _alerts(info: dict[str, Any]) -> list[str]:
    failure = f"Diagnostics FAILED for the fits at {', '.join(info['unmixed'])}. Raise --draws or --adapt-delta."
    return [failure] * bool(info["unmixed"]) + info["warnings"]


def backtest_summary(info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> str:
    triangle = tables["triangle"].tail(6)
    corner = f"The last corner of the triangle\n{as_text(triangle[['period', *triangle.columns[1:][-8:]]])}"
    blocks = [f"{heading}\n{as_text(tables[name])}" for name, heading in _BLOCKS.items() if name in tables]
    return "\n\n".join([_lead(info), corner, *blocks, *_alerts(info)])


def backtest_page(info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Page:
    estimates, measured, triangle = tables["estimates"], tables["measured"], tables["triangle"]
    recent = triangle["period"].tail(int(triangle.iloc[:, 1].isna().sum()) + 12)
    paths = estimates[estimates["period"].isin(recent)].rename(columns={"mean": "value"})
    own, published = (table[table["period"] == info["period"]] for table in (estimates, measured))
    sections = [
        Section(
            "Real-time estimates",
            "The posterior mean at each vintage.",
            {"real_time": charts.vintage_lines(paths)},
        ),
        Section(
            f"{info['period']} through time",
            "The estimate of one period at each vintage, with the published figures as points.",
            {"one_period": charts.bands(own, published, x="vintage", as_points=True)},
        ),
    ]
    if "later_revisions" in tables:
        sizes = tables["later_revisions"].assign(series=lambda t: t["estimate"], value=lambda t: t["revision"].abs())
        chart = charts.bars(sizes, y="Size of the later revision, points", stacked=False)
        sections.append(
            Section(
                "Later revisions",
                _BLOCKS["revision_sizes"] + ".",
                {"later_revisions": chart},
                tables["revision_sizes"],
            )
        )
    if "coverage" in tables:
        sections.append(Section("Coverage", _BLOCKS["coverage"] + ".", table=tables["coverage"]))
    return Page("Backtest", _lead(info), sections, _alerts(info), info["is_simulated"])
