"""A run's report: the answer, further results, and then the method. A section appears if the run has its table."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
import plotnine as p9

from gdpstan.analysis.results import CommonTables, Results
from gdpstan.report import charts, fit_sections, nowcast, run_text, words
from gdpstan.report.page import Page, Section
from gdpstan.report.presentation import BAND, Presentation
from gdpstan.report.provenance import provenance
from gdpstan.report.tables import by_measure

_RECENT, _TABULATED = 24, 8
_TRACED = 6
_CONTRIBUTORS = 6
_FILTERED = "filtered median"
_SAMPLES = {"balanced": "with every release in", "ragged edge": "once each measure is first out"}


def run_page(run: Results, own: Presentation) -> Page:
    own = own.for_run(run)
    details, tables = run.details, run.common
    if tables.quarters is not None:
        main, sections = (
            {"nowcast": nowcast.nowcast_chart(run.seen_as(run.headline).common)},
            [nowcast.recent_months(tables)],
        )
        sections += [nowcast.whole_sample(tables, own)] if tables.changes is None else []
    elif tables.changes is not None:
        main, sections = {"recent_growth": _recent_growth(tables)}, []
    else:
        main, sections = _paths(tables, own)
    sections = [*_changes(tables), *sections, *run_text.forecast(run), *_next_releases(tables, own)]
    sections += [show(run.tables[name]) for name, show in own.sections.items() if len(run.tables.get(name, []))]
    if tables.changes is None:
        sections += [*_gains(tables), *_weights(tables)]
    sections += [_method(run, own), *fit_sections.check_sections(run), _parameters(run)]
    sections += [*fit_sections.prior_sections(run), _sampling(run), provenance(details, own.first_default_priors)]
    return Page.answering(run_text.run_answer(run, own), main, sections)


def _paths(tables: CommonTables, own: Presentation) -> tuple[dict[str, p9.ggplot], list[Section]]:
    """The main plot, and sections for the other paths."""
    growth = {"growth": charts.bands(tables.estimate, tables.measured_growth if own.measures_are_of_gdp else None)}
    level = {} if tables.level is None else {"level": charts.bands(tables.level, y=own.level_axis)}
    if own.level_heading:
        return level, [Section("True growth", "The estimate of each period, given all the data.", growth)]
    sections = [Section("True level", "The estimate of each period, given all the data.", level)] if level else []
    return growth, [_recent(tables), *sections]


def _recent(tables: CommonTables) -> Section:
    table = run_text.latest(tables, _TABULATED).merge(tables.negative_growth[["period", "p_negative_twice"]])
    text = (
        "The bands use all the data. The points are the official figures, and the filtered median: the estimate "
        "from the data up to that period only."
    )
    return Section("Recent growth", text, {"recent_growth": _recent_growth(tables)}, table, run_text.TRUE_GROWTH, 1)


def _recent_growth(tables: CommonTables) -> p9.ggplot:
    shown, name = pd.concat([tables.estimate.tail(_RECENT), tables.forecast]), _FILTERED
    while name in tables.measured_growth["series"].values:
        name += " (ours)"
    filtered = tables.filtered.assign(series=name, value=tables.filtered["q50"])
    others = pd.concat([tables.measured_growth, filtered[["series", "period", "value"]]])
    chart = charts.bands(shown, others[others["period"].isin(shown["period"])], as_points=True)
    return chart if tables.forecast is None else charts.with_forecast_after(chart, tables.estimate["period"].iloc[-1])


def _next_releases(tables: CommonTables, own: Presentation) -> Iterator[Section]:
    if tables.next_releases is not None:
        text = (
            "What the next release of each number is expected to say, and the revision that this implies, "
            f"in {own.release_units}."
        )
        table = tables.next_releases[["series", "period", "published", *BAND, "revision"]]
        headings = {"series": "Release", "published": "Now", "q50": "Expected", "revision": "Expected revision"}
        yield Section("Next releases", text, table=table, headings=headings)


def _changes(tables: CommonTables) -> list[Section]:
    sections, parts, totals = list(run_text.what_moved(tables)), tables.contributions, tables.changes
    if len(sections) < 2 or parts is None or totals is None:
        return sections
    moved, *causes = sections
    if tables.quarters is not None:
        parts, totals = (table[table["period"].isin(tables.quarters["period"])] for table in (parts, totals))
    names = run_text.cause_words(parts)
    largest = parts["contribution"].abs().groupby(names).sum().nlargest(_CONTRIBUTORS).index
    shown = names.where(names.isin(largest), "all others").rename("series")
    sums = parts.groupby(["period", shown])["contribution"].sum().reset_index(name="value")
    chart = charts.bars(
        sums.sort_values("series", key=lambda names: names == "all others"),
        y="Change, percentage points" if tables.quarters is None else "Change in quarterly growth, annualised",
        total=totals.rename(columns={"change": "value"}),
    )
    text = f"{moved.text} Each bar is a number's surprise times its weight. They add up to the change, the white point."
    return [replace(moved, text=text, figures={"changes": chart}), *causes]


def _gains(tables: CommonTables) -> Iterator[Section]:
    if tables.gains is not None:
        gains = tables.gains.assign(when=tables.gains["sample"].replace(_SAMPLES))
        apart = ["when"] * (gains["when"].nunique() > 1)
        table = gains[["series", *apart, *BAND]]
        shown = table.rename(columns={"series": "name", "when": "series"})
        chart = charts.intervals(shown, x="Kalman gain: median and 90% interval")
        text = "How far a surprise of one point in each number moves the estimate of its period: the Kalman gain."
        yield Section("How much each number counts", text, {"gains": chart}, table)


def _weights(tables: CommonTables) -> Iterator[Section]:
    weights, axis = tables.weights, "Months after the period"
    releases = by_measure(weights.assign(x=weights["month"], y=weights["same"]))
    if releases["series"].notna().any() and len(tables.rmse) > 1:
        errors = tables.rmse.set_axis(["x", "y"], axis=1)
        figures = {
            "weights": charts.curves(releases, x=axis, y="Weight", steps=True),
            "rmse": charts.curves(errors, x=axis, y="Typical error in growth, points", steps=True),
        }
        text = (
            "The weight of each of a period's own releases as they come out, and the root mean square error that "
            "remains."
        )
        table = weights.pivot(index="month", columns="series", values="same")[weights["series"].unique()]
        table = table.rename(columns=lambda name: f"On {words.row_words(name)}").reset_index()
        yield Section("Weights through time", text, figures, table, {"month": axis}, is_reference=True)


def _method(run: Results, own: Presentation) -> Section:
    uncertain = "the path" if run.details.sampler.name == "mle" else "the path and the parameters"
    text = (
        f"The estimate is the median given all {len(run.common.data):,} numbers. Its intervals hold uncertainty about "
        f"{uncertain}, and none about the model."
    )
    volatile = " In a volatile period, true growth has a further and far larger shock." * bool(
        run.details.volatile_spans
    )
    return Section("Method", f"{own.method}{volatile} {text}")


def _has_draws(tables: CommonTables) -> bool:
    """Not so for a maximum, or chains that never moved."""
    return tables.prior_draws is not None and tables.parameters["ess_bulk"].notna().any()


def _parameters(run: Results) -> Section:
    table, prior = run_text.parameter_table(run.common), run.common.prior_draws
    if prior is None or not _has_draws(run.common):
        return Section("Parameters", table=table)
    text = (
        "Where a posterior looks like its prior, the data say little. Priors on the entries of a covariance "
        "matrix are drawn as stated, before the matrix is required to be positive definite."
    )
    chart = charts.densities({"posterior": run.parameter_draws[list(prior)], "prior": prior})
    return Section("Parameters", text, {"priors": chart}, table)


def _sampling(run: Results) -> Section:
    heading, text = "Did the sampler converge?", run_text.sampling(run.details)
    if not _has_draws(run.common):
        return Section("Did the optimiser converge?" if run.details.sampler.name == "mle" else heading, text)
    slowest = run.common.parameters.nsmallest(_TRACED, "ess_bulk").sort_index()["parameter"]
    text += (
        " This checks the computation, and not whether the model fits. These parameters mixed most slowly: their "
        "chains should overlap, with no drift."
    )
    return Section(heading, text, {"traces": charts.traces(run.parameter_draws[list(slowest)])})
