"""The paper's estimates as they would have been, month by month: Figures 3 to 6."""

from functools import lru_cache

import pandas as pd
import plotnine as p9

from gdpstan.replicate import sources
from gdpstan.replicate.fits import Backtest
from gdpstan.replicate.series import between, known_at, long, values
from gdpstan.replicate.solera import sample
from gdpstan.replicate.study import Study
from gdpstan.report import charts

_JANUARY_2020 = "2020-02"
_FIXED = (
    "The prior is shrinkage. Parameters are held fixed between refits, which come with each new version or kind of "
    "release, and from 2012 on every two years."
)


def _backtest(study: Study, first: str, last: str, step: int) -> Backtest:
    return study.fits.backtest(
        f"from {first}", "solera", study.data.us(), priors=sample.DEFAULT, **sample.OPTIONS,
        first_vintage=first, as_of=last, step=step, refit_every=24,
    )  # fmt: skip


@lru_cache(maxsize=1)
def _decade(study: Study) -> Backtest:
    """Every month from January 2012 to December 2021, with fits at the dates of the paper's Figure 3."""
    first, step = (_JANUARY_2020, 8) if study.quick else ("2012-02", 1)
    return _backtest(study, first, "2022-01", step)


def _triangle(backtest: Backtest) -> pd.DataFrame:
    return backtest.tables["estimates"].pivot(index="period", columns="vintage", values="q50")


def stability(study: Study) -> None:
    decade, last = _decade(study), sample.fit(study, sample.JANUARY_2022)
    januaries = list(decade.refits)[::24]
    paths = _triangle(decade)[januaries].assign(**{sample.JANUARY_2022: values(last.run.estimate)})["2004Q1":"2019Q4"]
    title = "Figure 3: the fits of every second January, to 2019Q4"
    study.found.figure("figure_3_stability", title, charts.lines(long(paths)), [*decade.behind(januaries), last])
    item = "correlation of the fits before and after the pandemic (Figure 3b)"
    ours, basis = paths[_JANUARY_2020].corr(paths[sample.JANUARY_2022]), [decade.refits[_JANUARY_2020], last]
    study.found.table(sample.TEXT).in_words(item, "", "extremely similar", ours, basis, above=0.98)


def quarters(study: Study) -> None:
    backtests = {"2019Q2": _decade(study)}
    if not study.quick:
        earlier = {"2001Q1": ("2003-02", "2005-08", 6), "2008Q4": ("2009-02", "2011-08", 3)}
        backtests = {period: _backtest(study, *span) for period, span in earlier.items()} | backtests
    ours, theirs = (
        pd.concat(between(own.tables[name], period, period).assign(panel=period) for period, own in backtests.items())
        for name in ("estimates", "measured")
    )
    basis = [backtests[row.panel].refits[row.vintage] for row in ours.itertuples()]
    chart = charts.bands(ours, theirs, x="vintage", as_points=True) + p9.facet_wrap("panel", ncol=1, scales="free")
    study.found.figure("figure_4_quarters", "Figure 4: three quarters' growth in real time", chart, basis, _FIXED)


def _months_after(triangle: pd.DataFrame, months: int) -> pd.Series:
    """Each quarter's estimate at the end of that month, which the next month's snapshot holds."""
    due = {period: str(pd.Period(period).asfreq("M") + months + 1) for period in triangle.loc["2013Q3":].index}
    known = {period: triangle.loc[period, vintage] for period, vintage in due.items() if vintage in triangle}
    return pd.Series(known, dtype=float)


def against_gdpplus(study: Study) -> None:
    decade = _decade(study)
    measured = decade.tables["measured"].pivot(index=["series", "period"], columns="vintage", values="value")
    triangles = {
        "solera": _triangle(decade),
        "GDPplus": known_at(study.data.triangle(sources.GDPPLUS_VINTAGES), decade.refits),
        "GDP-GDI average": (measured.loc["gdp"] + measured.loc["gdi"]) / 2,
    }
    pandemic = pd.concat(
        long({name: own.loc[period] for name, own in triangles.items()}).assign(panel=period)
        for period in ("2020Q1", "2020Q2")
    ).rename(columns={"period": "vintage"})
    chart, title = charts.lines(pandemic, x="vintage", has_ours=True), "Figure 5b: 2020's first quarters in real time"
    remark = f"{_FIXED} As in the paper, no period is marked volatile."
    study.found.figure("figure_5b_pandemic", title, chart, decade.behind(pandemic["vintage"]), remark)

    first = pd.concat(
        long({name: _months_after(own, months) for name, own in triangles.items()}).assign(panel=panel)
        for months, panel in ((1, "One month after the quarter"), (3, "Three months after"))
    )
    basis = decade.behind(vintage for vintage in decade.refits if vintage >= "2013-11")
    chart = charts.lines(first, has_ours=True)
    study.found.figure("figure_6_nowcasts", "Figure 6: first estimates", chart, basis, remark)
