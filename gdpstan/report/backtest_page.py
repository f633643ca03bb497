"""A backtest as text and as a page."""

import pandas as pd

from gdpstan.analysis.real_time import BacktestDetails
from gdpstan.report import charts
from gdpstan.report.page import Page, Section
from gdpstan.report.tables import as_text

_BLOCKS = {
    "revision_sizes": "Later revisions: each period's last estimate less its first, in percentage points",
    "coverage": "Share of outcomes inside the 50% and 90% intervals of the last prediction before them",
}


def _lead(details: BacktestDetails) -> str:
    vintages, data = details.vintages, "simulated vintages" if details.is_simulated else "vintages"
    span = f"{len(vintages)} {data} from {vintages[0]} to {vintages[-1]}"
    return f"{details.title} on {span}, fitted at {len(details.refits)} of them. Growth is {details.convention}."


def _alerts(details: BacktestDetails) -> list[str]:
    failure = f"Diagnostics FAILED for the fits at {', '.join(details.unmixed)}. Raise --draws or --adapt-delta."
    return [failure] * bool(details.unmixed) + details.warnings


def backtest_summary(details: BacktestDetails, tables: dict[str, pd.DataFrame]) -> str:
    triangle = tables["triangle"].tail(6)
    corner = f"The last corner of the triangle\n{as_text(triangle[['period', *triangle.columns[1:][-8:]]])}"
    blocks = [f"{heading}\n{as_text(tables[name])}" for name, heading in _BLOCKS.items() if name in tables]
    return "\n\n".join([_lead(details), corner, *blocks, *_alerts(details)])


def backtest_page(details: BacktestDetails, tables: dict[str, pd.DataFrame]) -> Page:
    estimates, measured, triangle = tables["estimates"], tables["measured"], tables["triangle"]
    recent = triangle["period"].tail(int(triangle.iloc[:, 1].isna().sum()) + 12)
    paths = estimates[estimates["period"].isin(recent)].rename(columns={"mean": "value"})
    own, published = (table[table["period"] == details.period] for table in (estimates, measured))
    sections = [
        Section(
            "Real-time estimates",
            "The posterior mean at each vintage.",
            {"real_time": charts.vintage_lines(paths)},
        ),
        Section(
            f"{details.period} through time",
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
    return Page("Backtest", _lead(details), sections, _alerts(details), details.is_simulated)
