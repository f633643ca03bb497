"""A run's report. Each section appears if the run has the table that it shows."""

from collections.abc import Iterator

import pandas as pd

from gdpstan.analysis.results import Results
from gdpstan.report import charts, run_text
from gdpstan.report.model_sections import model_sections
from gdpstan.report.page import Page, Section
from gdpstan.report.run_text import BAND

_RECENT = 24
_TRACED = 6
_CONTRIBUTORS = 6


def run_page(run: Results) -> Page:
    if "changes" in run.tables:
        sections = [_changes(run), _growth(run, whole=False), *_outlook(run)]
    else:
        sections = [_growth(run, whole=True), *_outlook(run), *model_sections(run.tables), *_weights(run)]
    alerts = run.info["diagnostics"]["problems"] + run.info["warnings"]
    sections += [*_parameters(run), _provenance(run)]
    return Page(
        run.info["title"],
        f"{run_text.lead(run)} {run_text.diagnosis(run)}",
        sections,
        alerts,
        run.info["is_simulated"],
    )


def _growth(run: Results, *, whole: bool) -> Section:
    estimate, measured = run.tables["estimate"], run.tables["measured_growth"]
    of_sectors = "sectors" in run.tables  # Their growth is no measure of GDP's.
    latest = pd.concat([estimate.tail(_RECENT), run.tables.get("forecast")])
    figures = {}
    if whole:
        figures["growth"] = charts.bands(estimate, None if of_sectors else measured)
    if not of_sectors:
        filtered = run.tables["filtered"].assign(series="filtered median", value=lambda table: table["q50"])
        others = pd.concat([measured, filtered[["series", "period", "value"]]])
        figures["recent_growth"] = charts.bands(latest, others[others["period"].isin(latest["period"])], as_points=True)
    text = (
        "The estimate given all the data. p_negative is the probability that growth was negative, and "
        "p_negative_twice that it also was in the period before."
    )
    return Section("True growth", text, figures, run_text.recent(run, 8))


def _outlook(run: Results) -> Iterator[Section]:
    if "level" in run.tables and "changes" not in run.tables:
        unit = "Index, base period = 100" if "sectors" in run.tables else "Level, in the newest version's units"
        yield Section("True level", figures={"level": charts.bands(run.tables["level"], y=unit)})
    if "forecast" in run.tables:
        yield Section("Forecast", "True growth after the data end.", table=run.tables["forecast"])
    if "next_releases" in run.tables:
        unit = "100 x log levels" if "version" in run.tables["data"] else "growth rates"
        text = (
            f"What the next release of each number is expected to say, and the revision that this implies, in {unit}."
        )
        yield Section(
            "Next releases",
            text,
            table=run.tables["next_releases"][["series", "period", "published", *BAND, "revision"]],
        )


def _changes(run: Results) -> Section:
    parts, changes = run.tables["contributions"], run.tables["changes"]
    if parts.empty:
        return Section("What moved", "No number is new or revised.", table=changes)
    parts = parts.assign(series=parts["series"] + " " + parts["of"] + " (" + parts["kind"] + ")")
    largest = parts["contribution"].abs().groupby(parts["series"]).sum().nlargest(_CONTRIBUTORS).index
    grouped = parts.groupby(["period", parts["series"].where(parts["series"].isin(largest), "all others")])[
        "contribution"
    ]
    chart = charts.bars(
        grouped.sum().reset_index(name="value").sort_values("series", key=lambda names: names == "all others"),
        y="Change, percentage points",
        total=changes.rename(columns={"change": "value"}),
    )
    text = (
        "Bars are each number's surprise times its weight, and add up exactly to the change (points). "
        "For a new period, 'before' is the old run's forecast. tables/contributions.csv has every number."
    )
    return Section("What moved", text, {"changes": chart}, changes)


def _weights(run: Results) -> Iterator[Section]:
    if "gains" in run.tables:
        gains = run.tables["gains"]
        chart = charts.intervals(
            gains.rename(columns={"series": "name", "sample": "series"}),
            x="Kalman gain: median and 90% interval",
        )
        text = "How far a surprise of one point in each number moves the filtered estimate of its period."
        yield Section("Kalman gains", text, {"gains": chart}, gains[["sample", "series", *BAND]])
    weights, rmse = run.tables["weights"], run.tables["rmse"]
    if any("@" in row for row in run.info["panel"]["rows"]) and len(rmse) > 1:
        panel = weights["series"].str.rpartition("@")
        own = weights.assign(x=weights["month"], y=weights["same"], panel=panel[0], series=panel[2])
        figures = {
            "weights": charts.curves(own, x="Months after the period", y="Weight", steps=True),
            "rmse": charts.curves(
                rmse.set_axis(["x", "y"], axis=1),
                x="Months after the period",
                y="RMSE of growth, points",
                steps=True,
            ),
        }
        text = "The weight of each of a period's own releases as they come out, and the error that remains."
        table = weights.pivot(index="month", columns="series", values="same")[weights["series"].unique()]
        yield Section("Weights through time", text, figures, table.reset_index())


def _parameters(run: Results) -> Iterator[Section]:
    table = run.tables["parameters"]
    if "prior_draws" not in run.tables:
        yield Section("Parameters", table=table[["parameter", *BAND, "rhat", "ess_bulk"]])
        return
    draws, prior = run.parameter_draws, run.tables["prior_draws"]
    text = (
        "Where a posterior looks like its prior, the data say little. Priors on the entries of a covariance "
        "matrix are drawn as stated, before the matrix is required to be positive definite."
    )
    yield Section(
        "Parameters",
        text,
        {"priors": charts.densities({"posterior": draws[list(prior)], "prior": prior})},
        table,
    )
    slowest = table.nsmallest(_TRACED, "ess_bulk").sort_index()["parameter"]
    text = "The parameters that mixed most slowly. The chains should overlap, with no drift."
    yield Section("Traces", text, {"traces": charts.traces(draws[list(slowest)])})


def _provenance(run: Results) -> Section:
    info = run.info
    facts = [("note", note) for note in info["notes"]]
    facts += [(f"file {name}", f"SHA-256 {digest}") for name, digest in info["inputs"].items()]
    facts += [(f"option {name}", str(value)) for name, value in info["options"].items()]
    facts += [
        ("sampler", ", ".join(f"{name} {value}" for name, value in info["sampler"].items())),
        ("seed", str(info["seed"])),
    ]
    facts += [("software", ", ".join(f"{name} {version}" for name, version in info["versions"].items()))]
    return Section(
        "How this was made",
        "run.json also lists every prior.",
        table=pd.DataFrame(facts, columns=["what", "value"]),
    )
