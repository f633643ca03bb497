"""Improving GDP measurement: a measurement-error perspective."""

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import acf, q_stat

import gdpstan
from gdpstan.replicate import gdpplus_tables as paper
from gdpstan.replicate import sources
from gdpstan.replicate.regime_switching import fit_switching
from gdpstan.replicate.study import Paper, Part, Study, ar1, long, rmse, values
from gdpstan.report import charts

_ZETAS = (0.45, 0.55, 0.65, 0.75, 0.80, 0.85, 0.95, 1.05, 1.15)
_MAIN = ("diagonal", "block", "zeta 0.80", "three-equation")
_BENCHMARK = "zeta 0.80"


def _variants(study: Study) -> list[str]:
    return [
        "diagonal",
        "block",
        *(f"zeta {zeta:.2f}" for zeta in ((0.65, 0.8) if study.quick else _ZETAS)),
        "three-equation",
    ]


def _fit(study: Study, name: str, label: str = "", priors: object = "paper") -> gdpstan.Run:
    """On the paper's vintage, October 2012. Unemployment has no vintages here, and is today's."""
    levels = {
        series: study.triangle(file)["2012-10"].dropna()
        for series, file in (("gdp", sources.GDP), ("gdi", sources.GDI))
    }
    data = gdpstan.read(levels | {"unemployment": study.path(sources.UNEMPLOYMENT)})
    variant, _, zeta = name.partition(" ")
    options = {"variant": variant, "zeta": float(zeta) if zeta else None, "start": "1960Q1", "end": "2011Q4"}
    return study.fit(f"{variant}{zeta}{label}", "gdpplus", data, priors=priors, **options)


def _measures(study: Study) -> pd.DataFrame:
    data = _fit(study, "three-equation").tables["data"]
    return data.pivot(index="period", columns="series", values="value")[data["series"].unique()]


def _series(study: Study, name: str) -> pd.Series:
    return _measures(study)[name] if name in ("gdp", "gdi") else values(_fit(study, name).estimate)


def _posteriors(study: Study) -> None:
    source = "Tables 2 and 3: posterior medians"
    for name in (name for name in _variants(study) if name in paper.TABLES_2_AND_3):
        run = _fit(study, name)
        draws = run.parameter_draws.assign(**{"log-likelihood": run.draws["log_likelihood"].ravel()})
        for parameter, value in zip(paper.PARAMETERS, paper.TABLES_2_AND_3[name], strict=True):
            if value is not None:
                study.compare(source, name, parameter, value, draws[parameter].to_numpy())
    for parameter, value in paper.TABLE_3_INDICATOR.items():
        study.compare("Table 3: the indicator", parameter, "", value, draws[parameter].to_numpy())
    study.notes[source] = (
        "The two-equation log-likelihoods match, so the data and the likelihood are the paper's. The split of "
        "variance between truth and error leans on the prior (see Other priors). Our unemployment series is a "
        "later vintage, which moves the three-equation likelihood. The paper's intervals for that model, and for "
        "zeta of 0.85 and more, are far narrower than ours, as those of a chain that had not mixed would be."
    )


def _descriptives(study: Study) -> None:
    source = "Table 1: descriptive statistics"
    for name in (name for name in paper.TABLE_1 if name in ("gdp", "gdi", *_variants(study))):
        series = _series(study, name)
        correlations = acf(series, nlags=12)
        ljung_box = q_stat(correlations[1:], len(series))[0]
        rho, variance = ar1(series)
        ours = [
            series.mean(),
            series.median(),
            series.std(),
            series.skew(),
            *correlations[1:5],
            ljung_box[-1],
        ]
        ours += [np.sqrt(variance), 1 - variance / series.var(), variance / (1 - rho**2)]
        for statistic, value, own in zip(paper.STATISTICS, paper.TABLE_1[name], ours, strict=True):
            study.compare(source, name, statistic, value, own)
    study.notes[source] = (
        "Each row after the first two describes that model's posterior median path. R2 follows the paper's stated "
        "formula, one minus a ratio of variances; its printed values equal one minus the ratio of the sds. Our paths "
        "are smoother than the paper's, since under its stated priors we give more of the variance to error."
    )
    measures = _measures(study)
    for (a, b), value in {
        ("gdp", "gdi"): 0.85,
        ("gdp", "unemployment"): -0.67,
        ("gdi", "unemployment"): -0.73,
    }.items():
        study.compare("Text and figures", f"correlation of {a} and {b}", "", value, measures[a].corr(measures[b]))
    study.not_reproduced("Text and figures", "GDP_F in Tables 1 and 4", "needs another paper's calibration")
    chart = charts.lines(
        long(measures).assign(panel=lambda table: table["series"]), y="Growth or change, % at an annual rate"
    )
    study.figure("figure_2_data", "Figure 2: the data", chart)


