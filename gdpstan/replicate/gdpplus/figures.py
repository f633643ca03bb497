"""The paper's Figures 2 to 7, and the series that the Philadelphia Fed publishes."""

import numpy as np
import pandas as pd

import gdpstan
from gdpstan.replicate import sources
from gdpstan.replicate.claims import CORRELATION_MARGIN
from gdpstan.replicate.gdpplus import sample
from gdpstan.replicate.series import ar1, between, long, rmse, values
from gdpstan.replicate.study import Study
from gdpstan.report import charts

_CORRELATIONS = {("gdp", "gdi"): 0.85, ("gdp", "unemployment"): -0.67, ("gdi", "unemployment"): -0.73}
_GAINS = {"gdp": 0.23, "gdi": 0.59}


def paths(study: Study) -> None:
    found, measures, fit = study.found, sample.measures(study), sample.fit(study, sample.BENCHMARK)
    for (a, b), value in _CORRELATIONS.items():
        ours = measures[a].corr(measures[b])
        found.table(sample.TEXT).compare(f"correlation of {a} and {b}", "", value, ours, (), margin=CORRELATION_MARGIN)
    data = long(measures).assign(panel=lambda table: table["series"])
    found.figure("figure_2_data", "Figure 2: the data", charts.lines(data, y="Growth or change, % a year"), ())

    both = pd.concat(fit.run.estimate.assign(panel=name) for name in ("gdp", "gdi"))
    data = data[data["series"] != "unemployment"]
    title = "Figure 3: true growth at zeta 0.8, against each measure"
    found.figure("figure_3_paths", title, charts.bands(both, data), fit)
    chart = charts.bands(between(both, "2007Q1", "2009Q4"), between(data, "2007Q1", "2009Q4"))
    found.figure("figure_4_crisis", "Figure 4: the same, 2007 to 2009", chart, fit)


def _cloud(draws: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Pairs of draws by panel, and their medians."""
    points = pd.concat(own.set_axis(["x", "y"], axis=1).assign(panel=name) for name, own in draws.items())
    return points, points.groupby("panel", sort=False).median().reset_index().assign(series="posterior median")


def clouds(study: Study) -> None:
    found, measures = study.found, sample.measures(study)
    fits = {name: sample.fit(study, name) for name in ("diagonal", "block", sample.BENCHMARK, sample.THREE_EQUATION)}
    points, medians = _cloud({name: fit.run.parameter_draws[["rho", "var[truth]"]][::4] for name, fit in fits.items()})
    fitted = [(panel, *ar1(measures[name]), f"AR(1) of {name}") for name in ("gdp", "gdi") for panel in fits]
    marks = pd.concat([medians, pd.DataFrame(fitted, columns=["panel", "x", "y", "series"])])
    chart = charts.clouds(points, marks, x="Persistence, rho", y="Variance of shocks to growth")
    found.figure("figure_5_dynamics", "Figure 5: persistence and variance, with 90% ellipses", chart, fits.values())

    gains = {name: fit.run.tables["gain_draws"][["gdp", "gdi"]] for name, fit in fits.items()}
    chart = charts.clouds(*_cloud(gains), x="Kalman gain of gdp", y="Kalman gain of gdi")
    found.figure("figure_6_gains", "Figure 6: Kalman gains, with 90% ellipses", chart, fits.values())
    for name, value in _GAINS.items():
        draws, fit = gains[sample.BENCHMARK][name].to_numpy(), fits[sample.BENCHMARK]
        found.table(sample.TEXT).compare(f"gain of {name} at zeta 0.8 (Figure 6)", "", value, draws, fit)


def convex_combination(study: Study) -> None:
    fit, measures = sample.fit(study, sample.THREE_EQUATION), sample.measures(study)
    path, shares = values(fit.run.estimate), np.linspace(0, 1, 51)
    loss = [((share * measures["gdp"] + (1 - share) * measures["gdi"] - path) ** 2).sum() for share in shares]
    chart = charts.curves(pd.DataFrame({"x": shares, "y": loss}), x="Weight on gdp", y="Sum of squared gaps")
    title = "Figure 7: the closest convex combination to the three-equation path"
    study.found.figure("figure_7_convex", title, chart, fit)
    weight = fit.run.tables["convex_combination"]["weight"].iloc[0]
    study.found.table(sample.TEXT).compare("weight of gdp in the closest combination (Figure 7)", "", 0.29, weight, fit)


def official(study: Study) -> None:
    workbook = study.data.columns(sources.GDPPLUS_2020)
    data = gdpstan.read({"gdp": workbook["GRGDP_DATA"], "gdi": workbook["GRGDI_DATA"]})
    fit = study.fits.fit("official", "gdpplus", data, units="log", variant="zeta", sampler="mle")
    error = rmse(values(fit.run.estimate, "mean") - workbook["GDPPLUS_DATA"])
    table = study.found.table("The official series", counted=False)
    table.in_words("RMSE of our path to GDPplus", "", "not in the paper", error, fit, below=0.03)
    table.note("Ours is the zeta 0.8 model at its maximum likelihood, on the Philadelphia Fed's workbook.")
    chart = charts.bands(fit.run.estimate, long({"published GDPplus": workbook["GDPPLUS_DATA"]}), as_points=True)
    study.found.figure("official_series", "The official series of February 2020, by maximum likelihood", chart, fit)
