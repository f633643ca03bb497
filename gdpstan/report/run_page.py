"""A run's report. Each section appears if the run has the table that it shows."""

from collections.abc import Iterator

import pandas as pd

from gdpstan.analysis.details import Details, without_none
from gdpstan.analysis.results import CommonTables, Results
from gdpstan.report import charts, run_text
from gdpstan.report.page import Page, Section
from gdpstan.report.presentation import BAND, Presentation
from gdpstan.report.tables import by_measure

_RECENT = 24
_TRACED = 6
_CONTRIBUTORS = 6


def run_page(run: Results, own: Presentation) -> Page:
    details, tables = run.details, run.common
    if tables.changes is not None:
        sections = [_changes(tables.changes, tables.contributions), _growth(tables, own, whole=False)]
        sections += _outlook(tables, own)
    else:
        sections = [_growth(tables, own, whole=True), *_level(tables, own), *_outlook(tables, own)]
        sections += [show(run.tables[name]) for name, show in own.sections.items() if len(run.tables.get(name, []))]
        sections += [*_gains(tables), *_weights(tables)]
    sections += [*_parameters(run), _provenance(details)]
    lead = f"{run_text.lead(run)} {run_text.diagnosis(details)}"
    return Page(details.title, lead, sections, details.diagnostics.problems + details.warnings, details.is_simulated)


def _growth(tables: CommonTables, own: Presentation, *, whole: bool) -> Section:
    figures = {}
    if whole:
        figures["growth"] = charts.bands(tables.estimate, tables.measured_growth if own.measures_are_of_gdp else None)
    if own.measures_are_of_gdp:
        latest = pd.concat([tables.estimate.tail(_RECENT), tables.forecast])
        filtered = tables.filtered.assign(series="filtered median", value=tables.filtered["q50"])
        others = pd.concat([tables.measured_growth, filtered[["series", "period", "value"]]])
        figures["recent_growth"] = charts.bands(latest, others[others["period"].isin(latest["period"])], as_points=True)
    text = (
        "The estimate given all the data. p_negative is the probability that growth was negative, and "
        "p_negative_twice that it also was in the period before."
    )
    return Section("True growth", text, figures, run_text.recent(tables, 8))


def _level(tables: CommonTables, own: Presentation) -> Iterator[Section]:
    if tables.level is not None:
        yield Section("True level", figures={"level": charts.bands(tables.level, y=own.level_axis)})


def _outlook(tables: CommonTables, own: Presentation) -> Iterator[Section]:
    if tables.forecast is not None:
        yield Section("Forecast", "True growth after the data end.", table=tables.forecast)
    if tables.next_releases is not None:
        text = (
            "What the next release of each number is expected to say, and the revision that this implies, "
            f"in {own.release_units}."
        )
        columns = ["series", "period", "published", *BAND, "revision"]
        yield Section("Next releases", text, table=tables.next_releases[columns])


def _changes(changes: pd.DataFrame, parts: pd.DataFrame) -> Section:
    if parts.empty:
        return Section("What moved", "No number is new or revised.", table=changes)
    causes = parts["series"] + " " + parts["of"] + " (" + parts["kind"] + ")"
    largest = parts["contribution"].abs().groupby(causes).sum().nlargest(_CONTRIBUTORS).index
    shown = causes.where(causes.isin(largest), "all others").rename("series")
    sums = parts.groupby(["period", shown])["contribution"].sum().reset_index(name="value")
    chart = charts.bars(
        sums.sort_values("series", key=lambda names: names == "all others"),
        y="Change, percentage points",
        total=changes.rename(columns={"change": "value"}),
    )
    text = (
        "Bars are each number's surprise times its weight, and add up exactly to the change (points). "
        "For a new period, 'before' is the old run's forecast. tables/contributions.csv has every number."
    )
    return Section("What moved", text, {"changes": chart}, changes)


def _gains(tables: CommonTables) -> Iterator[Section]:
    if (gains := tables.gains) is not None:
        shown = gains.rename(columns={"series": "name", "sample": "series"})
        chart = charts.intervals(shown, x="Kalman gain: median and 90% interval")
        text = "How far a surprise of one point in each number moves the filtered estimate of its period."
        yield Section("Kalman gains", text, {"gains": chart}, gains[["sample", "series", *BAND]])


def _weights(tables: CommonTables) -> Iterator[Section]:
    weights, axis = tables.weights, "Months after the period"
    releases = by_measure(weights.assign(x=weights["month"], y=weights["same"]))
    if releases["series"].notna().any() and len(tables.rmse) > 1:
        errors = tables.rmse.set_axis(["x", "y"], axis=1)
        figures = {
            "weights": charts.curves(releases, x=axis, y="Weight", steps=True),
            "rmse": charts.curves(errors, x=axis, y="RMSE of growth, points", steps=True),
        }
        text = "The weight of each of a period's own releases as they come out, and the error that remains."
        table = weights.pivot(index="month", columns="series", values="same")[weights["series"].unique()]
        yield Section("Weights through time", text, figures, table.reset_index())


def _parameters(run: Results) -> Iterator[Section]:
    table, prior = run.common.parameters, run.common.prior_draws
    if prior is None or table["ess_bulk"].isna().all():  # Chains that never moved have no density.
        yield Section("Parameters", table=table[["parameter", *BAND, "rhat", "ess_bulk"]])
        return
    draws = run.parameter_draws
    text = (
        "Where a posterior looks like its prior, the data say little. Priors on the entries of a covariance "
        "matrix are drawn as stated, before the matrix is required to be positive definite."
    )
    chart = charts.densities({"posterior": draws[list(prior)], "prior": prior})
    yield Section("Parameters", text, {"priors": chart}, table)
    slowest = table.nsmallest(_TRACED, "ess_bulk").sort_index()["parameter"]
    text = "The parameters that mixed most slowly. The chains should overlap, with no drift."
    yield Section("Traces", text, {"traces": charts.traces(draws[list(slowest)])})


def _provenance(details: Details) -> Section:
    facts = [
        *(("note", note) for note in details.notes),
        *((f"file {name}", f"SHA-256 {digest}") for name, digest in details.inputs.items()),
        *((f"option {name}", str(value)) for name, value in details.options.items()),
        ("sampler", ", ".join(f"{name} {value}" for name, value in without_none(vars(details.sampler)).items())),
        ("seed", str(details.seed)),
        ("software", ", ".join(f"{name} {version}" for name, version in details.versions.items())),
    ]
    table = pd.DataFrame(facts, columns=["what", "value"])
    return Section("How this was made", "run.json also lists every prior.", table=table)
