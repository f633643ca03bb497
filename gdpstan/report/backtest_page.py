"""A backtest as text and as a page."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
import plotnine as p9

from gdpstan.analysis.real_time import BacktestDetails, at_the_measures_frequency
from gdpstan.report import charts, run_text, words
from gdpstan.report.answer import Answer, Verdict
from gdpstan.report.page import Page, Section
from gdpstan.report.presentation import BAND
from gdpstan.report.style import GROWTH, QUARTERLY_GROWTH

_LATEST = 6
Tables = dict[str, pd.DataFrame]


def _answer(details: BacktestDetails, tables: Tables) -> Answer:
    vintages = details.vintages
    note = f"The last vintage's figures, beside the first estimate of each period. Growth is {details.convention}."
    headings = {"first": "First estimate", "q50": "Latest estimate"}
    return Answer(
        f"Backtest of {details.title} on {len(vintages)} vintages from {vintages[0]} to {vintages[-1]}",
        *_findings(tables),
        Section("The latest periods", note, table=_latest(tables), headings=headings, decimals=1),
        [_convergence(details)],
        details.warnings,
        details.is_simulated,
    )


def _findings(tables: Tables) -> tuple[str, str]:
    """The headline, and the sentences under it."""
    headline, sentences = "No new period has been revised yet", []
    if "revision_sizes" in tables:
        ours, official = (row for _, row in tables["revision_sizes"].head(2).iterrows())
        headline = f"First estimates were later revised by {ours['mean_abs']:.2f} points on average"
        sentences.append(
            f"Over the same {words.counted(ours['periods'], 'period')}, the official "
            f"{official['estimate'].removesuffix(', first estimate')} was revised by {official['mean_abs']:.2f}."
        )
    if "nowcast_errors" in tables:
        errors = tables["nowcast_errors"]
        at_end = errors.loc[errors["month"].abs().idxmin()]
        sentences.insert(0, f"{headline}.")
        when = "in a quarter's last month" if at_end["month"] == 0 else "nearest a quarter's end"
        headline = f"The nowcast {when} was off by {at_end['rms']:.2f} points, in root mean square"
    if "coverage" in tables:
        cases = tables["coverage"]["cases"]
        held = round((cases * tables["coverage"]["inside_90"]).sum())
        sentences.append(f"The 90% intervals held what came next in {held} of {words.counted(cases.sum(), 'case')}.")
    return headline, " ".join(sentences)


def _latest(tables: Tables) -> pd.DataFrame:
    estimates, measured = tables["estimates"], tables["measured"]
    first_vintage, last_vintage = estimates["vintage"].iloc[[0, -1]]
    firsts = estimates.drop_duplicates("period").set_index("period")
    table = estimates[estimates["vintage"] == last_vintage].tail(_LATEST)
    table = table.assign(first=table["period"].map(firsts["q50"].where(firsts["vintage"] != first_vintage)))
    return run_text.beside_official(table[["period", "first", *BAND]], measured[measured["vintage"] == last_vintage])


def _convergence(details: BacktestDetails) -> Verdict:
    if not details.unmixed:
        return Verdict("Sampler", "Diagnostics passed: the sampler converged in every fit.")
    return Verdict(
        "Sampler",
        "Diagnostics FAILED, so do not rely on these numbers yet.",
        [f"The sampler has not converged at {words.listing(details.unmixed)}. Raise --draws or --adapt-delta."],
    )


def _nowcasts(tables: Tables) -> Iterator[Section]:
    if "nowcast_errors" in tables:
        text = (
            "Each month's last nowcast of a quarter that was not yet published, against that quarter's last estimate. "
            "Month 0 is the quarter's last. Growth is quarterly, at an annual rate."
        )
        headings = {"rms": "Root mean square error"}
        yield Section("The nowcast through the quarter", text, table=tables["nowcast_errors"], headings=headings)


def _later_revisions(tables: Tables) -> Iterator[Section]:
    if "revision_sizes" in tables:
        text = "Each period's last estimate less its first, in percentage points."
        yield Section("Later revisions", text, table=tables["revision_sizes"])


def _coverage(tables: Tables) -> Iterator[Section]:
    if "coverage" in tables:
        text = "How often an outcome fell inside the intervals of the last prediction before it."
        yield Section("Did the intervals hold?", text, table=tables["coverage"])


def backtest_summary(details: BacktestDetails, tables: Tables) -> str:
    tables = at_the_measures_frequency(tables)
    triangle = tables["triangle"].tail(_LATEST)
    corner = Section("Mean true growth at the last vintages", table=triangle[["period", *triangle.columns[1:][-8:]]])
    return _answer(details, tables).as_text([*_nowcasts(tables), *_later_revisions(tables), *_coverage(tables), corner])


def backtest_page(details: BacktestDetails, tables: Tables) -> Page:
    tables, axis = at_the_measures_frequency(tables), QUARTERLY_GROWTH if "quarters" in tables else GROWTH
    estimates, measured, triangle = tables["estimates"], tables["measured"], tables["triangle"]
    recent = triangle["period"].tail(int(triangle.iloc[:, 1].isna().sum()) + 12)
    paths = estimates[estimates["period"].isin(recent)].rename(columns={"mean": "value"})
    own, published = (table[table["period"] == details.period] for table in (estimates, measured))
    one_period = Section(
        f"{details.period} through time",
        "The estimate of one period at each vintage, with the official figures as points.",
        {"one_period": charts.bands(own, published, y=axis, x="vintage", as_points=True)},
    )
    method = Section(
        "Method",
        "Each estimate uses only what had been published by its vintage. The model was fitted at "
        f"{words.listing(details.refits)}, and updated at those parameters in between. The main plot has the mean "
        "of true growth at each vintage. True growth is never seen, so its last estimate stands in for it.",
    )
    revisions = [_with_bars(section, tables["later_revisions"]) for section in _later_revisions(tables)]
    nowcasts = [_with_tracks(section, tables["nowcasts"]) for section in _nowcasts(tables)]
    sections = [*nowcasts, *revisions, *_coverage(tables), one_period, method]
    return Page.answering(_answer(details, tables), {"real_time": charts.vintage_lines(paths, y=axis)}, sections)


def _with_tracks(section: Section, nowcasts: pd.DataFrame) -> Section:
    shown = nowcasts[nowcasts["period"].isin(nowcasts["period"].drop_duplicates().tail(_LATEST))]
    shown = shown.drop_duplicates(["period", "month"], keep="last").assign(panel=lambda rows: rows["period"])
    tracks = shown.rename(columns={"mean": "nowcast", "outcome": "last estimate", "month": "x"})
    tracks = tracks.melt(["panel", "x"], ["nowcast", "last estimate"], var_name="series", value_name="y").dropna()
    chart = charts.curves(tracks, x="Months after the quarter's last", y=QUARTERLY_GROWTH, columns=3)
    return replace(section, figures={"nowcasts": chart + p9.geom_point() + p9.scale_x_continuous(breaks=range(-2, 13))})


def _with_bars(section: Section, revisions: pd.DataFrame) -> Section:
    sizes = revisions.assign(series=revisions["estimate"], value=revisions["revision"].abs())
    chart = charts.bars(sizes, y="Size of the later revision, points", stacked=False)
    return replace(section, figures={"later_revisions": chart})
