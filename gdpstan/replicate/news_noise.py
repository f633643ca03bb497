"""Can GDP measurement be further improved? Data revision and reconciliation.

The paper's growth rates are compounded, so the published GDPplus, which is in log differences, is converted.
"""

import pandas as pd

import gdpstan
from gdpstan.replicate import sources
from gdpstan.replicate.findings import Table
from gdpstan.replicate.fits import Fit
from gdpstan.replicate.series import ar1, compounded, known_at, log_growth, long, rmse, values
from gdpstan.replicate.study import Paper, Part, Study
from gdpstan.report import charts

_VARIANTS = ("correlated", "uncorrelated")
_VINTAGE, _RAGGED_VINTAGE = "2019-05", "2017-07"
_START, _END = "2002Q4", "2017Q1"
_RELEASES = "gdp=1,3,12,24 gdi=first,12,24"
_ROWS = ("gdp@1", "gdp@3", "gdp@12", "gdp@24", "gdi@first", "gdi@12", "gdi@24")
_TABLE_1 = {
    ("correlated", "balanced"): (0.0272, -0.2103, 0.7104, 0.0479, 0.3067, 0.1081, 0.0125),
    ("correlated", "ragged edge"): (0.2311, 0.3363, None, None, 0.4804, None, None),
    ("uncorrelated", "balanced"): (0.0380, 0.1240, 0.2318, 0.2799, 0.1672, 0.0796, 0.0826),
    ("uncorrelated", "ragged edge"): (0.1363, 0.4934, None, None, 0.3768, None, None),
}
_RMS_REVISIONS = {"GDP++": 0.39, "GDPplus": 1.20, "50/50": 1.15}
_PRIORS = "triangular"  # Normal on every entry of R, in the paper's order of the measures.
_OTHER_PRIORS = {"tight": 1.0, "wide": 10.0}  # The sd of every entry of R.
_FIGURES = "Figures 5 to 7"


def _fit(study: Study, variant: str = "correlated", as_of: str = _VINTAGE, prior: str = _PRIORS) -> Fit:
    priors: str | dict[str, object] = _PRIORS
    if prior in _OTHER_PRIORS:
        priors = {"base": _PRIORS, "news": {"sd": _OTHER_PRIORS[prior]}, "noise": {"sd": _OTHER_PRIORS[prior]}}
    return study.fits.fit(
        f"{variant}, {as_of}, {prior}", "news-noise", study.data.us(), prior,
        priors=priors, variant=variant, as_of=as_of, start=_START, end=_END, releases=_RELEASES,
    )  # fmt: skip


def _latest(study: Study) -> pd.DataFrame:
    return compounded(log_growth(study.data.us_levels(_VINTAGE)))[_START:_END]


def _published_gdpplus(study: Study) -> pd.DataFrame:
    return compounded(study.data.triangle(sources.GDPPLUS_VINTAGES))


def _compare_gains(table: Table, item: str, fit: Fit, variant: str, sample: str) -> None:
    gains = fit.run.tables["gains"].set_index(["sample", "series"])
    for row, value in zip(_ROWS, _TABLE_1[variant, sample], strict=True):
        if value is not None:
            table.compare(item, row, value, gains.loc[sample, row], fit, decimals=4)


def _gains(study: Study) -> None:
    table = study.found.table("Table 1: Kalman gains")
    for variant, sample in _TABLE_1:
        _compare_gains(table, f"{variant}, {sample}", _fit(study, variant), variant, sample)
    table.note(f"The paper does not state its own. The sample is {_START} to {_END}, as of May 2019.")


def _other_priors(study: Study) -> None:
    table = study.found.table("Balanced gains under other priors", counted=False)
    for prior in _OTHER_PRIORS:
        _compare_gains(table, prior, _fit(study, prior=prior), "correlated", "balanced")
    table.note("Every entry of R has sd 1 under the first, and 10 under the second.")