def _implied_zeta(study: Study) -> None:
    draws = _fit(study, "three-equation").parameter_draws
    truth = draws["var[truth]"] / (1 - draws["rho"] ** 2)
    implied = truth / (truth + 2 * draws["cov[truth,gdp]"] + draws["var[gdp]"])
    entries = list(paper.PARAMETERS[2:8])
    multiplicity = np.array([1 if name.startswith("var") else 2 for name in entries])
    gaps = {
        float(name.split()[1]): _fit(study, name).parameter_draws[entries].median() - draws[entries].median()
        for name in _variants(study)
        if name.startswith("zeta")
    }
    distance = pd.Series({zeta: np.sqrt(multiplicity @ gap**2) for zeta, gap in gaps.items()})
    study.compare("Text and figures", "zeta in the three-equation posterior", "", 0.82, implied.to_numpy())
    study.compare("Text and figures", "zeta on the grid nearest to it (Figure 1)", "", 0.82, distance.idxmin())
    chart = charts.curves(distance.rename_axis("x").reset_index(name="y"), x="zeta", y="Frobenius distance")
    study.figure("figure_1_zeta", "Figure 1: distance between the zeta and three-equation covariances", chart)


def _paths(study: Study) -> None:
    estimate, measures = _fit(study, _BENCHMARK).estimate, long(_measures(study)[["gdp", "gdi"]])
    both = pd.concat(estimate.assign(panel=name) for name in ("gdp", "gdi"))
    measures = measures.assign(panel=measures["series"])
    study.figure(
        "figure_3_paths",
        "Figure 3: true growth at zeta 0.8, against each measure",
        charts.bands(both, measures),
    )
    crisis = (table[table["period"].between("2007Q1", "2009Q4")] for table in (both, measures))
    study.figure("figure_4_crisis", "Figure 4: the same, 2007 to 2009", charts.bands(*crisis))


def _clouds(study: Study) -> None:
    runs, measures = {name: _fit(study, name) for name in _MAIN}, _measures(study)
    dynamics = pd.concat(
        run.parameter_draws[["rho", "var[truth]"]].iloc[::4].set_axis(["x", "y"], axis=1).assign(panel=name)
        for name, run in runs.items()
    )
    gains = pd.concat(
        run.tables["gain_draws"][["gdp", "gdi"]].set_axis(["x", "y"], axis=1).assign(panel=name)
        for name, run in runs.items()
    )

    def medians(draws: pd.DataFrame) -> pd.DataFrame:
        return draws.groupby("panel", sort=False).median().reset_index().assign(series="posterior median")

    fitted = [(panel, *ar1(measures[name]), f"AR(1) of {name}") for name in ("gdp", "gdi") for panel in runs]
    marks = pd.concat([medians(dynamics), pd.DataFrame(fitted, columns=["panel", "x", "y", "series"])])
    chart = charts.clouds(dynamics, marks, x="Persistence, rho", y="Variance of shocks to growth")
    study.figure("figure_5_dynamics", "Figure 5: persistence and variance, with 90% ellipses", chart)
    chart = charts.clouds(gains, medians(gains), x="Kalman gain of gdp", y="Kalman gain of gdi")
    study.figure("figure_6_gains", "Figure 6: Kalman gains, with 90% ellipses", chart)
    for name, value in {"gdp": 0.23, "gdi": 0.59}.items():
        study.compare(
            "Text and figures",
            f"gain of {name} at zeta 0.8 (Figure 6)",
            "",
            value,
            runs[_BENCHMARK].tables["gain_draws"][name].to_numpy(),
        )

    path, shares = values(runs["three-equation"].estimate), np.linspace(0, 1, 51)
    loss = [((share * measures["gdp"] + (1 - share) * measures["gdi"] - path) ** 2).sum() for share in shares]
    chart = charts.curves(pd.DataFrame({"x": shares, "y": loss}), x="Weight on gdp", y="Sum of squared gaps")
    study.figure("figure_7_convex", "Figure 7: the closest convex combination to the three-equation path", chart)
    weight = runs["three-equation"].tables["convex_combination"]["weight"].iloc[0]
    study.compare("Text and figures", "weight of gdp in the closest combination (Figure 7)", "", 0.29, weight)


