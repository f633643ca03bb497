"""Two runs side by side, as text and as a page."""

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import acf

from gdpstan.analysis.comparison import Agreement
from gdpstan.report import charts
from gdpstan.report.page import Page, Section
from gdpstan.report.tables import as_text

_SHOWN = 12
_LAGS = 20


def _verdict(found: Agreement) -> str:
    return f"Verdict: {found.verdict}. {found.explanation}"


def comparison_summary(found: Agreement) -> str:
    largest = found.table.sort_values("difference_mcse", key=abs, ascending=False).head(8)
    notes = [f"Note: {difference}." for difference in found.differences] + found.warnings
    notes += ["The data are simulated."] * found.is_simulated
    heading = f"Largest differences (a: {found.names[0]}, b: {found.names[1]})"
    return "\n".join([_verdict(found), *notes, "", heading, as_text(largest), "", as_text(found.cost)])


def comparison_page(found: Agreement) -> Page:
    runs, table = dict(zip(found.names, found.runs, strict=True)), found.table
    shared = table[table["kind"] == "parameter"]
    shown = list(shared.sort_values("difference_sd", key=abs, ascending=False).head(_SHOWN).sort_index()["name"])
    periods = table["name"][table["kind"] == "growth"]
    paths = pd.concat(run.common.estimate.assign(series=name) for name, run in runs.items())
    paths = paths[paths["period"].isin(periods)].rename(columns={"q50": "posterior median", "sd": "posterior sd"})
    long = paths.melt(["period", "series"], ["posterior median", "posterior sd"], var_name="panel")
    sections = [
        Section("Cost", "Seconds of sampling, with the warm-up.", table=found.cost),
        Section("Paths", figures={"paths": charts.lines(long, has_ours=True)}),
    ]
    draws = {name: run.parameter_draws[shown] for name, run in runs.items()}
    moving = {name: own for name, own in draws.items() if shown and own.nunique().max() > 1}
    if moving:
        correlations = pd.concat(_autocorrelations(own).assign(series=name) for name, own in moving.items())
        figures = {
            "densities": charts.densities(moving),
            "autocorrelations": charts.curves(correlations, x="Lag, in draws kept", y="Autocorrelation", columns=4),
        }
        sections.append(Section("Parameters", "Those that differ most, in posterior sds.", figures))
    sections.append(Section("Every comparison", f"a is {found.names[0]} and b is {found.names[1]}.", table=table))
    alerts = [f"Note that {difference}." for difference in found.differences] + found.warnings
    return Page(" and ".join(found.names), _verdict(found), sections, alerts, found.is_simulated)


def _autocorrelations(draws: pd.DataFrame) -> pd.DataFrame:
    chains = [chain for _, chain in draws.groupby("chain")]
    lags = min(_LAGS, len(chains[0]) - 1)
    with np.errstate(invalid="ignore"):
        means = {name: np.mean([acf(chain[name], nlags=lags) for chain in chains], axis=0) for name in draws}
    return pd.concat(pd.DataFrame({"panel": name, "x": range(lags + 1), "y": values}) for name, values in means.items())