def _paths(study: Study) -> None:
    found, fit, ragged = study.found, _fit(study), _fit(study, as_of=_RAGGED_VINTAGE)
    found.figure("figure_1_measures", "Figure 1: expenditure and income", charts.lines(long(_latest(study))), ())
    for name, title, own, path in [
        ("3_gdp", "Figure 3: GDP++", fit, fit.run.estimate),
        ("4_gdi", "Figure 4: GDP++", fit, fit.run.estimate),
        ("10_ragged_gdp", "Working paper's Figure 10: filtered GDP++ of July 2017", ragged, ragged.run.filtered),
        ("11_ragged_gdi", "Working paper's Figure 11: filtered GDP++ of July 2017", ragged, ragged.run.filtered),
    ]:
        measure, releases = name[-3:], own.run.tables["data"]
        chart = charts.bands(path, releases[releases["series"].str.startswith(measure)])
        found.figure(f"figure_{name}", f"{title} and the releases of {measure}", chart, own)


def _news_shares(study: Study) -> None:
    fit, table = _fit(study), study.found.table(_FIGURES)
    chart = fit.run.plots()["revision_split"]
    study.found.figure("figure_6_split", "Figure 6: total revisions as news and noise", chart, fit)
    shares = fit.run.tables["news_shares"].set_index(["series", "part"])[["q05", "q50", "q95"]]
    table.in_words("news share of gdp's revisions", "", "above noise's", shares.loc["gdp", "news"], fit, above=0.5)
    excess = shares.loc["gdi", "noise"] - shares.loc["gdp", "noise"].to_numpy()[::-1]
    table.in_words("gdi's noise share less gdp's", "", "noise matters more in GDI", excess, fit, above=0)
    table.note(
        "R is only partly identified, so the shares lean on the prior. The interval of their difference runs between "
        "the opposite ends of their own."
    )


def _correlations(study: Study) -> None:
    fit, published = _fit(study), _published_gdpplus(study)
    recent = published.loc["2011Q1":, : f"{_VINTAGE}-15"].iloc[:, ::3].unstack().dropna().reset_index(name="value")
    title = "Figure 2: the published GDPplus in real time"
    study.found.figure("figure_2_gdpplus", title, charts.vintage_lines(recent), ())

    releases = fit.run.tables["data"].pivot(index="period", columns="series", values="value")[list(_ROWS)]
    estimates = {
        "GDP++": values(fit.run.estimate),
        "GDPplus": known_at(published, [_VINTAGE])[_VINTAGE],
        "50/50": _latest(study).mean(axis=1),
    }
    correlations = pd.DataFrame({name: releases.corrwith(series) for name, series in estimates.items()})
    points = correlations.rename_axis(index="name", columns="series").unstack().reset_index(name="q50")
    chart = charts.intervals(points.assign(q05=points["q50"], q95=points["q50"]), x="Correlation with the release")
    study.found.figure("figure_5_correlations", "Figure 5: correlations", chart, fit)
    closer = (correlations["GDP++"] > correlations["GDPplus"]).sum()
    study.found.table(_FIGURES).compare("releases more correlated with GDP++ than GDPplus", "", 6, closer, fit, 0)


def _dynamics(study: Study) -> None:
    latest, table = _latest(study), study.found.table(_FIGURES)
    # units="growth" fits the compounded rates as they are, so that all the variances are on one scale.
    data = gdpstan.read(dict(latest.items()))
    zeta = study.fits.fit("gdpplus", "gdpplus", data, variant="zeta", priors="paper", units="growth")
    ours, uncorrelated = _fit(study), _fit(study, "uncorrelated")
    fits = {"GDP++": ours, "GDP++, uncorrelated": uncorrelated, "GDPplus, zeta 0.8": zeta}
    draws = {name: fit.run.parameter_draws[["rho", "var[truth]"]] for name, fit in fits.items()}

    points = {name: tuple(own.median()) for name, own in draws.items()}
    points |= {f"AR(1) of {name}": ar1(own) for name, own in latest.assign(**{"50/50": latest.mean(axis=1)}).items()}
    marks = pd.DataFrame(points, ["x", "y"]).T.rename_axis("series").reset_index()
    cloud = draws["GDP++"][::3].set_axis(["x", "y"], axis=1)
    chart = charts.clouds(cloud, marks, x="Persistence, rho", y="Variance of shocks to growth")
    study.found.figure("figure_7_dynamics", "Figure 7: persistence and variance", chart, fits.values())

    # The paper sets point estimates side by side, so these compare medians.
    lead = points["GDPplus, zeta 0.8"][0] - points["GDP++"][0]
    table.in_words("GDPplus's median persistence less GDP++'s", "", "by far the highest", lead, [ours, zeta], above=0)
    drop = points["GDP++"][1] - points["GDP++, uncorrelated"][1]
    item = "fall in the median shock variance without correlation"
    table.in_words(item, "", "somewhat lower", drop, [ours, uncorrelated], above=0)


