"""Two runs side by side, as text and as a page."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import acf

from gdpstan.analysis.comparison import Agreement
from gdpstan.analysis.metadata import RunMetadata
from gdpstan.data.periods import MONTHLY
from gdpstan.data.units import describe_convention
from gdpstan.report import charts, fit_sections, fit_text, run_text, words
from gdpstan.report.answer import Answer, Verdict
from gdpstan.report.page import Page, Section

_LATEST = 3
_LISTED, _DRAWN = 8, 12
_LAGS = 20
_HEADLINES = {
    "agree": "The two runs agree",
    "differ": "The two runs differ",
    "not mixed": "It is too early to compare these runs",
}
_HEADINGS = {
    "name": "Quantity",
    "difference_sd": "Difference in posterior sds",
    "difference_mcse": "Difference in Monte Carlo errors",
    "sd_ratio": "Ratio of the sds",
    "spread_mcse": "Difference of spread in Monte Carlo errors",
    "differs": "Beyond chance",
    "least_ess_per_second": "Fewest effective draws a second",
    "median_ess_per_second": "Median effective draws a second",
}


def _answer(found: Agreement) -> Answer:
    first = found.runs[0].details
    note = [f"Growth is {describe_convention(first.convention, first.panel.frequency)}."]
    note += [f"{name} is {_making(run.details)}" for name, run in zip(found.names, found.runs, strict=True)]
    explanation = f"Verdict: {found.verdict}. {found.explanation}"
    verdicts = [
        Verdict("Agreement", explanation),
        Verdict("Set-up", " ".join(map(words.sentence, found.differences))),
        Verdict("Prediction", fit_text.score_verdict(found)),
    ]
    is_unmixed = found.verdict == "not mixed"
    return Answer(
        f"Comparison of {words.listing(found.names)}",
        _HEADLINES[found.verdict],
        _gaps(found.table),
        Section("The latest periods", " ".join(note), table=_latest(found), headings=run_text.TRUE_GROWTH, decimals=1),
        [verdict for verdict in verdicts[is_unmixed:] if verdict.text],
        [explanation] * is_unmixed + found.warnings,
        found.is_simulated,
    )


def _making(details: RunMetadata) -> str:
    volatile = words.spans(details.volatile_spans) or "no period"
    return f"{details.title}, with {volatile} marked volatile (priors: {run_text.priors_name(details)})."


def _gaps(table: pd.DataFrame) -> str:
    growth = table[table["kind"] == "growth"].set_index("name")
    gaps = (growth["mean_b"] - growth["mean_a"]).abs()
    return (
        f"Their estimates of true growth are {gaps.mean():.2f} points apart on average, and at most {gaps.max():.2f}, "
        f"in {gaps.idxmax()}."
    )


def _shared_periods(found: Agreement) -> pd.Series:
    return found.table["name"][found.table["kind"] == "growth"]


def _latest(found: Agreement) -> pd.DataFrame:
    runs = zip(found.names, found.runs, strict=True)
    table = pd.concat(run_text.latest(run.common, len(run.common.estimate)).assign(run=name) for name, run in runs)
    table = table[table["period"].isin(_shared_periods(found).tail(_LATEST))].sort_values("period", kind="stable")
    return table[["period", "run", *table.columns[1:-1]]]


def _differences(found: Agreement, heading: str, table: pd.DataFrame, *, is_reference: bool = False) -> Section:
    a, b = found.names
    return Section(
        heading,
        f"Each is {b} less {a}. A period stands for its true growth.",
        table=table.drop(columns="kind"),
        headings=_HEADINGS | {"mean_a": f"Mean in {a}", "mean_b": f"Mean in {b}"},
        is_reference=is_reference,
    )


def _largest(found: Agreement) -> Section:
    table = found.table.sort_values("difference_mcse", key=abs, ascending=False).head(_LISTED)
    return _differences(found, "Largest differences", table.drop(columns="spread_mcse"))


def _cost(found: Agreement) -> Section:
    table = found.cost.assign(sampler=found.cost["sampler"].replace(words.SAMPLERS))
    return Section("Cost", "Seconds of sampling, with the warm-up.", table=table, headings=_HEADINGS, decimals=1)


def comparison_summary(found: Agreement) -> str:
    return _answer(found).as_text([_largest(found), _cost(found)])


def comparison_page(found: Agreement) -> Page:
    runs = zip(found.names, found.runs, strict=True)
    paths = pd.concat(run.common.estimate.assign(series=name) for name, run in runs)
    panels = {"q50": "True growth", "sd": "Its standard deviation"}
    paths = paths[paths["period"].isin(_shared_periods(found))].rename(columns=panels)
    is_monthly = found.runs[0].details.panel.frequency == MONTHLY
    chart = charts.lines(
        paths.melt(["period", "series"], list(panels.values()), var_name="panel"),
        y="Monthly, % at an annual rate" if is_monthly else "% at an annual rate",
        has_ours=True,
    )
    sections = [_largest(found), *fit_sections.score_sections(found), *_parameters(found), _cost(found)]
    sections.append(_differences(found, "Every comparison", found.table, is_reference=True))
    return Page.answering(_answer(found), {"paths": chart}, sections)


def _parameters(found: Agreement) -> Iterator[Section]:
    shared = found.table[found.table["kind"] == "parameter"]
    shown = list(shared.sort_values("difference_sd", key=abs, ascending=False).head(_DRAWN).sort_index()["name"])
    draws = {name: run.parameter_draws[shown] for name, run in zip(found.names, found.runs, strict=True)}
    if moving := {name: own for name, own in draws.items() if shown and own.nunique().max() > 1}:
        correlations = pd.concat(_autocorrelations(own).assign(series=name) for name, own in moving.items())
        figures = {
            "densities": charts.densities(moving),
            "autocorrelations": charts.curves(correlations, x="Lag, in draws kept", y="Autocorrelation", columns=4),
        }
        text = "The posteriors that differ most, and how quickly each sampler forgets its last draw."
        yield Section("Parameters", text, figures)


def _autocorrelations(draws: pd.DataFrame) -> pd.DataFrame:
    chains = [chain for _, chain in draws.groupby("chain")]
    lags = min(_LAGS, len(chains[0]) - 1)
    with np.errstate(invalid="ignore"):
        means = {name: np.mean([acf(chain[name], nlags=lags) for chain in chains], axis=0) for name in draws}
    return pd.concat(
        pd.DataFrame({"panel": words.name_words(name), "x": range(lags + 1), "y": values})
        for name, values in means.items()
    )
