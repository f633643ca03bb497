"""Can GDP measurement be further improved? Data revision and reconciliation."""

from typing import Any

import pandas as pd

import gdpstan
from gdpstan.replicate import sources
from gdpstan.replicate.study import Paper, Part, Study, ar1, long, rmse, values
from gdpstan.report import charts

_VARIANTS = ("correlated", "uncorrelated")
_VINTAGE, _RAGGED_VINTAGE = "2019-05", "2017-07"
_SAMPLE = {"start": "2002Q4", "end": "2017Q1"}
_RELEASES = {"releases": "gdp=1,3,12,24 gdi=first,12,24"}
_ROWS = ("gdp@1", "gdp@3", "gdp@12", "gdp@24", "gdi@first", "gdi@12", "gdi@24")
_TABLE_1 = {
    ("correlated", "balanced"): (0.0272, -0.2103, 0.7104, 0.0479, 0.3067, 0.1081, 0.0125),
    ("correlated", "ragged edge"): (0.2311, 0.3363, None, None, 0.4804, None, None),
    ("uncorrelated", "balanced"): (0.0380, 0.1240, 0.2318, 0.2799, 0.1672, 0.0796, 0.0826),
    ("uncorrelated", "ragged edge"): (0.1363, 0.4934, None, None, 0.3768, None, None),
}
_OTHER_PRIORS = {"tight": 1.0, "diffuse": 10.0}  # The sd of every entry of R.


def _data(study: Study) -> Any:
    return study.read(gdp=sources.GDP, gdi=sources.GDI)


def _fit(study: Study, variant: str = "correlated", as_of: str = _VINTAGE, prior: str = "") -> gdpstan.Run:
    priors = {kind: {"sd": _OTHER_PRIORS[prior]} for kind in ("news", "noise")} if prior else "default"
    name = "-".join(filter(None, [variant, as_of, prior]))
    return study.fit(
        name, "news-noise", _data(study), variant=variant, as_of=as_of, priors=priors, **_SAMPLE, **_RELEASES
    )


def _latest(study: Study) -> pd.DataFrame:
    levels = pd.DataFrame({"gdp": study.triangle(sources.GDP)[_VINTAGE], "gdi": study.triangle(sources.GDI)[_VINTAGE]})
    return (100 * ((levels / levels.shift()) ** 4 - 1))[_SAMPLE["start"] : _SAMPLE["end"]]


def _compare_gains(study: Study, source: str, item: str, run: gdpstan.Run, variant: str, sample: str) -> None:
    gains = run.tables["gains"].set_index(["sample", "series"])
    for row, value in zip(_ROWS, _TABLE_1[variant, sample], strict=True):
        if value is not None:
            study.compare(source, item, row, round(value, 2), gains.loc[sample, row])


def _gains(study: Study) -> None:
    for variant, sample in _TABLE_1:
        _compare_gains(study, "Table 1: Kalman gains", f"{variant}, {sample}", _fit(study, variant), variant, sample)
    study.notes["Table 1: Kalman gains"] = (
        "The paper does not state its priors, and neighbouring releases are so alike that weight moves easily "
        "between them. The gains differ more than the path that they give."
    )


def _against_releases(study: Study, name: str, title: str, run: gdpstan.Run, table: pd.DataFrame, measure: str) -> None:
    releases = run.tables["data"]
    study.figure(name, title, charts.bands(table, releases[releases["series"].str.startswith(measure)]))


