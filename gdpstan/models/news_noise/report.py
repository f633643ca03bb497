"""News-noise's own sections of the report."""

import pandas as pd

from gdpstan.models.scalar.report import volatility_section
from gdpstan.report import charts
from gdpstan.report.answer import BAND, Presentation
from gdpstan.report.page import Section


def _revision_split(table: pd.DataFrame) -> Section:
    table = table.rename(columns={"series": "panel"})
    parts = table.melt(["panel", "period"], ["news", "noise"], var_name="series")
    chart = charts.bars(parts, y="Revision, percentage points", total=table.rename(columns={"revision": "value"}))
    text = "Each period's revision from the first release to the last is a white point. Its split leans on the prior."
    return Section("News and noise in revisions", text, {"revision_split": chart})


def _news_shares(table: pd.DataFrame) -> Section:
    chart = charts.intervals(
        table.rename(columns={"series": "name", "part": "series"}), x="Share of the variance of revisions"
    )
    text = (
        "These shares, the split above and the parameters of news and noise lean on the prior: quite "
        "different values fit the data equally well. True growth, its mean and persistence, and the gains do not."
    )
    return Section("News and noise shares", text, {"news_shares": chart}, table[["series", "part", *BAND]])


PRESENTATION = Presentation(
    {"volatility": volatility_section, "revision_split": _revision_split, "news_shares": _news_shares},
    method="Each release lacks the news that comes after it, and has noise of its own. The model learns how much of "
    "each there is from the revisions, and weighs every release of every measure accordingly.",
)