def _real_time(study: Study) -> None:
    first, refit_every = ("2018-10", 4) if study.quick else ("2014-01", 2)
    backtest = study.fits.backtest(
        "real time", "news-noise", study.data.us(), priors=_PRIORS, start=_START, releases=_RELEASES,
        first_vintage=first, as_of="2019-07", step=3, refit_every=refit_every,
    )  # fmt: skip
    vintages, tables = list(backtest.refits), backtest.tables
    measured = tables["measured"].pivot(index=["series", "period"], columns="vintage", values="value")
    triangles = {
        "GDP++": tables["filtered"].pivot(index="period", columns="vintage", values="q50"),
        "GDPplus": known_at(_published_gdpplus(study), vintages),
        "50/50": (measured.loc["gdp"] + measured.loc["gdi"]) / 2,
    }
    ours = triangles["GDP++"]
    periods = ours.index[ours.iloc[:, 0].isna() & ours.iloc[:, -2].notna()]
    revisions = {name: (own.iloc[:, -1] - own.bfill(axis=1).iloc[:, 0])[periods] for name, own in triangles.items()}

    basis, table = backtest.behind(vintages[1:]), study.found.table("Figures 8 and 9: root mean square revision")
    for name, value in _RMS_REVISIONS.items():
        table.compare(name, "", value, rmse(revisions[name]), basis if name == "GDP++" else ())
    table.note(
        f"Each quarter from {periods[0]} to {periods[-1]} is first estimated three months after it, and its revision "
        "runs to mid-July 2019; the paper's end point is not fully stated. GDP++ is filtered, as in the paper. The "
        f"paper refits every quarter. We refit every {refit_every} quarters, and update in between."
    )
    chart = charts.vintage_lines(tables["estimates"].rename(columns={"q50": "value"}))
    study.found.figure("figure_8_real_time", "Figure 8: GDP++ in real time", chart, backtest.behind(vintages))
    chart = charts.bars(long(pd.DataFrame(revisions).abs()), y="Size of the revision, points", stacked=False)
    study.found.figure("figure_9_revisions", "Figure 9: later revisions", chart, basis)


def _authors(study: Study) -> None:
    theirs, main = values(study.data.read(authors=sources.GDP_PLUS_PLUS).table, "value"), _fit(study)
    others = {"uncorrelated": _fit(study, "uncorrelated")} | {name: _fit(study, prior=name) for name in _OTHER_PRIORS}
    for label, fit in ({"": main} | others).items():
        table = study.found.table(f"The authors' series{', against other fits' * bool(label)}", counted=not label)
        path = values(fit.run.filtered)
        table.in_words("correlation with ours, filtered", label, "its GDP++", path.corr(theirs), fit, above=0.985)
        table.in_words("RMSE to ours, filtered", label, "its GDP++", rmse(path - theirs), fit, below=0.4)
    chart = charts.bands(main.run.filtered, long({"the authors' GDP++": theirs}), as_points=True)
    study.found.figure("authors_series", "Our filtered GDP++ and the authors'", chart, main)


_US = (sources.GDP, sources.GDI)
PAPER = Paper(
    "news-noise",
    "Jacobs, Sarferaz, Sturm and van Norden (2022), Can GDP measurement be further improved?, JBES 40(1).",
    [
        Part("Table 1", _US, _gains),
        Part("Figures 1, 3, 4, 10 and 11", _US, _paths),
        Part("Figures 2 and 5", (*_US, sources.GDPPLUS_VINTAGES), _correlations),
        Part("Figure 6", _US, _news_shares),
        Part("Figure 7", _US, _dynamics),
        Part("Figures 8 and 9", (*_US, sources.GDPPLUS_VINTAGES), _real_time),
        Part("the authors' series", (*_US, sources.GDP_PLUS_PLUS), _authors),
        Part("other priors", _US, _other_priors),
    ],
)