def _paths(study: Study) -> None:
    run, ragged = _fit(study), _fit(study, as_of=_RAGGED_VINTAGE)
    study.figure("figure_1_measures", "Figure 1: expenditure and income", charts.lines(long(_latest(study))))
    for number, measure in ((3, "gdp"), (4, "gdi")):
        _against_releases(
            study,
            f"figure_{number}_{measure}",
            f"Figure {number}: GDP++ and the releases of {measure}",
            run,
            run.estimate,
            measure,
        )
    for number, measure in ((10, "gdp"), (11, "gdi")):
        title = f"Working paper's Figure {number}: filtered GDP++ on the ragged data of July 2017, and {measure}"
        _against_releases(study, f"figure_{number}_ragged_{measure}", title, ragged, ragged.filtered, measure)
    study.figure("figure_6_split", "Figure 6: total revisions as news and noise", run.plots()["revision_split"])
    for variant in _VARIANTS:
        shares = _fit(study, variant).tables["news_shares"].set_index(["series", "part"])["q50"]
        news, excess = shares["gdp", "news"], shares["gdi", "noise"] - shares["gdp", "noise"]
        study.condition("Figures 5 to 7", f"news share of gdp's revisions, {variant}", "above 0.5", news, news > 0.5)
        study.condition("Figures 5 to 7", f"gdi's noise share less gdp's, {variant}", "above 0", excess, excess > 0)
    study.notes["Figures 5 to 7"] = (
        "The shares are posterior medians and lean on the prior: R is only partly identified."
    )


def _rivals(study: Study) -> None:
    run, latest, source = _fit(study), _latest(study), "Figures 5 to 7"
    published = study.triangle(sources.GDPPLUS_VINTAGES).loc[:, :"2019-05-05"]
    recent = published.loc["2011Q1":].iloc[:, ::3].unstack().dropna().reset_index(name="value")
    study.figure("figure_2_gdpplus", "Figure 2: the published GDPplus in real time", charts.vintage_lines(recent))

    releases = run.tables["data"].pivot(index="period", columns="series", values="value")[list(_ROWS)]
    estimates = {
        "GDP++": values(run.estimate),
        "GDPplus": published.iloc[:, -1],
        "50/50": latest.mean(axis=1),
    }
    correlations = pd.DataFrame({name: releases.corrwith(series) for name, series in estimates.items()})
    table = correlations.rename_axis(index="name", columns="series").unstack().reset_index(name="q50")
    chart = charts.intervals(table.assign(q05=table["q50"], q95=table["q50"]), x="Correlation with the release")
    study.figure("figure_5_correlations", "Figure 5: correlations", chart)
    closer = int((correlations["GDP++"] > correlations["GDPplus"]).sum())
    study.compare(source, "releases more correlated with GDP++ than with GDPplus", "", 6, closer)

    zeta = study.fit("gdpplus", "gdpplus", _data(study), variant="zeta", priors="paper", as_of=_VINTAGE, **_SAMPLE)
    runs = {"GDP++": run, "GDP++, uncorrelated": _fit(study, "uncorrelated"), "GDPplus, zeta 0.8": zeta}
    points = {name: tuple(own.parameter_draws[["rho", "var[truth]"]].median()) for name, own in runs.items()}
    points |= {
        f"AR(1) of {name}": ar1(series)
        for name, series in (dict(latest.items()) | {"50/50": estimates["50/50"]}).items()
    }
    marks = pd.DataFrame(points, ["x", "y"]).T.rename_axis("series").reset_index()
    draws = run.parameter_draws[["rho", "var[truth]"]].iloc[::3].set_axis(["x", "y"], axis=1)
    study.figure(
        "figure_7_dynamics",
        "Figure 7: persistence and variance",
        charts.clouds(draws, marks, x="Persistence, rho", y="Variance of shocks to growth"),
    )
    lead = points["GDPplus, zeta 0.8"][0] - points["GDP++"][0]
    study.condition(source, "GDPplus's persistence less GDP++'s", "above 0", lead, lead > 0)
    drop = points["GDP++"][1] - points["GDP++, uncorrelated"][1]
    study.condition(source, "fall in the shock variance without correlation", "above 0", drop, drop > 0)