def _switching(study: Study) -> None:
    source = "Table 4: regime switching"
    for name, stated in list(paper.TABLE_4.items())[: 1 if study.quick else None]:
        draws = fit_switching(study, name, _series(study, name))
        for parameter, value in zip(paper.SWITCHING, stated, strict=True):
            study.compare(source, name, parameter, value, draws[parameter].to_numpy())
    study.notes[source] = (
        "The paper gives neither this model's equation nor its priors; ours are in stan/regime_switching.stan. "
        "The regimes are weakly identified, so the intervals are wide and agreement is a weak test. Our lower means "
        "may come from that equation, and our lower variances come from our smoother paths."
    )


def _other_priors(study: Study) -> None:
    source = "Other priors"
    alternatives = {"default": "default", "shape-scale": {"base": "paper", "var": {"shape": 10, "scale": 15}}}
    for label, priors in alternatives.items():
        for name in ("block", _BENCHMARK):
            draws = _fit(study, name, f"-{label}", priors).parameter_draws
            for parameter, value in zip(paper.PARAMETERS, paper.TABLES_2_AND_3[name], strict=True):
                if parameter in paper.BLOCK_QUARTILES:
                    study.compare(source, f"{name}, {label}", parameter, value or 0, draws[parameter].to_numpy())
    study.notes[source] = (
        "default is gdpstan's own prior; shape-scale reads the paper's IG(10, 15) as a shape and a scale."
    )


def _official(study: Study) -> None:
    data = gdpstan.read(study.path(sources.GDPPLUS_2020))
    run = study.fit("official", "gdpplus", data, variant="zeta", sampler="mle")
    published = values(data.table.query("series == 'GDPPLUS_DATA'"), "value")
    error = rmse(values(run.estimate, "mean") - published)
    study.condition(
        "Text and figures",
        "RMSE of the zeta 0.8 maximum likelihood path to the official series",
        "at most 0.03",
        error,
        error <= 0.03,
    )
    chart = charts.bands(run.estimate, long({"published GDPplus": published}), as_points=True)
    study.figure("official_series", "The official series of February 2020, by maximum likelihood", chart)


_US = (sources.GDP, sources.GDI, sources.UNEMPLOYMENT)
PAPER = Paper(
    "gdpplus",
    "Aruoba, Diebold, Nalewaik, Schorfheide and Song (2013), Improving GDP measurement, NBER Working Paper 18954.",
    [
        Part("Tables 2 and 3", _US, _posteriors),
        Part("Figure 1", _US, _implied_zeta),
        Part("Table 1 and Figure 2", _US, _descriptives),
        Part("Figures 3 and 4", _US, _paths),
        Part("Figures 5 to 7", _US, _clouds),
        Part("Table 4", _US, _switching),
        Part("the official series", (sources.GDPPLUS_2020,), _official),
        Part("other priors", _US, _other_priors),
    ],
)