def _real_time(study: Study) -> None:
    source, first = "Figures 8 and 9: root mean square revision", "2018-10" if study.quick else "2014-01"
    for variant in _VARIANTS[: 1 if study.quick else None]:
        tables = study.backtest(
            f"real-time-{variant}", "news-noise", _data(study), variant=variant, start="2002Q4", first_vintage=first,
            as_of="2019-07", step=3, refit_every=1 if variant == "correlated" else 4, forecast=0,
            published=study.path(sources.GDPPLUS_VINTAGES), **_RELEASES,
        )  # fmt: skip
        later = tables["later_revisions"].pivot(index="period", columns="estimate", values="revision")
        filtered = tables["filtered"].groupby("period")["q50"]
        ours = (filtered.last() - filtered.first())[later.index]
        study.compare(source, f"GDP++, {variant}, filtered as in the paper", "", 0.39, rmse(ours))
        study.compare(source, f"GDP++, {variant}, smoothed", "", 0.39, rmse(later["gdpstan"]))
        if variant == "correlated":
            rivals = {"GDPplus": later["published GDPPLUS"], "50/50": later["average of gdp and gdi"]}
            study.compare(source, "GDPplus", "", 1.20, rmse(rivals["GDPplus"]))
            study.compare(source, "50/50", "", 1.15, rmse(rivals["50/50"]))
            study.figure(
                "figure_8_real_time",
                "Figure 8: GDP++ in real time",
                charts.vintage_lines(tables["estimates"].rename(columns={"q50": "value"})),
            )
            sizes = long(pd.DataFrame({"GDP++": ours} | rivals).abs())
            study.figure(
                "figure_9_revisions",
                "Figure 9: later revisions",
                charts.bars(sizes, y="Size of the revision, points", stacked=False),
            )
    study.notes[source] = (
        "The correlated model is refitted three months after each quarter from 2013Q3 to 2019Q1; the uncorrelated "
        "one is refitted yearly and updated in between. A revision runs from a "
        "quarter's first estimate to the last vintage, July 2019; the paper's end point is not fully stated."
    )


def _authors(study: Study) -> None:
    source, theirs = (
        "Against the authors' series",
        values(study.read(authors=sources.GDP_PLUS_PLUS).table, "value"),
    )
    runs = {variant: _fit(study, variant) for variant in _VARIANTS} | {
        f"{name} prior": _fit(study, prior=name) for name in _OTHER_PRIORS
    }
    paths = {f"{name}, filtered": values(run.filtered) for name, run in runs.items()}
    for name, path in (paths | {"correlated, smoothed": values(runs["correlated"].estimate)}).items():
        correlation, error = path.corr(theirs), rmse(path - theirs)
        study.condition(source, f"{name}: correlation", "0.985 or more", correlation, correlation >= 0.985)
        study.condition(source, f"{name}: RMSE", "at most 0.4", error, error <= 0.4)
    chart = charts.bands(runs["correlated"].filtered, long({"the authors' GDP++": theirs}), as_points=True)
    study.figure("authors_series", "Our filtered GDP++ and the authors'", chart)


def _other_priors(study: Study) -> None:
    for name in _OTHER_PRIORS:
        _compare_gains(study, "Other priors: balanced gains", name, _fit(study, prior=name), "correlated", "balanced")
    study.notes["Other priors: balanced gains"] = (
        "Every entry of R has sd 1 (tight) or 10 (diffuse). The paper does not state its priors."
    )


_US = (sources.GDP, sources.GDI)
PAPER = Paper(
    "news-noise",
    "Jacobs, Sarferaz, Sturm and van Norden (2022), Can GDP measurement be further improved?, JBES 40(1).",
    [
        Part("Table 1", _US, _gains),
        Part("Figures 1, 3, 4, 6, 10 and 11", _US, _paths),
        Part("Figures 2, 5 and 7", (*_US, sources.GDPPLUS_VINTAGES), _rivals),
        Part("Figures 8 and 9", (*_US, sources.GDPPLUS_VINTAGES), _real_time),
        Part("the authors' series", (*_US, sources.GDP_PLUS_PLUS), _authors),
        Part("other priors", _US, _other_priors),
    ],
)
